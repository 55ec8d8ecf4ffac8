//! Tests solves at extreme numbers, and the gate that their solutions pass.

use std::sync::atomic::{AtomicU64, Ordering};

use proptest::prelude::*;

use super::*;
use crate::oracle::solving::gate;
use crate::scenario::arbitrary::{Largest, scenarios, seeded};

/// A solve is cancelled after this many sweeps over all its prices. One that spins makes a million at one price.
const MOST_REPORTS: u64 = 300_000;

/// Solves exactly, under a budget if there is one.
pub fn solve(model: &Arc<Model>, max_rate: Option<f64>, tolerance: f64) -> Result<Solution, SolveError> {
    let (solver, reports) = (Solver::new(uncached()), AtomicU64::new(0));
    let watch = |_| reports.fetch_add(1, Ordering::Relaxed) < MOST_REPORTS;
    match max_rate {
        Some(rate) => {
            solver.solve_budgeted(model, rate, &SolveOptions { tolerance, ..Default::default() }, &watch)
        }
        None => solver.solve(model, tolerance, &watch),
    }
}

fn optimum(overrides: &[&str]) -> f64 {
    solve(&model(overrides), None, TOLERANCE).unwrap().cost
}

#[test]
fn tiny_hazards_that_differ_are_not_merged() {
    // Past the cap, this source leaves about once in 1e16 slots.
    let model = model(&["receivers=2", "source.dwell={law='power-law', mean=94, max=100}"]);
    let Solution { lower, upper, .. } = solve(&model, None, TOLERANCE).unwrap();
    assert!(lower >= 0.0 && upper.unwrap() < 1e-6, "{lower} to {upper:?}");

    // Nor are these two states each other's mirror, though their hazards are within 1e-13. The source is in the
    // first for three quarters of the time, and nobody hears of a change.
    let dwell = "source.dwell=[{law='table', pmf=[0, 1e-14, 1]}, {law='table', pmf=[0, 3e-14, 1]}]";
    let deaf = ["receivers=1", "caps.source_age=1", "channel={unicast=0, broadcast=0}", dwell];
    let model = self::model(&deaf);
    assert!((optimum(&deaf) - 5.0).abs() < 1e-6);
    let reduction = shared::reduction::Reduction::new(model);
    assert_eq!(reduction.relabellings(crate::model::SourceState { state: 1, age: 0 }), [[0, 1]]);
}

#[test]
fn a_source_that_double_precision_cannot_hold_is_refused_by_its_key() {
    for (keys, name) in [
        (&["caps.source_age=1", "source.dwell={law='table', pmf=[0, 1e-320, 1]}"], "caps.source_age"),
        (
            &["source.states=3", "source.transitions=[[0, 1, 1e-320], [1, 0, 0], [1, 0, 0]]"],
            "source.transitions",
        ),
    ] {
        for max_rate in [None, Some(0.1)] {
            let error = solve(&model(keys), max_rate, TOLERANCE).unwrap_err();
            assert!(matches!(&error, SolveError::Unsupported(cause) if cause.contains(name)), "{error}");
        }
        assert!(matches!(Solver::new(uncached()).yardstick(&model(keys), &|_| true), Ok(Yardstick::None)));
    }
}

#[test]
fn a_steep_penalty_costs_no_more_for_states_that_are_never_met() {
    let with_cap = |cap| optimum(&["receivers=1", "cost.aoii_penalty={law='exponential', rate=0.3}", cap]);
    assert!((with_cap("caps.aoii=100") - with_cap("caps.aoii=40")).abs() < 1e-6);
    assert!((with_cap("caps.aoii=138") - with_cap("caps.aoii=40")).abs() < 1e-6);
}

#[test]
fn a_tiny_budget_on_a_slow_source_is_solved() {
    let solution = solve(&model(&["source.dwell.mean=1e5"]), Some(1e-5), TOLERANCE).unwrap();
    let rate: f64 = solution.mixture.iter().map(|policy| policy.share * policy.rate).sum();
    assert!((rate / 1e-5 - 1.0).abs() < 1e-6, "{solution:?}");
}

