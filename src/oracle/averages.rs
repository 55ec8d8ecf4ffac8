//! The optimal policy's long-run averages, from where it spends its time after a reset.

use rayon::prelude::*;

use super::effort::Effort;
use super::graph::{Branch, Graph};
use super::iterate::Damping;
use super::strata::Strata;
use super::table::best_action;
use super::{Averages, SolveError, SolveProgress, TOLERANCE};

/// Mass is pushed into this many arrays at once. A fixed number keeps the rounding the same everywhere.
const STRIPES: usize = 4;

const SLOW_MIXING: f64 = 100.0;
/// A loose tolerance makes the values quick, but not the averages, so they get at least this many.
const LEAST_ITERATIONS: u64 = 10_000;

/// `progress` is what the watcher was last told.
pub fn averages(
    graph: &Graph,
    regrets: &[f32],
    effort: &Effort,
    progress: SolveProgress,
) -> Result<Averages, SolveError> {
    let model = &graph.reduction.model;
    let policy: Vec<u16> = regrets.chunks(model.actions()).map(best_action).collect();
    let masses = settled_masses(graph, &policy, effort, progress)?;
    let (mut aoii, mut risk, mut shares) = (0.0, 0.0, [0.0; 3]);
    for (state, mass) in masses.iter().enumerate() {
        let tally = model.prices.tally(graph.state(state).1.iter().map(|receiver| receiver.aoii));
        aoii += mass * tally.aoii as f64 / model.receivers() as f64;
        risk += mass * tally.at_risk as f64 / model.receivers() as f64;
        shares[model.action(policy[state]).kind()] += mass;
    }
    let [idle, unicast, broadcast] = shares;
    Ok(Averages { aoii, risk, idle, unicast, broadcast })
}

fn settled_masses(
    graph: &Graph,
    policy: &[u16],
    effort: &Effort,
    progress: SolveProgress,
) -> Result<Vec<f64>, SolveError> {
    let tolerance = effort.tolerance.clamp(1e-12, TOLERANCE);
    let mut masses = vec![0.0; graph.len()];
    graph.starts.iter().for_each(|&start| masses[start as usize] += 1.0 / graph.starts.len() as f64);
    let mut stripes = vec![vec![0.0; graph.len()]; STRIPES];
    let (mut damping, mut step, mut change) = (Damping::default(), 1.0, 1.0);
    // A fast source mixes by itself, and then the masses follow the path from a reset exactly.
    let source = &graph.reduction.model.source;
    let strata = (source.mixing_time() > SLOW_MIXING).then(|| Strata::new(graph));
    let iterations = effort.iterations.max(LEAST_ITERATIONS);
    for sweep in 0..iterations {
        effort.report(progress)?;
        // Most states are all but never visited. Leaving their mass in place errs by less than the last change,
        // but can keep a slow chain from settling.
        let negligible =
            if damping.stalled || strata.is_some() { 0.0 } else { change / graph.len() as f64 / 4.0 };
        stripes.par_iter_mut().enumerate().for_each(|(stripe, changes)| {
            for chunk in graph.chunks.iter().skip(stripe).step_by(STRIPES) {
                if masses[chunk.states.clone()].iter().all(|&mass| mass <= negligible) {
                    continue;
                }
                graph.walk(chunk, |state, branches| {
                    if masses[state] > negligible {
                        push(changes, state, masses[state], policy[state], branches);
                    }
                });
            }
        });
        change = 0.0;
        for (state, mass) in masses.iter_mut().enumerate() {
            let gained: f64 = stripes.iter_mut().map(|changes| std::mem::take(&mut changes[state])).sum();
            change += gained.abs();
            *mass += step * gained;
        }
        strata.iter().for_each(|strata| strata.rescale(&mut masses));
        // A slow source's later ages can hold much mass, though little flows there in a slot.
        if change <= tolerance && (strata.is_none() || sweep > source.ages() as u64) {
            return Ok(masses);
        }
        step = damping.step(change);
    }
    Err(SolveError::Unconverged { iterations, span: change })
}

fn push(changes: &mut [f64], state: usize, mass: f64, action: u16, branches: &[Branch]) {
    changes[state] -= mass;
    for branch in branches {
        let mass = mass * branch.chance;
        branch
            .successors
            .iter()
            .zip(branch.chances(action))
            .for_each(|(&next, chance)| changes[next as usize] += mass * chance);
    }
}
