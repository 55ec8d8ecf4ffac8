//! Rounds each AoII down to one of two, and counts the wrong receivers that have each.
//!
//! The *young* cohort went wrong at the source's last move. The *old* one decoded in the slot of that move, and so
//! stayed wrong. It needs equal receivers that do not predict and a source with two states, since every move then
//! swaps the right and the wrong among those who have not just decoded.

use std::ops::Range;

use itertools::{Itertools, izip};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::groups::{ADDRESSED, BROADCAST, IDLE, OVERHEARING, ROLES, chances};
use super::law::Law;
use super::space::Space;
use super::sweep::{Problem, largest};
use crate::model::{CostFunction, Links, Model};
use crate::oracle::shared::add_scaled;
use crate::oracle::shared::layers::Edge;

/// The roles of the young and the old cohort under each action. An addressed cohort holds the addressee.
const ACTIONS: [[usize; 2]; 5] =
    [[IDLE; 2], [BROADCAST; 2], [OVERHEARING; 2], [ADDRESSED, OVERHEARING], [OVERHEARING, ADDRESSED]];

/// Says which wrong receivers count as old. All others are rounded down to the young cohort.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct OldCohort {
    /// Its AoII is at the cap, or at least this far above the young cohort's.
    pub lead: u8,
    /// It has at most this many members.
    pub most: u16,
}

/// A layer's values are rows by the young count. The first has no old cohort. Then, for each AoII that one may
/// have, there is a row for each of its sizes.
pub struct Cohorts {
    pub receivers: usize,
    most_old: usize,
    pub costs: CostFunction,
    pub layers: Vec<CohortLayer>,
    /// By role and by a cohort's size, the laws of how many miss and of how many decode.
    pub missing: [Vec<Law>; ROLES],
    pub decoding: [Vec<Law>; ROLES],
}

pub struct CohortLayer {
    /// The AoII of the young cohort, and those that an old one may have.
    young: usize,
    pub old: Range<usize>,
    /// The chance and the target of the source's staying, and then of its moving.
    pub edges: [(f64, usize); 2],
}

impl OldCohort {
    pub const STATE_BYTES: u64 = 32;

    /// Returns the choices from the finest to the coarsest. There are none unless the scenario suits cohorts.
    pub fn all(model: &Model) -> impl Iterator<Item = Self> + use<> {
        let (receivers, Links { overhear, broadcast, .. }) = (model.receivers(), model.links[0]);
        let suits = model.source.states() == 2
            && !model.estimator.predicts
            && (1..receivers).all(|other| model.are_interchangeable(0, other));
        // More seldom decode in one slot, and a few less would cost about the same.
        let most = (8 + (receivers as f64 * broadcast.max(overhear)) as usize).min(receivers) as u16;
        (1..model.aoii_cap).filter(move |_| suits).map(move |lead| Self { lead, most })
    }

    fn layers(self, Space { reduction, layers, .. }: &Space) -> impl Iterator<Item = CohortLayer> {
        let cap = usize::from(reduction.model.aoii_cap);
        layers.iter().map(move |layer| {
            let young = cap.min(usize::from(layer.clock) + 1);
            let edge = |moves: bool| {
                let edge = layer.edges.iter().find(|edge| moves == (edge.next.age == 0));
                edge.map_or((0.0, 0), |&Edge { chance, target, .. }| (chance, target))
            };
            let youngest = (young + usize::from(self.lead)).min(cap).max(young + 1);
            CohortLayer { young, old: youngest..cap + 1, edges: [false, true].map(edge) }
        })
    }

    pub fn states(self, space: &Space) -> u64 {
        let rows: usize = self.layers(space).map(|layer| 1 + layer.old.len() * usize::from(self.most)).sum();
        (rows * (space.reduction.model.receivers() + 1)) as u64
    }

    /// Returns the bytes that solving takes, or `None` if this is no choice for the scenario.
    pub fn bytes(self, space: &Space) -> Option<u64> {
        Self::all(&space.reduction.model).contains(&self).then(|| Self::STATE_BYTES * self.states(space))
    }

    /// Returns the work of one backup of a state, most of which is in the laws of a broadcast.
    pub fn state_work(receivers: usize) -> u64 {
        30 + 2 * receivers.isqrt() as u64
    }
}

impl Cohorts {
    /// `old` must be one of [`OldCohort::all`].
    pub fn new(space: &Space, old: OldCohort, ceiling: f64) -> Self {
        let model = &space.reduction.model;
        let laws = |chances: [f64; ROLES]| {
            let law = |role: usize, size: usize| match role == ADDRESSED && size > 0 {
                true => Law::binomial(size - 1, chances[OVERHEARING]).with_trial(chances[ADDRESSED]),
                false => Law::binomial(size, chances[role]),
            };
            std::array::from_fn(|role| (0..=model.receivers()).map(|size| law(role, size)).collect())
        };
        let chances = chances(&model.links[0]);
        Self {
            receivers: model.receivers(),
            most_old: old.most.into(),
            costs: model.costs.clipped(ceiling),
            layers: old.layers(space).collect(),
            missing: laws(chances.map(|chance| 1.0 - chance)),
            decoding: laws(chances),
        }
    }

    /// Returns the AoII of a receiver that stays wrong.
    pub fn aged(&self, aoii: usize) -> usize {
        (aoii + 1).min(self.costs.unweighted.len() - 1)
    }

