//! Tells the user of `fit` when its caps put the exact oracle out of reach, and what smaller ones lose.

use std::sync::Arc;

use super::percent;
use crate::fit::Fit;
use crate::model::Model;
use crate::oracle::{Solver, Watch, Yardstick};
use crate::scenario::{Caps, Scenario};

/// Returns the advice, or nothing if the oracle is within reach. `overrides` are the user's own.
pub fn advice(
    fit: &Fit,
    overrides: &[&str],
    solver: &Solver,
    watch: Watch,
) -> anyhow::Result<Option<String>> {
    let fitted = fit.scenario.with(overrides)?;
    if solver.is_within_reach(&model(&fitted), watch)? {
        return Ok(None);
    }
    let mend = match lower_update_age(&fitted, solver, watch)? {
        Some(mend) => mend,
        None => lower_max_cap(fit, &fitted, overrides, solver, watch)?.unwrap_or(
            "no smaller cap on those ages would mend that, but fewer receivers or states may".into(),
        ),
    };
    let (receivers, Caps { source_age, update_age, .. }) = (fitted.receivers(), fitted.description().caps);
    Ok(Some(format!(
        "with {receivers} receivers, caps.source_age = {source_age} and caps.update_age = {update_age}, the exact \
         oracle is out of reach, so `solve` gives a bound and the planner\n  {mend}"
    )))
}

/// Describes the largest cap on the update age that is within reach, if any is.
fn lower_update_age(fitted: &Scenario, solver: &Solver, watch: Watch) -> anyhow::Result<Option<String>> {
    for cap in halved(fitted.description().caps.update_age) {
        let smaller = fitted.with(&[&format!("caps.update_age={cap}")])?;
        if solver.is_within_reach(&model(&smaller), watch)? {
            let loss = cost_change(fitted, &smaller, solver, watch)?;
            return Ok(Some(format!(
                "--set caps.update_age={cap} brings it within reach. The source stays as it is, but receivers \
                 predict it only {cap} slots ahead{loss}"
            )));
        }
    }
    Ok(None)
}

/// Describes the largest `--max-cap` that is within reach, if any is.
fn lower_max_cap(
    fit: &Fit,
    fitted: &Scenario,
    overrides: &[&str],
    solver: &Solver,
    watch: Watch,
) -> anyhow::Result<Option<String>> {
    let mut max_cap = fitted.description().caps.source_age;
    while max_cap > 0 {
        max_cap /= 2;
        let refit = fit.with_max_cap(max_cap as u8)?;
        let smaller = refit.scenario.with(overrides)?;
        if solver.is_within_reach(&model(&smaller), watch)? {
            let (distance, loss) = (fit.distance(&refit), cost_change(fitted, &smaller, solver, watch)?);
            return Ok(Some(format!(
                "--max-cap {max_cap} brings it within reach. Mean dwells hardly move, but a law is then off by up \
                 to {distance:.3}{loss}"
            )));
        }
        max_cap = max_cap.min(refit.scenario.description().caps.source_age);
    }
    Ok(None)
}

fn model(scenario: &Scenario) -> Arc<Model> {
    Model::new(scenario.clone()).into()
}

/// Returns the powers of two below `cap`, from the largest that is at most half of it.
fn halved(cap: u32) -> impl Iterator<Item = u32> {
    (0..cap.ilog2()).rev().map(|power| 1 << power)
}

/// Compares the optima for the first receiver alone, which are quick to find under any caps.
fn cost_change(
    fitted: &Scenario,
    smaller: &Scenario,
    solver: &Solver,
    watch: Watch,
) -> anyhow::Result<String> {
    let optimum = |scenario: &Scenario| -> anyhow::Result<_> {
        Ok(match solver.quick_yardstick(&model(&scenario.subgroup(&[0])), watch)? {
            Yardstick::Oracle(oracle) => Some(oracle.solution().cost),
            _ => None,
        })
    };
    Ok(match optimum(fitted)?.zip(optimum(smaller)?) {
        Some((before, after)) if before > 0.0 => format!(
            ". For one receiver, the optimal cost moves from {before:.5} to {after:.5}, by {}",
            percent(after / before - 1.0)
        ),
        _ => String::new(),
    })
}
