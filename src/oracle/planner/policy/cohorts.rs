//! Reads the values of two cohorts on true states.
//!
//! A state's value is that of counting every wrong receiver as young, plus what it adds for each AoII in turn to
//! count as old. Q-values take its expectation under the true model.

use itertools::Itertools;

use crate::model::{Action, split};
use crate::oracle::planner::bound::{ADDRESSED, BROADCAST, Cohorts, IDLE, OVERHEARING, Part, Space};

pub struct CohortValues {
    cohorts: Cohorts,
    values: Vec<Vec<f64>>,
    /// Layers differ in their gain by this much whatever the action, which would only add noise to a regret.
    offsets: Vec<f64>,
}

/// A state's layer, and its wrong receivers.
struct Census {
    layer: usize,
    wrong: usize,
    /// Each positive AoII, with how many have it.
    counts: Vec<(usize, usize)>,
}

impl CohortValues {
    pub fn new(space: &Space, Part { problem, values, gains, .. }: Part<Cohorts>) -> Self {
        let mean: f64 = space.layers.iter().zip(&gains).map(|(layer, gain)| layer.share * gain).sum();
        Self { cohorts: problem, values, offsets: gains.iter().map(|gain| gain - mean).collect() }
    }

    pub fn footprint(&self) -> u64 {
        let laws = self.cohorts.missing.iter().flatten().map(|law| 2 * (4 + law.chances.len()));
        8 * laws.chain(self.values.iter().map(|values| 12 + values.len())).sum::<usize>() as u64
    }

    /// Returns the cost of an action plus the expected change of value.
    pub fn steady_cost(&self, space: &Space, state: &[u8], clock: u8, action: Action) -> f64 {
        let (census, receivers) = (Census::new(space, state, clock), split(state).1);
        let next = match action {
            Action::Idle => self.expect(&census, IDLE, 0),
            Action::Broadcast => self.expect(&census, BROADCAST, 0),
            Action::Unicast(addressee) => self.expect(&census, OVERHEARING, receivers[addressee].aoii.into()),
        };
        let costs = &space.reduction.model.costs;
        let transmission = if action == Action::Idle { 0.0 } else { costs.transmission };
        costs.staleness(receivers) + transmission + (next - self.value(&census))
    }

    /// Writes [`Self::steady_cost`] for every action, less the state's cost above the ceiling.
    pub fn q_values(&self, space: &Space, state: &[u8], clock: u8, q_values: &mut [f32]) {
        let (census, receivers) = (Census::new(space, state, clock), split(state).1);
        let base = self.cohorts.costs.staleness(receivers) - self.value(&census);
        let q_value = |role: usize, addressed: usize| {
            let transmission = if role == IDLE { 0.0 } else { space.reduction.model.costs.transmission };
            (base + self.expect(&census, role, addressed) + transmission) as f32
        };
        let [idle, unicasts @ .., broadcast] = q_values else { return };
        [*idle, *broadcast] = [IDLE, BROADCAST].map(|role| q_value(role, 0));
        let mut by_aoii = [q_value(OVERHEARING, 0); 256];
        census.counts.iter().for_each(|&(aoii, _)| by_aoii[aoii] = q_value(OVERHEARING, aoii));
        unicasts.iter_mut().zip(receivers).for_each(|(q, receiver)| *q = by_aoii[usize::from(receiver.aoii)]);
    }

    fn value(&self, &Census { layer, wrong, ref counts }: &Census) -> f64 {
        let with_old = |aoii, size| self.cohorts.row(&self.values, layer, aoii, size).at(wrong - size);
        let added = counts.iter().map(|&(aoii, size)| with_old(aoii, size) - with_old(0, 0));
        with_old(0, 0) + added.sum::<f64>() + self.offsets[layer]
    }

    /// Returns the expected next value if all have one role, but for an addressee with this AoII if it is positive.
    fn expect(&self, census: &Census, role: usize, addressed: usize) -> f64 {
        let Cohorts { receivers, layers, missing, decoding, .. } = &self.cohorts;
        let [staying, moving] = layers[census.layer].edges;
        // After a move those who were right are wrong, and so are those of the others who decoded.
        let edges = [(staying, missing, 0), (moving, decoding, receivers - census.wrong)];
        let of_edge = edges.map(|((chance, target), laws, newly_wrong)| {
            let with_old = |aoii: usize, size: usize| {
                let is_addressed = size > 0 && self.cohorts.aged(addressed) == aoii;
                let [old_role, young_role] = [is_addressed, !is_addressed]
                    .map(|holds_addressee| if holds_addressee && addressed > 0 { ADDRESSED } else { role });
                laws[old_role][size].mean(|old| {
                    let row = self.cohorts.row(&self.values, target, aoii, old);
                    laws[young_role][census.wrong - size].mean(|young| row.at(newly_wrong + young))
                })
            };
            let aged = census.counts.iter().map(|&(aoii, size)| (self.cohorts.aged(aoii), size));
            let joined = aged.coalesce(|a, b| if a.0 == b.0 { Ok((a.0, a.1 + b.1)) } else { Err((a, b)) });
            let (old, all_young) =
                (joined.filter(|(aoii, _)| layers[target].old.contains(aoii)), with_old(0, 0));
            chance * (all_young + old.map(|(aoii, size)| with_old(aoii, size) - all_young).sum::<f64>())
        });
        of_edge.iter().sum()
    }
}

impl Census {
    fn new(space: &Space, state: &[u8], clock: u8) -> Self {
        let ((source, receivers), mut counts) = (split(state), [0_u16; 256]);
        receivers.iter().for_each(|receiver| counts[usize::from(receiver.aoii)] += 1);
        let positive =
            (1..=usize::from(space.reduction.model.aoii_cap)).map(|aoii| (aoii, counts[aoii].into()));
        Self {
            layer: space.layers.find(source.state, clock),
            wrong: receivers.len() - usize::from(counts[0]),
            counts: positive.filter(|&(_, count)| count > 0).collect(),
        }
    }
}
