//! A bound from subgroups of receivers, each solved exactly with the prices that its members would pay.

use std::collections::HashMap;

use itertools::Itertools;

use super::groups::{ADDRESSED, BROADCAST, ByRole, Group, IDLE, OVERHEARING, ROLES};
use super::space::Space;
use super::sweep::largest;
use crate::model::SourceState;
use crate::oracle::SolveError;
use crate::oracle::exact::{Iteration, explore, size};
use crate::oracle::shared::effort::Effort;
use crate::oracle::shared::reduction::Reduction;

/// The work of finding the states and successors that fill a byte of the budget, and then of iterating on them.
const BYTE_WORK: u64 = 40;

/// What each receiver pays in each role. Under any action they sum to at most 0, so the bound stays valid.
///
/// The default charges nothing.
#[derive(Default)]
pub struct Tariff {
    group_of: HashMap<usize, usize>,
    /// These are listed by `SourceChain::index`, then by group, and then by role.
    prices: Vec<Vec<[f64; ROLES]>>,
}

impl Tariff {
    /// Averages the prices of the layers that the oracle's states do not tell apart.
    pub fn new(Space { reduction, layers, .. }: &Space, groups: &[Group], prices: &[f64]) -> Self {
        let by_layer = bytemuck::cast_slice::<_, ByRole>(prices).chunks(groups.len()).collect_vec();
        let receivers = reduction.model.receivers() as f64;
        let at = |source: SourceState| {
            let settled = reduction.settled(source);
            let is_open_ended = reduction.settled(SourceState { age: u8::MAX, ..source }) == settled;
            let alike = layers.find(source.state, settled.age)
                ..=layers.find(source.state, if is_open_ended { u8::MAX } else { settled.age });
            let total = alike.clone().map(|layer| layers[layer].share).sum::<f64>().max(f64::MIN_POSITIVE);
            let mean = |group: usize, role: usize| {
                alike.clone().map(|layer| layers[layer].share / total * by_layer[layer][group][0][role]).sum()
            };
            let mut prices: Vec<[f64; ROLES]> =
                (0..groups.len()).map(|group| std::array::from_fn(|role| mean(group, role))).collect();

            // Each kind of action's prices are lowered, until its dearest action charges all receivers 0 in
            // sum.
            let sizes = groups.iter().map(|group| group.members.len() as f64);
            let paid = |role: usize| {
                sizes.clone().zip(&prices).map(|(size, prices)| size * prices[role]).sum::<f64>()
            };
            let dearest = prices
                .iter()
                .map(|prices| prices[ADDRESSED] - prices[OVERHEARING])
                .fold(f64::NEG_INFINITY, f64::max);
            let unicast = paid(OVERHEARING) + dearest;
            let mut refunds = [0.0; ROLES];
            (refunds[IDLE], refunds[BROADCAST], refunds[ADDRESSED], refunds[OVERHEARING]) =
                (paid(IDLE), paid(BROADCAST), unicast, unicast);
            // They are lowered a little more, so that no rounding here or in a surcharge leaves a sum above 0.
            let rounding = 16.0 * (receivers + 4.0) * f64::EPSILON * largest(prices.as_flattened());
            prices.iter_mut().for_each(|prices| {
                *prices = std::array::from_fn(|role| prices[role] - refunds[role] / receivers - rounding)
            });
            prices
        };
        let members = groups
            .iter()
            .enumerate()
            .flat_map(|(index, group)| group.members.iter().map(move |&member| (member, index)));
        Self { group_of: members.collect(), prices: reduction.model.source.all().map(at).collect() }
    }

    /// Returns what a subgroup pays on average, by source and action. The last action sends to an outsider.
    fn surcharges(&self, members: &[usize]) -> Vec<f64> {
        let of_source = |prices: &Vec<[f64; ROLES]>| {
            let prices = members
                .iter()
                .map(|member| prices[self.group_of[member]].map(|price| price / members.len() as f64))
                .collect_vec();
            let [idle, overheard, broadcast] =
                [IDLE, OVERHEARING, BROADCAST].map(|role| prices.iter().map(|each| each[role]).sum::<f64>());
            let unicasts =
                prices.into_iter().map(move |each| overheard + each[ADDRESSED] - each[OVERHEARING]);
            std::iter::once(idle).chain(unicasts).chain([broadcast, overheard])
        };
        self.prices.iter().flat_map(of_source).collect()
    }
}

pub struct Bound {
    pub lower: f64,
    /// The members and the states of the largest subgroup.
    pub size: usize,
    pub states: u64,
    pub work: u64,
}

/// Returns the numbers of subgroups to try, for ever larger ones.
pub fn counts(receivers: usize) -> impl Iterator<Item = usize> {
    (1..receivers).map(move |size| receivers.div_ceil(size)).dedup()
}

/// Splits the receivers evenly into `count` subgroups. Returns `None` if they take too much to solve.
pub fn bound(
    reduction: &Reduction,
    count: usize,
    tariff: &Tariff,
    ceiling: f64,
    effort: &Effort,
) -> Result<Option<Bound>, SolveError> {
    // Interchangeable receivers stay together, which keeps a subgroup small.
    let classes = reduction.kinds.iter().map(|&class| usize::from(class)).sorted().collect_vec();
    let edges = (0..=count).map(|group| group * classes.len() / count);
    let subgroups =
        edges.tuple_windows().map(|(start, end)| &classes[start..end]).dedup_with_count().collect_vec();
    let work = effort.work / subgroups.len() as u64;
    let effort = Effort {
        work,
        memory: effort.memory.min(work / BYTE_WORK),
        tolerance: effort.tolerance.max(1e-5).max(1e-9 * ceiling),
        ..*effort
    };
    let mut bound = Bound { lower: 0.0, size: 0, states: 0, work: 0 };
    for (repeats, members) in subgroups {
        let mut model = reduction.model.subgroup(members);
        model.costs = model.costs.clipped(ceiling);
        let subgroup = Reduction::of_subgroup(model.into(), tariff.surcharges(members));
        if size::at_least(&subgroup) > effort.memory as f64 {
            return Ok(None);
        }
        let solve = || {
            size::check(&subgroup, &effort)?;
            let graph = explore(&subgroup, &effort)?;
            Ok((Iteration::new(&graph).converge(&effort)?.lower, graph.len() as u64, graph.budget.used()))
        };
        let (lower, states, bytes) = match solve() {
            Err(SolveError::TooLarge(_) | SolveError::OutOfTime) => return Ok(None),
            Err(error) if error.is_unconverged() => return Ok(None),
            outcome => outcome?,
        };
        // A mean of up to 1,024 terms is off by less than this.
        let lower = lower - 1e-12 * lower.abs();
        bound.lower += lower * (repeats * members.len()) as f64 / classes.len() as f64;
        (bound.size, bound.states) = (bound.size, bound.states).max((members.len(), states));
        bound.work += BYTE_WORK * bytes + subgroup.footprint() * BYTE_WORK;
    }
    Ok(Some(bound))
}
