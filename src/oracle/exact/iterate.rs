//! Relative value iteration, in place and by falling age of the source.
//!
//! One sweep thus carries values through a whole dwell. No action moves the source, so a constant added to
//! one stratum's values changes no choice, and nothing has to wait for a slow source to mix.

use itertools::{Itertools, izip};
use rayon::prelude::*;

use super::acceleration::Acceleration;
use super::backup::{Backup, expect};
use super::bounds::{Bounds, Entries, ROUNDOFF};
use super::graph::{CHUNK_STATES, Graph, Stratum};
use super::pace::Pace;
use crate::oracle::shared::effort::Effort;
use crate::oracle::{SolveError, SolveProgress, TOLERANCE};

/// A sweep repeats a stratum that leads back to itself, at most this often.
const MOST_REPEATS: usize = 256;
/// More slack than this would blur the gains of the strata.
const MOST_SLACK: f64 = 1e-7;

pub struct Iteration<'a> {
    graph: &'a Graph<'a>,
    pub goal: Goal,
    /// Values, and the policy's actions, are listed by stratum and then by state.
    values: Vec<Vec<f64>>,
    pub policy: Vec<Vec<u16>>,
    aftervalues: Vec<f64>,
    /// No value is below the negative of this.
    depth: f64,
    /// The share of a slot's cost that rounding may take, as `bounds` explains.
    slack: f64,
    pub sweeps: u64,
}

/// The long-run average that is sought.
#[derive(Clone, Copy)]
pub enum Goal {
    /// The least cost, when a transmission costs `price` more than in the scenario.
    Cost { price: f64 },
    /// The cost of the present policy, at that price.
    OwnCost { price: f64 },
    /// The share of slots in which the present policy transmits.
    Rate,
}

impl Goal {
    fn price(self) -> f64 {
        if let Self::Cost { price } | Self::OwnCost { price } = self { price } else { 0.0 }
    }
}

impl<'a> Iteration<'a> {
    pub fn new(graph: &'a Graph<'a>) -> Self {
        let values = graph.strata.iter().map(|stratum| vec![0.0; stratum.len()]).collect();
        let policy = graph.strata.iter().map(|stratum| vec![0; stratum.len()]).collect();
        let goal = Goal::Cost { price: 0.0 };
        Self { graph, goal, values, policy, aftervalues: Vec::new(), depth: 0.0, slack: 0.0, sweeps: 0 }
    }

    /// Goes on from the present values until a plain sweep gives bounds within the tolerance.
    pub fn converge(&mut self, effort: &Effort) -> Result<Bounds, SolveError> {
        let first = self.sweeps;
        let bounds = self.narrow(effort)?;
        let (lower, upper, span) = (bounds.lower.max(0.0), bounds.upper, bounds.span);
        if span > effort.tolerance && self.sweeps - first >= self.most_sweeps(effort) {
            Err(SolveError::Unconverged { iterations: self.sweeps, span })
        } else if effort.accepts(bounds.lower, upper) {
            Ok(bounds)
        } else if span <= effort.tolerance.max(bounds.rounding * 100.0) {
            Err(SolveError::Rounding { lower, upper })
        } else {
            Err(SolveError::Stalled { lower, upper })
        }
    }

    /// Works as [`Self::converge`] does, but returns the bounds that there are when they get no nearer.
    pub fn narrow(&mut self, effort: &Effort) -> Result<Bounds, SolveError> {
        let end = self.sweeps.saturating_add(self.most_sweeps(effort));
        // Surcharges can make a slot's cost negative, and a rate has no dear states.
        let may_have_slack = !self.graph.reduction.has_outsiders && !matches!(self.goal, Goal::Rate);
        self.slack = 0.0;
        let mut bounds = self.iterate(effort.tolerance, end, effort)?;
        loop {
            // This much slack takes a quarter of the tolerance.
            let slack = (effort.tolerance / 8.0 / bounds.upper.abs()).min(MOST_SLACK);
            let could_help =
                may_have_slack && slack > 2.0 * self.slack && bounds.rounding > effort.tolerance / 100.0;
            if bounds.width() <= effort.tolerance || !could_help || self.sweeps >= end {
                return Ok(bounds);
            }
            self.slack = slack;
            bounds = self.iterate(effort.tolerance / 2.0, end, effort)?;
        }
    }

