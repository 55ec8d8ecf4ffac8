//! A few receivers as one part of a relaxation. It chooses the action for them all, and pays given charges.

use itertools::{Itertools, iproduct, izip};
use rustc_hash::FxHashMap;

use super::groups::{ADDRESSED, BROADCAST, Group, IDLE, OVERHEARING};
use super::single::PositionGraph;
use super::sweep::{Priced, Problem, choose};
use crate::oracle::shared::add_scaled;
use crate::oracle::shared::layers::Layers;

pub const MOST_MEMBERS: usize = 8;

pub struct Subset<'a> {
    layers: &'a Layers,
    /// The group of each member, in rising order.
    pub groups: Vec<usize>,
    /// By action, the role of each member. One action addresses an outsider.
    pub roles: Vec<Vec<usize>>,
    /// By action, the chance of each outcome, whose bits say who decodes.
    outcomes: Vec<Vec<f64>>,
    pub tables: Vec<SubsetLayer>,
}

pub struct SubsetLayer {
    /// The members' states in the position graph. Those of one group are in rising order.
    pub states: Vec<[u32; MOST_MEMBERS]>,
    /// The next state, by state, edge and outcome.
    nexts: Vec<u32>,
    /// These two are by state and then by action.
    pub charges: Vec<f64>,
    pub choices: Vec<f64>,
    /// No term of a charge is larger than this.
    pub largest_charge: f64,
}

impl<'a> Subset<'a> {
    /// The groups that `groups` picks from `all` must have equal links.
    pub fn new(layers: &'a Layers, graph: &PositionGraph, all: &[Group], groups: Vec<usize>) -> Self {
        let size = groups.len();
        let unicast =
            |to| (0..size).map(|member| if member == to { ADDRESSED } else { OVERHEARING }).collect();
        let roles = [vec![IDLE; size], vec![BROADCAST; size]]
            .into_iter()
            .chain((0..=size).map(unicast))
            .collect_vec();
        let chance = |roles: &[usize], outcome: usize| {
            let chances = izip!(0.., &groups, roles)
                .map(|(member, &group, &role)| (member, all[group].chances[role].0));
            chances
                .map(|(member, chance)| if outcome >> member & 1 == 1 { chance } else { 1.0 - chance })
                .product()
        };
        let outcomes = roles
            .iter()
            .map(|roles| (0..1 << size).map(|outcome| chance(roles, outcome)).collect())
            .collect();

        let runs = groups.iter().dedup_with_count().map(|(length, _)| length).collect_vec();
        let states_of = |positions: usize| {
            let of_runs =
                runs.iter().map(|&length| (0..positions as u32).combinations_with_replacement(length));
            let padded = |all: Vec<u32>| std::array::from_fn(|member| all.get(member).copied().unwrap_or(0));
            of_runs.multi_cartesian_product().map(|runs| padded(runs.concat())).collect_vec()
        };
        let states = graph.layers.iter().map(|layer| states_of(layer.aoii.len())).collect_vec();
        let numbers: Vec<FxHashMap<_, u32>> =
            states.iter().map(|all| all.iter().copied().zip(0..).collect()).collect();
        let table = |(layer, states): (usize, Vec<[u32; MOST_MEMBERS]>)| {
            let next = |(state, edge, outcome): (&[u32; MOST_MEMBERS], usize, usize)| {
                let mut next = *state;
                for (member, position) in next[..size].iter_mut().enumerate() {
                    *position = graph.layers[layer].next(edge, *position, outcome >> member & 1 == 1);
                }
                let mut rest = &mut next[..];
                runs.iter()
                    .filter_map(|&length| rest.split_off_mut(..length))
                    .for_each(<[u32]>::sort_unstable);
                numbers[layers[layer].edges[edge].target][&next]
            };
            let nexts = iproduct!(&states, 0..layers[layer].edges.len(), 0..1 << size).map(next).collect();
            let zeros = vec![0.0; states.len() * roles.len()];
            SubsetLayer { states, nexts, charges: zeros.clone(), choices: zeros, largest_charge: 0.0 }
        };
        let tables = states.into_iter().enumerate().map(table).collect();
        Self { layers, groups, roles, outcomes, tables }
    }

    /// Returns the work of one backup of a state, with this many members and edges.
    pub fn state_work(size: usize, edges: usize) -> u64 {
        (10 * (size + 3) + (1 << size) * (2 * edges + (size + 3) / 2)) as u64
    }
}

impl Problem for Subset<'_> {
    fn width(&self, layer: usize) -> usize {
        self.tables[layer].states.len()
    }

    fn work(&self, layer: usize) -> u64 {
        200 + self.width(layer) as u64 * Self::state_work(self.groups.len(), self.layers[layer].edges.len())
    }

    fn roundings(&self, layer: usize) -> f64 {
        // A charge sums a few dozen terms for each pair of members.
        let size = self.groups.len();
        (64 * size * size + 2 * (1 << size) + 8 * self.layers[layer].edges.len()) as f64
    }

    fn largest_charge(&self, layer: usize) -> f64 {
        self.tables[layer].largest_charge
    }

    fn back_up(&mut self, layer: usize, values: &[Vec<f64>], temperature: f64, backed_up: &mut [f64]) {
        let (SubsetLayer { nexts, charges, choices, .. }, edges) =
            (&mut self.tables[layer], &self.layers[layer].edges);
        let (actions, mut by_outcome) = (self.roles.len(), vec![0.0; 1 << self.groups.len()]);
        let nexts = nexts.chunks(edges.len() * by_outcome.len());
        for (value, nexts, charges, choice) in
            izip!(backed_up, nexts, charges.chunks(actions), choices.chunks_mut(actions))
        {
            by_outcome.fill(0.0);
            for (edge, nexts) in edges.iter().zip(nexts.chunks(by_outcome.len())) {
                let values = &values[edge.target];
                by_outcome
                    .iter_mut()
                    .zip(nexts)
                    .for_each(|(sum, &next)| *sum += edge.chance * values[next as usize]);
            }
            for (q, charge, chances) in izip!(&mut *choice, charges, &self.outcomes) {
                *q = charge + dot(chances, &by_outcome);
            }
            *value = choose(choice, temperature);
        }
    }
}

impl Priced for Subset<'_> {
    fn push(&mut self, layer: usize, _: &[Vec<f64>], masses: &[f64], arrivals: &mut [Vec<f64>]) {
        let (SubsetLayer { nexts, choices, .. }, edges) = (&self.tables[layer], &self.layers[layer].edges);
        let mut by_outcome = vec![0.0; 1 << self.groups.len()];
        let nexts = nexts.chunks(edges.len() * by_outcome.len());
        for (mass, nexts, choice) in izip!(masses, nexts, choices.chunks(self.roles.len())) {
            by_outcome.fill(0.0);
            for (share, chances) in choice.iter().zip(&self.outcomes).filter(|each| *each.0 > 0.0) {
                add_scaled(&mut by_outcome, mass * share, chances);
            }
            for (edge, nexts) in edges.iter().zip(nexts.chunks(by_outcome.len())) {
                let arrivals = &mut arrivals[edge.target];
                by_outcome
                    .iter()
                    .zip(nexts)
                    .for_each(|(mass, &next)| arrivals[next as usize] += edge.inflow * mass);
            }
        }
    }
}

/// Both lengths must be one multiple of 4.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let fours = a.as_chunks::<4>().0.iter().zip(b.as_chunks::<4>().0);
    fours
        .fold([0.0; 4], |sums, (a, b)| std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]))
        .iter()
        .sum()
}
