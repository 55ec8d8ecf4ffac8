//! Relative value iteration.

use itertools::izip;
use rayon::prelude::*;

use super::effort::Effort;
use super::graph::{Branch, Graph};
use super::receptions::{BROADCAST, OVERHEARD};
use super::{SolveError, SolveProgress};
use crate::scenario::MAX_STATES;

pub struct Converged {
    pub lower: f64,
    pub upper: f64,
    pub iterations: u64,
    /// Relative values, one a state.
    pub values: Vec<f64>,
}

/// With `outsiders`, there is one more action: sending to a receiver that is not in the scenario.
pub fn iterate(graph: &Graph, outsiders: bool, effort: &Effort) -> Result<Converged, SolveError> {
    let regions: Vec<u8> =
        (0..graph.len()).map(|state| graph.reduction.region(graph.state(state).1)).collect();
    let most_iterations = effort.iterations.min(effort.visits / graph.successor_count());
    let (mut values, mut gains) = (vec![0.0; graph.len()], vec![0.0; graph.len()]);
    let mut damping = Damping::default();
    let mut iterations = 0;
    loop {
        // gains = Tv − v. Its least and greatest entries bound the optimal cost.
        graph.chunks_with(&mut gains).for_each(|(chunk, gains)| {
            let mut backup = Backup::new(graph, &values);
            graph.walk(chunk, |state, branches| {
                let (q_values, to_outsider) = backup.q_values(state, branches);
                let least = if outsiders { to_outsider } else { f64::INFINITY };
                let least = q_values.iter().fold(least, |least, &q| if q < least { q } else { least });
                gains[state - chunk.states.start] = least - values[state];
            });
        });
        iterations += 1;
        let Bounds { lower, upper, span } = bounds(&gains, &regions, &graph.starts);
        if span <= effort.tolerance {
            return Ok(Converged { lower, upper, iterations, values });
        }
        if iterations >= most_iterations {
            return Err(SolveError::Unconverged { iterations, span });
        }
        effort.report(SolveProgress { states: graph.len() as u64, iterations, span: Some(span) })?;
        let (step, reference) = (damping.step(span), gains[0]);
        values.iter_mut().zip(&gains).for_each(|(value, gain)| *value += step * (gain - reference));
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
                let (q_values, place) = (backup.q_values(state, branches).0, state - chunk.states.start);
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
    stalled: bool,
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

/// One Bellman backup at a time, in reused buffers.
struct Backup<'a> {
    graph: &'a Graph<'a>,
    values: &'a [f64],
    next_values: Vec<f64>,
    expectations: [f64; 256],
    q_values: Vec<f64>,
}

impl<'a> Backup<'a> {
    fn new(graph: &'a Graph<'a>, values: &'a [f64]) -> Self {
        let q_values = vec![0.0; graph.reduction.model.actions()];
        Self { graph, values, next_values: Vec::new(), expectations: [0.0; 256], q_values }
    }

    /// The Q-value of each action, and that of sending to an outsider.
    #[inline]
    fn q_values(&mut self, state: usize, branches: &[Branch]) -> (&[f64], f64) {
        let prices = &self.graph.reduction.model.prices;
        let mut idle =
            prices.cost(prices.tally(self.graph.state(state).1.iter().map(|receiver| receiver.aoii)), 0);
        let (mut broadcast, mut to_outsider) = (idle + prices.transmission, idle + prices.transmission);
        self.q_values.fill(broadcast);
        for Branch { chance, law, rows, successors } in branches {
            self.next_values.clear();
            self.next_values.extend(successors.iter().map(|&next| self.values[next as usize]));
            for (expectation, row) in self.expectations.iter_mut().zip(law.rows()) {
                *expectation = chance * dot(row, &self.next_values);
            }
            idle += chance * self.next_values[0];
            broadcast += self.expectations[usize::from(BROADCAST)];
            to_outsider += self.expectations[usize::from(OVERHEARD)];
            self.q_values[1..]
                .iter_mut()
                .zip(*rows)
                .for_each(|(q, &row)| *q += self.expectations[usize::from(row)]);
        }
        let last = self.q_values.len() - 1;
        (self.q_values[0], self.q_values[last]) = (idle, broadcast);
        (&self.q_values, to_outsider)
    }
}

/// Four running sums, since one would have to wait for each addition.
#[inline]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_whole, a_rest), (b_whole, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a_whole.iter().zip(b_whole) {
        izip!(&mut sums, a, b).for_each(|(sum, a, b)| *sum += a * b);
    }
    a_rest.iter().zip(b_rest).fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}
