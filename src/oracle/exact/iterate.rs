//! Relative value iteration, in place and by falling age of the source.
//!
//! One sweep thus carries values through a whole dwell. No action moves the source, so a constant added to
//! one stratum's values changes no choice, and nothing has to wait for a slow source to mix.

use itertools::{Itertools, izip};
use rayon::prelude::*;

use super::acceleration::Acceleration;
use super::backup::{Backup, expect};
use super::graph::{CHUNK_STATES, Graph, Stratum};
use crate::oracle::shared::effort::Effort;
use crate::oracle::{SolveError, SolveProgress};

/// A sweep repeats a stratum that leads back to itself, at most this often.
const MOST_REPEATS: usize = 256;

pub struct Iteration<'a> {
    graph: &'a Graph<'a>,
    pub goal: Goal,
    /// Values, and the policy's actions, are listed by stratum and then by state.
    values: Vec<Vec<f64>>,
    pub policy: Vec<Vec<u16>>,
    aftervalues: Vec<f64>,
    pub sweeps: u64,
}

/// The long-run average that is sought.
#[derive(Clone, Copy)]
pub enum Goal {
    /// The least cost, when a transmission costs `price` more than in the scenario.
    Cost { price: f64 },
    /// The share of slots in which the present policy transmits.
    Rate,
}

/// What the entries of Tv − v prove about the optimal cost. The greedy policy costs no more than `upper`.
pub struct Bounds {
    pub lower: f64,
    pub upper: f64,
    /// The widest range of entries in any stratum.
    span: f64,
    /// The middle of each stratum's range.
    gains: Vec<f64>,
}

impl Goal {
    fn price(self) -> f64 {
        if let Self::Cost { price } = self { price } else { 0.0 }
    }
}

impl<'a> Iteration<'a> {
    pub fn new(graph: &'a Graph<'a>) -> Self {
        let values = graph.strata.iter().map(|stratum| vec![0.0; stratum.len()]).collect();
        let policy = graph.strata.iter().map(|stratum| vec![0; stratum.len()]).collect();
        Self { graph, goal: Goal::Cost { price: 0.0 }, values, policy, aftervalues: Vec::new(), sweeps: 0 }
    }

    /// Goes on from the present values until a plain sweep gives bounds within the tolerance.
    pub fn converge(&mut self, effort: &Effort) -> Result<Bounds, SolveError> {
        match self.narrow(effort)? {
            bounds if bounds.span <= effort.tolerance => Ok(bounds),
            Bounds { span, .. } => Err(SolveError::Unconverged { iterations: self.sweeps, span }),
        }
    }

    /// Works as [`Self::converge`] does, but returns the bounds that there are when the sweeps run out.
    pub fn narrow(&mut self, effort: &Effort) -> Result<Bounds, SolveError> {
        let (first, ends, states) = (self.sweeps, self.graph.ends(), self.graph.len() as u64);
        let most_sweeps = effort.iterations.min(effort.work / self.graph.arrows());
        let mut acceleration = match self.goal {
            Goal::Cost { .. } => Acceleration::with_leaps(),
            Goal::Rate => Acceleration::default(),
        };
        let mut error = f64::INFINITY;
        loop {
            error = self.sweep(error / 16.0);
            let is_last = self.sweeps - first + 1 >= most_sweeps;
            if error <= effort.tolerance || is_last {
                let bounds = self.certify();
                if bounds.span <= effort.tolerance || is_last {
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
            acceleration.step(&mut self.values, &ends, error);
        }
    }

    /// Returns the widest range of changes at the ends of a dwell, which are all that can leave values stale.
    ///
    /// A loop is repeated until its range is within `goal`, but for no longer than the other strata take.
    fn sweep(&mut self, goal: f64) -> f64 {
        let (graph, mut error) = (self.graph, 0.0_f64);
        for dwell in graph.dwells() {
            let states: usize = graph.strata[dwell.clone()].iter().map(Stratum::len).sum();
            for stratum in dwell.clone().rev() {
                let mut span = self.update(stratum);
                if stratum == dwell.start || graph.is_loop(stratum) {
                    error = error.max(span);
                }
                let repeats = if graph.is_loop(stratum) { states / graph.strata[stratum].len() } else { 0 };
                for _ in 1..repeats.min(MOST_REPEATS) {
                    if span > goal {
                        span = self.update(stratum);
                    }
                }
            }
        }
        self.sweeps += 1;
        error
    }

    /// Replaces a stratum's values by their backup, and returns the range of the changes.
    fn update(&mut self, stratum: usize) -> f64 {
        let (least, most) = self.back_up(stratum, true);
        most - least
    }

    /// Makes one plain sweep, which leaves the values as they are.
    ///
    /// Every policy spends the same share of time in each stratum, so those shares weigh the strata's ranges.
    fn certify(&mut self) -> Bounds {
        let graph = self.graph;
        let mut ranges = (0..graph.strata.len()).map(|stratum| self.back_up(stratum, false)).collect_vec();
        // The least and the greatest entry pass over a NaN, so they would prove nothing.
        if !self.values.iter().flatten().all(|value| value.is_finite()) {
            ranges.fill((f64::MIN, f64::MAX));
        }
        self.sweeps += 1;
        let shared = || ranges.iter().enumerate().map(|(stratum, range)| (graph.share(stratum), range));
        Bounds {
            lower: shared().map(|(share, (least, _))| share * least).sum(),
            upper: shared().map(|(share, (_, most))| share * most).sum(),
            span: ranges
                .iter()
                .map(|(least, most)| (most - least).abs())
                .max_by(f64::total_cmp)
                .unwrap_or(0.0),
            gains: ranges.iter().map(|(least, most)| least.midpoint(*most)).collect(),
        }
    }

    /// Finds a stratum's greedy policy, and returns the least and the greatest entry of its Tv − v.
    fn back_up(&mut self, stratum: usize, stores: bool) -> (f64, f64) {
        let (graph, goal) = (self.graph, self.goal);
        expect(graph, stratum, &self.values, &mut self.aftervalues);
        let backup = Backup::new(graph, stratum, &self.aftervalues, goal.price());
        let values = self.values[stratum].par_chunks_mut(CHUNK_STATES);
        let chunks = values.zip(self.policy[stratum].par_chunks_mut(CHUNK_STATES)).enumerate();
        let empty = (f64::INFINITY, f64::NEG_INFINITY);
        let ranges = chunks.map_with(backup, |backup, (chunk, (values, policy))| {
            let (mut least, mut most) = empty;
            for (node, value, action) in izip!(graph.nodes(stratum, chunk), values, policy) {
                let new_value;
                (*action, new_value) = match goal {
                    Goal::Cost { .. } => backup.best(&node),
                    Goal::Rate => (*action, backup.transmissions(&node, *action)),
                };
                (least, most) = (least.min(new_value - *value), most.max(new_value - *value));
                if stores {
                    *value = new_value;
                }
            }
            (least, most)
        });
        ranges.reduce(|| empty, |a, b| (a.0.min(b.0), a.1.max(b.1)))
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
        // As is usual, the value of the first state after a reset is 0.
        bounds
            .gains
            .chunks(layers.len())
            .flat_map(of_region)
            .map(|offset| offset - self.values[0][0])
            .collect()
    }
}