#[test]
fn a_budget_on_an_optimum_past_all_precision_is_refused_at_once() {
    let model = model(&[
        "receivers=3",
        "source.dwell={law='power-law',mean=1.07,max=174}",
        "channel={unicast=[0.28,0.21,0.04],overhear=[1e-4,0.9999999998,0.62],broadcast=[0.76,0.29,0.71]}",
        "cost={risk_threshold=0,aoii_penalty=[0,8.8e15,4.8e16,9.1e16],receiver_weights=[3.8,3,0.75]}",
        "caps={source_age=4,update_age=3,aoii=3}",
    ]);
    let error = solve(&model, Some(3.1e-5), TOLERANCE).unwrap_err();
    assert!(
        matches!(error, SolveError::Rounding { lower, upper } if 1e15 < lower && lower < upper),
        "{error}"
    );
    assert!(!error.to_string().contains("raise the tolerance"), "{error}");
}

#[test]
fn costs_too_large_for_the_tolerance_give_their_bounds_at_once() {
    let model = model(&["cost.risk_weight=1e8"]);
    let Err(SolveError::Rounding { lower, upper }) = solve(&model, Some(0.1), TOLERANCE) else { panic!() };
    let loose = solve(&model, Some(0.1), 0.1).unwrap();
    assert!(
        lower <= loose.upper.unwrap() && loose.lower <= upper && upper - lower < 0.1,
        "{lower} to {upper}"
    );
}

#[test]
fn an_oracle_is_there_at_the_largest_weights() {
    let (model, solver) =
        (model(&["cost.risk_weight=1e9", "cost.risk_threshold=0"]), Solver::new(uncached()));
    let Err(SolveError::Rounding { lower, upper }) = solve(&model, None, TOLERANCE) else { panic!() };
    let cost = solver.oracle(&model, &|_| true).unwrap().solution().cost;
    assert!((lower..=upper).contains(&cost) && upper / lower < 1.0 + 1e-11, "{lower} to {upper}");
}

#[test]
fn an_optimum_that_rests_on_one_transmission_in_ages_gives_its_bounds_at_once() {
    let keys = ["receivers=1", "caps.update_age=1", "source.dwell=[{mean=4}, {mean=5}]"];
    let optimum = optimum(&[&keys[..], &["cost.transmit_weight=1000"]].concat());
    let dear = model(&[&keys[..], &["cost={transmit_weight=1e9, transmit_cost=1e9}"]].concat());
    let outcome = solve(&dear, None, TOLERANCE);
    let Err(SolveError::Rounding { lower, upper } | SolveError::Stalled { lower, upper }) = outcome else {
        panic!("{outcome:?}")
    };
    assert!(lower - 1e-6 <= optimum && optimum <= upper, "{optimum} against {lower} to {upper}");
}

#[test]
fn the_gate_refuses_what_cannot_be_right() {
    let (model, good) = (model(&[]), Solution::between(0.8, 0.9));
    assert_eq!(gate::check(&good, &model), Ok(()));
    for (bad, cause) in [
        (Solution { cost: f64::NAN, ..good.clone() }, "cost is NaN"),
        (Solution { lower: -0.1, ..good.clone() }, "lower bound is -0.1"),
        (Solution { upper: Some(f64::INFINITY), ..good.clone() }, "upper bound is inf"),
        (Solution { planner_cost: Some(-2e5), ..good.clone() }, "planner's cost is -200000"),
        (
            Solution { mixture: vec![MixedPolicy::new(1.0, -0.5, 1.0, 0.1)], ..good.clone() },
            "mixture is -0.5",
        ),
        (Solution::between(0.9, 0.8), "not between"),
        (Solution::between(2.37, 2.37), "idling"),
    ] {
        assert!(gate::check(&bad, &model).is_err_and(|error| error.to_string().contains(cause)), "{bad:?}");
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn the_cost_of_idling_is_that_of_a_plain_evaluation(scenario in scenarios(Largest { receivers: 2, states: 3, cap: 3 })) {
        let model = Model::new(scenario);
        let Some(literal) = literal::solve(&model, 500) else { return Err(TestCaseError::reject("too large")) };
        let (cost, _) = literal.evaluate(&model, &vec![0; literal.states.len()]);
        prop_assert!((gate::cost_of_idling(&model) - cost).abs() < 1e-6);
    }
}
