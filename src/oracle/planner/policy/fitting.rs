//! Fits the values to the true problem, by value iteration on the states of simulated runs.
//!
//! A relaxation's values assume that each receiver gets its own way. Where they cannot all have it, the
//! greedy policy can be trapped in a costly cycle, and the values along that cycle have to be raised.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustc_hash::FxHashMap;

use super::tables::ValueTables;
use crate::model::{Receiver, SourceState};
use crate::oracle::best_action;
use crate::oracle::planner::bound::{Relaxation, Space};
use crate::sim::Batch;

const ENVIRONMENTS: usize = 64;
const SLOTS: usize = 16;
/// The states that one round visits.
pub const SAMPLES: usize = ENVIRONMENTS * SLOTS;
/// The chance of a random action, which keeps the values right beside the policy's own path too.
const EXPLORATION: f64 = 0.15;

/// The sum of the Bellman errors of the states in which one value took part, and their number.
#[derive(Clone, Copy, Default)]
struct Errors(f64, f64);

impl Errors {
    fn add(&mut self, error: f64) {
        *self = Self(self.0 + error, self.1 + 1.0);
    }

    /// Returns the mean error, shrunk so that a value that was seldom seen moves less.
    fn mean(self) -> f64 {
        self.0 / (self.1 + 1.0)
    }
}

/// Returns, for each position, the first of those that a renaming which keeps the source's state maps it to.
///
/// Such positions must share one value. The tables follow the source under other names than the next state
/// is then read with, so values that differed would not cancel along a run, and a regret would be biased.
fn first_renamings(Space { reduction, .. }: &Space, source: SourceState) -> Vec<u32> {
    let first = |knowledge| {
        let position = |names: &Vec<u8>| reduction.outlooks(names).position(Receiver { knowledge, aoii: 0 });
        reduction.relabellings(source).iter().map(position).min().unwrap_or(0) as u32
    };
    let firsts = reduction.outlook_examples().into_iter().map(first);
    firsts.flat_map(|first| first..=first + u32::from(reduction.model.aoii_cap)).collect()
}

/// Makes the values alike in renamed states, and fits them. They must have been solved on every position.
pub fn fit(space: &Space, relaxation: &mut Relaxation, rounds: usize) {
    let (model, positions) = (&space.reduction.model, space.positions.count);
    let mut batch =
        Batch::seeded(model.clone(), &(0..ENVIRONMENTS as u64).map(|index| !index).collect::<Vec<_>>());
    let (mut states, mut rewards, mut q_values) = (batch.states(), Vec::new(), vec![0.0; model.actions()]);
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut firsts = FxHashMap::default();
    for layer in space.layers.iter().filter(|_| rounds > 0 || relaxation.has_tolls) {
        firsts.entry(layer.source.state).or_insert_with(|| first_renamings(space, layer.source));
    }
    let firsts_in = |layer: usize| &firsts[&space.layers[layer].source.state];
    let share_values = |relaxation: &mut Relaxation| {
        let layers = relaxation.singles.iter_mut().flat_map(|single| single.values.iter_mut().enumerate());
        for (layer, values) in layers {
            firsts_in(layer).iter().enumerate().for_each(|(at, &first)| values[at] = values[first as usize]);
        }
    };
    // Tolls differ between moves that a renaming swaps, so they set such positions apart too.
    if relaxation.has_tolls {
        share_values(relaxation);
    }
    for round in 0..rounds {
        let (tables, mut visits) = (ValueTables::new(space, relaxation), Vec::new());
        let mut by_layer = vec![Errors::default(); space.layers.len()];
        for _ in 0..SLOTS {
            let act = |state: &[u8]| {
                let clock = space.guess_clock(state);
                tables.q_values(space, state, clock, &mut q_values);
                let (best, terms) = (best_action(&q_values), tables.terms(space, state, clock));
                let cost = f64::from(q_values[usize::from(best)]);
                by_layer[terms.layer].add(cost);
                visits.push((terms, cost));
                if rng.random_bool(EXPLORATION) { rng.random_range(0..model.actions()) as u16 } else { best }
            };
            let actions: Vec<u16> = states.chunks(model.state_length()).map(act).collect();
            batch.step(&actions, &mut states, &mut rewards);
        }

        let (mut by_entry, mut by_cell) =
            (FxHashMap::<_, Errors>::default(), FxHashMap::<_, Errors>::default());
        let overall = visits.iter().map(|(_, cost)| cost).sum::<f64>() / SAMPLES as f64;
        for (terms, cost) in visits {
            let Errors(sum, count) = by_layer[terms.layer];
            let error = cost - sum / count;
            let firsts = firsts_in(terms.layer);
            for entry in terms.entries {
                let key = (terms.layer, entry / positions, firsts[entry % positions] as usize);
                by_entry.entry(key).or_default().add(error);
            }
            for (sender, cell) in terms.cells.into_iter().enumerate() {
                by_cell.entry((terms.layer, sender, cell)).or_default().add(error);
            }
        }
        // The steps shrink, so that the values settle despite the noise of sampling.
        let step = 0.5 * (1.0 - round as f64 / rounds as f64);
        for ((layer, group, position), errors) in by_entry {
            relaxation.singles[group].values[layer][position] += step * errors.mean();
        }
        share_values(relaxation);
        for ((layer, sender, cell), errors) in by_cell {
            relaxation.senders[sender].values[layer][cell] += step * errors.mean();
        }
        for (gain, Errors(sum, count)) in relaxation.senders[0].gains.iter_mut().zip(by_layer) {
            *gain += step * Errors(sum - count * overall, count).mean();
        }
    }
}