    /// Returns a layer's values by the young count, beside `size` receivers with this AoII. Those of them who
    /// cannot be old count as young.
    #[inline]
    pub fn row<'v>(&self, values: &'v [Vec<f64>], layer: usize, aoii: usize, size: usize) -> Row<'v> {
        let ages = &self.layers[layer].old;
        let old = if ages.contains(&aoii) { size.min(self.most_old) } else { 0 };
        let row = if old == 0 { 0 } else { (aoii - ages.start) * self.most_old + old };
        Row(&values[layer][row * (self.receivers + 1)..][size - old..=self.receivers])
    }

    /// Returns the least Q-values with an old cohort of this AoII, by the young count and then by the old one.
    fn back_up_table(&self, layer: usize, aoii: usize, sizes: Range<usize>, values: &[Vec<f64>]) -> Vec<f64> {
        let CohortLayer { young, edges: [(stays, staying), (moves, moving)], .. } = self.layers[layer];
        let (receivers, width) = (self.receivers, sizes.len());
        let thinned = |law: &Law, target: usize| {
            let mut sums = vec![0.0; receivers + 1];
            for (size, &chance) in (law.first..).zip(&law.chances) {
                self.row(values, target, self.aged(aoii), size).add_to(&mut sums, chance);
            }
            sums
        };
        // Only one cohort can be old after a move. If the young one can be, it takes in the other.
        let is_merged = self.layers[moving].old.contains(&self.aged(young));
        let mut least = vec![f64::INFINITY; (receivers + 1) * width];
        for [young_role, old_role] in ACTIONS {
            // This is by the young who miss, and then by the size of the old cohort.
            let mut next = vec![0.0; least.len()];
            for (column, size) in sizes.clone().enumerate() {
                let stayed = thinned(&self.missing[old_role][size], staying);
                let moved = (!is_merged).then(|| thinned(&self.decoding[old_role][size], moving));
                for (missed, next, stayed) in izip!(0.., next[column..].iter_mut().step_by(width), stayed) {
                    let right = (receivers - size).saturating_sub(missed);
                    *next = stays * stayed + moves * moved.as_ref().map_or(0.0, |moved| moved[right]);
                }
            }
            let role = if old_role == ADDRESSED { ADDRESSED } else { young_role };
            let transmission = if role == IDLE { 0.0 } else { self.costs.transmission };
            let of_wrong = |wrong: usize| {
                let wrong = wrong.min(receivers);
                let value = |size| self.row(values, moving, self.aged(young), size).at(receivers - wrong);
                transmission + if is_merged { moves * self.decoding[role][wrong].mean(value) } else { 0.0 }
            };
            let (by_wrong, mut q_values) =
                ((sizes.start..receivers + sizes.end).map(of_wrong).collect_vec(), vec![0.0; width]);
            for (start, law, least) in
                izip!(by_wrong.windows(width), &self.missing[young_role], least.chunks_mut(width))
            {
                q_values.copy_from_slice(start);
                for (&chance, next) in law.chances.iter().zip(next[law.first * width..].chunks_exact(width)) {
                    add_scaled(&mut q_values, chance, next);
                }
                least.iter_mut().zip(&q_values).for_each(|(least, q)| *least = q.min(*least));
            }
        }
        least
    }
}

/// Holds values by the young count. Its last entry stands in for counts that no state has.
pub struct Row<'v>(&'v [f64]);

impl Row<'_> {
    #[inline]
    pub fn at(&self, young: usize) -> f64 {
        self.0[young.min(self.0.len() - 1)]
    }

    fn add_to(&self, sums: &mut [f64], chance: f64) {
        add_scaled(sums, chance, self.0);
        sums[self.0.len()..].iter_mut().for_each(|sum| *sum += chance * self.at(usize::MAX));
    }
}

impl Problem for Cohorts {
    fn width(&self, layer: usize) -> usize {
        (1 + self.layers[layer].old.len() * self.most_old) * (self.receivers + 1)
    }

    fn work(&self, layer: usize) -> u64 {
        (self.width(layer) + 4 * self.receivers) as u64 * OldCohort::state_work(self.receivers)
    }

    fn roundings(&self, _: usize) -> f64 {
        32.0 + 2.0 * Law::roundings(self.receivers)
    }

    fn largest_charge(&self, _: usize) -> f64 {
        self.costs.transmission + 2.0 * largest(&self.costs.unweighted)
    }

    /// The choices are hard at any temperature, since there are no prices to climb.
    fn back_up(&mut self, layer: usize, values: &[Vec<f64>], _: f64, backed_up: &mut [f64]) {
        let (CohortLayer { young, old, .. }, length) = (&self.layers[layer], self.receivers + 1);
        let (alone, others) = backed_up.split_at_mut(length);
        let with_old = old.clone().zip(others.chunks_mut(self.most_old * length));
        let mut tables = with_old.map(|(aoii, rows)| (aoii, 1..self.most_old + 1, rows)).collect_vec();
        tables.push((*young, 0..1, alone));
        tables.into_par_iter().for_each(|(aoii, sizes, rows)| {
            let least = self.back_up_table(layer, aoii, sizes.clone(), values);
            let [young_cost, old_cost] = [*young, aoii].map(|aoii| self.costs.of(0, aoii as u8));
            for (column, size, row) in izip!(0.., sizes.clone(), rows.chunks_mut(length)) {
                for (count, value, least) in izip!(0.., row, least[column..].iter().step_by(sizes.len())) {
                    *value = f64::from(count) * young_cost + size as f64 * old_cost + least;
                }
            }
        });
    }
}