    fn most_sweeps(&self, effort: &Effort) -> u64 {
        effort.iterations.min(effort.work / self.graph.arrows())
    }

    /// Sweeps until every stratum's span is within `goal`, or until that is out of reach before sweep `end`.
    fn iterate(&mut self, goal: f64, end: u64, effort: &Effort) -> Result<Bounds, SolveError> {
        let (ends, states) = (self.graph.ends(), self.graph.len() as u64);
        let mut acceleration = match self.goal {
            Goal::Cost { .. } => Acceleration::with_leaps(),
            Goal::OwnCost { .. } | Goal::Rate => Acceleration::default(),
        };
        let (mut error, mut pace, mut is_hopeless) = (f64::INFINITY, Pace::default(), false);
        loop {
            error = self.sweep(error / 16.0);
            let is_last = is_hopeless || self.sweeps + 1 >= end;
            if error <= goal || is_last {
                let bounds = self.certify();
                if bounds.span <= goal || is_last {
                    return Ok(bounds);
                }
                error = bounds.span;
            }
            effort.report(SolveProgress {
                states,
                iterations: self.sweeps,
                span: Some(error),
                lower: None,
            })?;
            for &stratum in &ends {
                let reference = self.values[stratum][0];
                self.values[stratum].iter_mut().for_each(|value| *value -= reference);
            }
            let leaps_left = acceleration.leaps_left;
            acceleration.step(&mut self.values, &ends, error);
            // The error stays flat during a drift, and then falls at once.
            if acceleration.leaps_left < leaps_left {
                pace = Pace::default();
            }
            is_hopeless = pace.is_hopeless(error, goal, end.saturating_sub(self.sweeps));
        }
    }

    /// Returns the widest range of changes at the ends of a dwell, which are all that can leave values stale.
    ///
    /// A loop is repeated until its range is within `goal`, but for no longer than the other strata take.
    fn sweep(&mut self, goal: f64) -> f64 {
        let (graph, mut error) = (self.graph, 0.0_f64);
        self.measure_depth();
        for dwell in graph.dwells() {
            let states: usize = graph.strata[dwell.clone()].iter().map(Stratum::len).sum();
            for stratum in dwell.clone().rev() {
                let mut span = self.back_up(stratum, true).span();
                if stratum == dwell.start || graph.is_loop(stratum) {
                    error = error.max(span);
                }
                let repeats = if graph.is_loop(stratum) { states / graph.strata[stratum].len() } else { 0 };
                for _ in 1..repeats.min(MOST_REPEATS) {
                    if span > goal {
                        span = self.back_up(stratum, true).span();
                    }
                }
            }
        }
        self.sweeps += 1;
        error
    }

    /// Makes one plain sweep, which leaves the values as they are.
    fn certify(&mut self) -> Bounds {
        self.measure_depth();
        let mut strata = (0..self.values.len()).map(|stratum| self.back_up(stratum, false)).collect_vec();
        // The least and the greatest entry pass over a NaN, so they would prove nothing.
        if !self.values.iter().flatten().all(|value| value.is_finite()) {
            strata.fill(Entries::UNKNOWN);
        }
        self.sweeps += 1;
        Bounds::new(self.graph, &strata, self.slack)
    }

    fn measure_depth(&mut self) {
        self.depth = depth_of(self.values.iter().flatten());
    }

