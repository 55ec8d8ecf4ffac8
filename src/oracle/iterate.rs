//! Relative value iteration.

use rayon::prelude::*;

use super::backup::Backup;
use super::effort::Effort;
use super::graph::Graph;
use super::strata::{Bounds, Strata};
use super::{SolveError, SolveProgress};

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
    let strata = Strata::new(graph);
    let most_iterations = effort.iterations.min(effort.work / graph.successor_count());
    let (mut values, mut gains, mut policy) =
        (vec![0.0; graph.len()], vec![0.0; graph.len()], vec![0; graph.len()]);
    let (mut damping, mut iterations, mut is_full) = (Damping::default(), 0, true);
    loop {
        // gains = Tv − v. Its least and greatest entries in each stratum bound the optimal cost.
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
        let bounds @ Bounds { lower, upper, span, .. } = strata.bounds(&gains);
        if is_full && span <= effort.tolerance {
            strata.level(&mut values, &bounds);
            return Ok(Converged { lower, upper, iterations, values });
        }
        if is_full && iterations >= most_iterations {
            return Err(SolveError::Unconverged { iterations, span });
        }
        effort.report(SolveProgress {
            states: graph.len() as u64,
            iterations,
            span: Some(span),
            lower: None,
        })?;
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

/// Full steps are the fastest, but a periodic chain never settles under them. So steps are halved
/// once the error has stopped falling briskly.
pub struct Damping {
    errors: Vec<f64>,
    patience: usize,
    pub stalled: bool,
}

impl Default for Damping {
    fn default() -> Self {
        Self::with_patience(16)
    }
}

impl Damping {
    /// The error has to fall by 40% in every `patience` steps.
    pub fn with_patience(patience: usize) -> Self {
        Self { errors: Vec::new(), patience, stalled: false }
    }

    pub fn step(&mut self, error: f64) -> f64 {
        if !self.stalled {
            self.stalled =
                self.errors.iter().nth_back(self.patience).is_some_and(|earlier| error > 0.6 * earlier);
            self.errors.push(error);
        }
        if self.stalled { 0.5 } else { 1.0 }
    }
}
