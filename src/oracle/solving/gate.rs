//! The checks that every solution passes before it is handed out or cached, and again when it is loaded.

use itertools::Itertools;

use crate::model::{Knowledge, Model, SourceState};
use crate::oracle::shared::reduction::has_near_ties;
use crate::oracle::{Averages, Solution, SolveError};

/// The cost of idling is a sum of positive terms, so rounding moves it by far less than this share.
const ROUNDING: f64 = 1e-9;
/// Up to this cost of a slot and this mean dwell, rounding is far below the default tolerance.
const MODERATE_COST: f64 = 1e6;
const MODERATE_DWELL: f64 = 1e7;

/// Refuses a solution that cannot be right.
pub fn check(solution: &Solution, model: &Model) -> Result<(), SolveError> {
    let Solution { cost, lower, upper, planner_cost, planner_cost_ci95, price, .. } = *solution;
    let always = [("cost", cost), ("lower bound", lower)];
    let optional = [
        ("upper bound", upper),
        ("planner's cost", planner_cost),
        ("planner's interval", planner_cost_ci95),
        ("price", price),
    ];
    let given = optional.into_iter().filter_map(|(name, number)| Some((name, number?)));
    let averages = solution.averages.into_iter().flat_map(Averages::named);
    let mixed = solution.mixture.iter().flat_map(|it| [it.price, it.share, it.cost, it.rate]);
    let mut numbers = always.into_iter().chain(given).chain(averages).chain(mixed.map(|it| ("mixture", it)));
    let refuse = |cause: String| Err(SolveError::Unsound(cause));
    if let Some((name, number)) = numbers.find(|(_, number)| !(0.0..f64::INFINITY).contains(number)) {
        return refuse(format!("its {name} is {number}"));
    }
    if cost < lower || upper.is_some_and(|upper| upper < cost) {
        return refuse(format!("its cost of {cost} is not between its bounds"));
    }
    // Idling keeps to every budget on the rate.
    match cost_of_idling(model) {
        idling if lower > idling => refuse(format!("its lower bound of {lower} is above the cost of idling")),
        _ => Ok(()),
    }
}

/// Returns whether a solution that made no allowance for rounding can be trusted, once it passes [`check`].
///
/// Earlier versions cached such solutions. They also merged states that differ only in tiny chances.
pub fn is_moderate(model: &Model) -> bool {
    let dearest_slot = model.costs.transmission + model.costs.unweighted[usize::from(model.aoii_cap)];
    dearest_slot <= MODERATE_COST
        && model.source.longest_mean_dwell() <= MODERATE_DWELL
        && !has_near_ties(model)
}

/// Returns the long-run cost of never transmitting, as a mean over resets, rounded up.
pub fn cost_of_idling(model: &Model) -> f64 {
    let held_for_ever = |state| {
        let decoded = SourceState { state, age: 0 };
        model.estimator.estimate(Knowledge { decoded, update_age: model.update_age_cap })
    };
    let (states, shares) = (model.source.states(), model.source.shares());
    let resets = (0..states as u8).map(held_for_ever).sorted().dedup_with_count();
    let sum: f64 =
        resets.map(|(count, held)| count as f64 * cost_of_holding(model, held, shares.clone())).sum();
    sum / states as f64 * (1.0 + ROUNDING) + f64::MIN_POSITIVE
}

/// Returns the long-run cost of one estimate for ever. The AoII is then the time since the source was there.
fn cost_of_holding(model: &Model, estimate: u8, mut wrong: Vec<f64>) -> f64 {
    let (chain, mut cost) = (&model.source, 0.0);
    for (below, at) in model.costs.unweighted.iter().tuple_windows() {
        // For each state and age, `wrong` becomes the share of slots in which the AoII is at least this one.
        wrong[usize::from(estimate) * chain.ages()..][..chain.ages()].fill(0.0);
        cost += (at - below) * wrong.iter().sum::<f64>();
        wrong = chain.advanced(&wrong);
    }
    cost
}
