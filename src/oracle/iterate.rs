//! Relative value iteration.

use rayon::prelude::*;

use super::backup::Backup;
use super::effort::Effort;
use super::graph::Graph;
use super::{SolveError, SolveProgress};
use crate::scenario::MAX_STATES;

const FULL_EVERY: u64 = 8;

pub struct Converged {
    pub lower: f64,
    pub upper: f64,
    pub iterations: u64,
    /// Relative values, one a state.
    pub values: Vec<f64>,
}

/// Only a full sweep, over all actions, gives bounds. While all goes well, the sweeps in between keep
/// to the last one's policy, which takes a third of the time. Once progress stalls every sweep is full
/// and damped, and that converges from any values.
pub fn iterate(graph: &Graph, effort: &Effort) -> Result<Converged, SolveError> {
    let regions: Vec<u8> =
        (0..graph.len()).map(|state| graph.reduction.region(graph.state(state).1)).collect();
    let most_iterations = effort.iterations.min(effort.visits / graph.successor_count());
    let (mut values, mut gains, mut policy) =
        (vec![0.0; graph.len()], vec![0.0; graph.len()], vec![0; graph.len()]);
    let (mut damping, mut iterations, mut is_full) = (Damping::default(), 0, true);
    loop {
        // gains = Tv − v. Its least and greatest entries bound the optimal cost.
        graph.chunks_with(&mut gains).zip(graph.chunks_with(&mut policy)).for_each(
            |((chunk, gains), (_, policy))| {
                let mut backup = Backup::new(graph, &values);
                graph.walk(chunk, |state, branches| {
                    let place = state - chunk.states.start;
                    let value;
                    (policy[place], value) = match is_full {
                        true => backup.best(state, branches),
                        false => (policy[place], backup.q_value(state, branches, policy[place])),
                    };
                    gains[place] = value - values[state];
                });
            },
        );
        iterations += 1;
        let Bounds { lower, upper, span } = bounds(&gains, &regions, &graph.starts);
        if is_full && span <= effort.tolerance {
            return Ok(Converged { lower, upper, iterations, values });
        }
        if is_full && iterations >= most_iterations {
            return Err(SolveError::Unconverged { iterations, span });
        }
        effort.report(SolveProgress { states: graph.len() as u64, iterations, span: Some(span) })?;
        let (step, reference) = (damping.step(span), gains[0]);
        values.iter_mut().zip(&gains).for_each(|(value, gain)| *value += step * (gain - reference));
        let is_due = iterations < FULL_EVERY / 2
            || iterations.is_multiple_of(FULL_EVERY)
            || iterations + 1 >= most_iterations;
        is_full = is_due || damping.stalled || span <= effort.tolerance;
    }
}

/// Each state's least Q-value, and each state's and action's excess over that.
pub fn regrets(graph: &Graph, values: &[f64]) -> (Vec<f64>, Vec<f32>) {
    let actions = graph.reduction.model.actions();
    let (mut best, mut regrets) = (vec![0.0; graph.len()], vec![0.0; graph.len() * actions]);
    graph.chunks_with(&mut best).zip(graph.chunks_with(&mut regrets)).for_each(
        |((chunk, best), (_, regrets))| {
            let mut backup = Backup::new(graph, values);
            graph.walk(chunk, |state, branches| {
                let (q_values, place) = (backup.q_values(state, branches), state - chunk.states.start);
                best[place] = q_values.iter().copied().fold(f64::INFINITY, f64::min);
                regrets[place * actions..]
                    .iter_mut()
                    .zip(q_values)
                    .for_each(|(regret, q)| *regret = (q - best[place]) as f32);
            });
        },
    );
    (best, regrets)
}

struct Bounds {
    lower: f64,
    upper: f64,
    /// The widest of any region.
    span: f64,
}

fn bounds(gains: &[f64], regions: &[u8], starts: &[u32]) -> Bounds {
    let mut by_region = [(f64::INFINITY, f64::NEG_INFINITY); MAX_STATES as usize];
    for (&gain, &region) in gains.iter().zip(regions) {
        let (lower, upper) = &mut by_region[usize::from(region)];
        if !(*lower..=*upper).contains(&gain) {
            (*lower, *upper) = (lower.min(gain), upper.max(gain));
        }
    }
    let at_starts = starts.iter().map(|&start| by_region[usize::from(regions[start as usize])]);
    Bounds {
        lower: at_starts.clone().map(|(lower, _)| lower).sum::<f64>() / starts.len() as f64,
        upper: at_starts.clone().map(|(_, upper)| upper).sum::<f64>() / starts.len() as f64,
        span: at_starts.map(|(lower, upper)| upper - lower).fold(0.0, f64::max),
    }
}

/// Full steps are the fastest, but a periodic chain never settles under them. So steps are halved
/// once the error has stopped falling briskly.
#[derive(Default)]
pub struct Damping {
    errors: Vec<f64>,
    pub stalled: bool,
}

impl Damping {
    const PATIENCE: usize = 16;

    pub fn step(&mut self, error: f64) -> f64 {
        if !self.stalled {
            self.stalled =
                self.errors.iter().nth_back(Self::PATIENCE).is_some_and(|earlier| error > 0.6 * earlier);
            self.errors.push(error);
        }
        if self.stalled { 0.5 } else { 1.0 }
    }
}