    /// Finds a stratum's greedy policy, and returns the entries of its Tv − v. If it `stores`, Tv replaces v.
    fn back_up(&mut self, stratum: usize, stores: bool) -> Entries {
        let (graph, goal, slack) = (self.graph, self.goal, self.slack);
        let depth = self.depth + depth_of(graph.reduction.surcharges(graph.layer(stratum).source));
        expect(graph, stratum, &self.values, &mut self.aftervalues);
        let backup = Backup::new(graph, stratum, &self.aftervalues, goal.price());
        let values = self.values[stratum].par_chunks_mut(CHUNK_STATES);
        let chunks = values.zip(self.policy[stratum].par_chunks_mut(CHUNK_STATES)).enumerate();
        let by_chunk = chunks.map_with(backup, |backup, (chunk, (values, policy))| {
            let mut entries = Entries::NONE;
            for (node, value, action) in izip!(graph.nodes(stratum, chunk), values, policy) {
                let new_value;
                (*action, new_value) = match goal {
                    Goal::Cost { .. } => backup.best(&node),
                    Goal::OwnCost { .. } => (*action, backup.q_values(&node)[usize::from(*action)]),
                    Goal::Rate => (*action, backup.transmissions(&node, *action)),
                };
                let change = new_value - *value;
                let rounding = backup.rounding(&node, new_value, depth) + 2.0 * ROUNDOFF * change.abs();
                entries = entries.join(Entries::one(change, rounding - slack * backup.least_cost));
                if stores {
                    *value = new_value;
                }
            }
            entries
        });
        by_chunk.reduce(|| Entries::NONE, Entries::join)
    }

    /// Returns each state's least Q-value, and each state's and action's excess over that, stratum after stratum.
    pub fn into_q_values(mut self, bounds: &Bounds) -> (Vec<f64>, Vec<f32>) {
        let (graph, actions) = (self.graph, self.graph.reduction.model.actions());
        let (mut all_best, mut all_regrets) = (vec![0.0; graph.len()], vec![0.0; graph.len() * actions]);
        let mut first = 0;
        for (stratum, offset) in self.offsets(bounds).into_iter().enumerate() {
            expect(graph, stratum, &self.values, &mut self.aftervalues);
            let (backup, states) = (
                Backup::new(graph, stratum, &self.aftervalues, self.goal.price()),
                graph.strata[stratum].len(),
            );
            let best = all_best[first..][..states].par_chunks_mut(CHUNK_STATES);
            let regrets =
                all_regrets[first * actions..][..states * actions].par_chunks_mut(CHUNK_STATES * actions);
            best.zip(regrets).enumerate().for_each_with(backup, |backup, (chunk, (best, regrets))| {
                for (node, best, regrets) in
                    izip!(graph.nodes(stratum, chunk), best, regrets.chunks_mut(actions))
                {
                    let q_values = backup.q_values(&node);
                    let least = q_values.iter().copied().fold(f64::INFINITY, f64::min);
                    regrets.iter_mut().zip(q_values).for_each(|(regret, q)| *regret = (q - least) as f32);
                    *best = least + offset;
                }
            });
            first += states;
        }
        (all_best, all_regrets)
    }

    /// Returns what to add to each stratum's Q-values, so that they compare across strata too.
    fn offsets(&self, bounds: &Bounds) -> Vec<f64> {
        let layers = &self.graph.layers;
        let of_region = |gains: &[f64]| {
            let mean: f64 = layers.iter().zip(gains).map(|(layer, gain)| layer.share * gain).sum();
            let excesses = gains.iter().map(|gain| gain - mean).collect_vec();
            layers.offsets(&excesses).into_iter().zip(excesses).map(|(offset, excess)| offset - excess)
        };
        let mut offsets = bounds.gains.chunks(layers.len()).flat_map(of_region).collect_vec();
        // A source that almost never moves can give offsets that would round the actions' differences away.
        if !offsets.iter().all(|offset| offset.abs() * ROUNDOFF <= TOLERANCE * bounds.upper.max(1.0)) {
            offsets.fill(0.0);
        }
        // As is usual, the value of the first state after a reset is 0.
        offsets.iter().map(|offset| offset - self.values[0][0]).collect()
    }
}

/// Returns how far the least of some numbers lies below 0.
fn depth_of<'a>(numbers: impl IntoIterator<Item = &'a f64>) -> f64 {
    numbers.into_iter().fold(0.0, |depth, number| depth.max(-number))
}
