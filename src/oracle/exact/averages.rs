//! A policy's long-run averages, from the law of the state within each stratum.

use itertools::{Itertools, izip};
use rayon::prelude::*;

use super::acceleration::Acceleration;
use super::graph::{CHUNK_STATES, Graph};
use super::overflow::Overflow;
use super::pace::Pace;
use crate::oracle::shared::effort::Effort;
use crate::oracle::{Averages, SolveError, SolveProgress, TOLERANCE};

/// Mass is pushed into this many arrays at once. A fixed number keeps the rounding the same everywhere.
pub const STRIPES: usize = 2;
/// A loose tolerance makes the values quick, but not the averages, so they get at least this many sweeps.
const LEAST_SWEEPS: u64 = 10_000;

/// Returns `None` if they do not settle. The optimum is certain by then, and stays of use without them.
///
/// `policy` is by stratum and state, and `progress` is what the watcher was last told.
pub fn averages(
    graph: &Graph,
    policy: &[Vec<u16>],
    effort: &Effort,
    progress: SolveProgress,
) -> Result<Option<Averages>, SolveError> {
    let model = &graph.reduction.model;
    let Some(masses) = Flow::new(graph, policy).settle(effort, progress)? else { return Ok(None) };
    let (mut aoii, mut risk, mut shares) = (0.0, 0.0, [0.0; 3]);
    let risk_at_cap = f64::from(model.costs.risk_threshold == model.aoii_cap - 1);
    for (stratum, masses) in masses.into_iter().enumerate() {
        let (states, share) =
            (graph.strata[stratum].receivers.chunks(model.receivers()), graph.share(stratum));
        for (receivers, mass, &action) in izip!(states, masses, &policy[stratum]) {
            let tally = model.costs.tally(receivers);
            let overflows = Overflow::among(graph.reduction, graph.layer(stratum), receivers);
            let at_cap: f64 = overflows.map(|overflow| overflow.chance(model, model.action(action))).sum();
            aoii += share * mass * (tally.aoii as f64 + at_cap) / receivers.len() as f64;
            risk += share * mass * (tally.at_risk as f64 + risk_at_cap * at_cap) / receivers.len() as f64;
            shares[model.action(action).kind()] += share * mass;
        }
    }
    // Acceleration can leave a mass a hair below 0.
    let [idle, unicast, broadcast] = shares.map(|share: f64| share.clamp(0.0, 1.0));
    Ok(Some(Averages { aoii: aoii.max(0.0), risk: risk.clamp(0.0, 1.0), idle, unicast, broadcast }))
}

struct Flow<'a> {
    graph: &'a Graph<'a>,
    policy: &'a [Vec<u16>],
    /// Holds a mass for each stratum and state. Each stratum's masses sum to 1, once any have got there.
    masses: Vec<Vec<f64>>,
    arrivals: Vec<Vec<f64>>,
    /// The masses of the afterstates of the stratum at hand. They are 0 in between.
    stripes: [Vec<f64>; STRIPES],
}

impl<'a> Flow<'a> {
    fn new(graph: &'a Graph<'a>, policy: &'a [Vec<u16>]) -> Self {
        let zeros = || graph.strata.iter().map(|stratum| vec![0.0; stratum.len()]).collect_vec();
        let mut masses = zeros();
        graph.dwells().for_each(|dwell| masses[dwell.start][0] = 1.0);
        let afterstates = graph.strata.iter().map(|stratum| stratum.afterstate_count()).max().unwrap_or(0);
        Self {
            graph,
            policy,
            masses,
            arrivals: zeros(),
            stripes: std::array::from_fn(|_| vec![0.0; afterstates]),
        }
    }

    /// Pushes the masses through whole dwells, by rising age, until they settle.
    fn settle(
        mut self,
        effort: &Effort,
        progress: SolveProgress,
    ) -> Result<Option<Vec<Vec<f64>>>, SolveError> {
        let (graph, ends) = (self.graph, self.graph.ends());
        // With a slow source little changes in a slot, and most of the cost falls in rare slots.
        let dwell = graph.reduction.model.source.longest_mean_dwell();
        let tolerance = (effort.tolerance.min(TOLERANCE) / dwell).max(1e-12);
        let (mut acceleration, mut pace) = (Acceleration::default(), Pace::default());
        let most_sweeps = effort.iterations.max(LEAST_SWEEPS);
        for sweep in 0..most_sweeps {
            effort.report(progress)?;
            for stratum in 0..graph.strata.len() {
                if ends.binary_search(&stratum).is_err() {
                    self.arrive(stratum);
                }
                self.push(stratum);
            }
            let change = ends.iter().map(|&stratum| self.arrive(stratum)).fold(0.0, f64::max);
            if change <= tolerance {
                return Ok(Some(self.masses));
            }
            if pace.is_hopeless(change, tolerance, most_sweeps - sweep) {
                break;
            }
            // After the first sweep a loop has not yet passed any mass on.
            if sweep > 0 {
                acceleration.step(&mut self.masses, &ends, change);
            }
        }
        Ok(None)
    }

    /// Replaces a stratum's masses by its arrivals, and returns the distance between the two.
    fn arrive(&mut self, stratum: usize) -> f64 {
        let (total, mut distance) = (self.arrivals[stratum].iter().sum::<f64>(), 0.0);
        if total > f64::MIN_POSITIVE {
            for (mass, arrival) in self.masses[stratum].iter_mut().zip(&mut self.arrivals[stratum]) {
                let arrived = std::mem::take(arrival) / total;
                distance += (arrived - std::mem::replace(mass, arrived)).abs();
            }
        }
        distance
    }

    fn push(&mut self, stratum: usize) {
        let (graph, masses, policy) = (self.graph, &self.masses[stratum], &self.policy[stratum]);
        self.stripes.par_iter_mut().enumerate().for_each(|(stripe, aftermasses)| {
            let chunks = masses.chunks(CHUNK_STATES).zip(policy.chunks(CHUNK_STATES)).enumerate();
            for (chunk, (masses, policy)) in chunks.skip(stripe).step_by(STRIPES) {
                let states = izip!(graph.nodes(stratum, chunk), masses, policy);
                for (node, mass, &action) in states.filter(|(_, mass, _)| **mass != 0.0) {
                    match node.row(action) {
                        None => aftermasses[node.afterstates[0] as usize] += mass,
                        Some(row) => izip!(node.afterstates, node.law.row(row))
                            .for_each(|(&at, chance)| aftermasses[at as usize] += mass * chance),
                    }
                }
            }
        });
        let ([sums, others @ ..], count) = (&mut self.stripes, graph.strata[stratum].afterstate_count());
        for other in others {
            sums.iter_mut().zip(&mut other[..count]).for_each(|(sum, mass)| *sum += std::mem::take(mass));
        }
        for ((edge, target), successors) in graph.edges(stratum).zip(&graph.strata[stratum].successors) {
            let arrivals = &mut self.arrivals[target][..];
            successors
                .iter()
                .zip(&*sums)
                .for_each(|(&next, mass)| arrivals[next as usize] += edge.inflow * mass);
        }
        sums[..count].fill(0.0);
    }
}
