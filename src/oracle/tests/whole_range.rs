//! Tests every kind of solve on scenarios from the whole range of every key.

use std::collections::BTreeMap;
use std::time::Duration;

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use super::extremes::solve;
use super::*;
use crate::oracle::solving::gate::cost_of_idling;
use crate::scenario::arbitrary::{Largest, seeded, whole_range};

/// Returns the proved bounds of an exact solve, and a word for how it ended.
fn bounds(outcome: Result<Solution, SolveError>) -> Result<(f64, f64, &'static str), String> {
    match outcome {
        Ok(Solution { lower, upper: Some(upper), .. }) if upper - lower <= TOLERANCE => {
            Ok((lower, upper, "solved"))
        }
        Err(SolveError::Rounding { lower, upper }) => Ok((lower, upper, "rounding")),
        Err(SolveError::Stalled { lower, upper }) => Ok((lower, upper, "stalled")),
        other => Err(format!("{other:?}")),
    }
}

fn check_order(numbers: &[(&str, f64)]) -> Result<(), String> {
    let is_sorted = numbers.is_sorted_by_key(|&(_, number)| number);
    if is_sorted { Ok(()) } else { Err(format!("out of order: {numbers:?}")) }
}

/// Checks the bounds of the four kinds of solve against each other. Returns how the two exact ones ended.
fn check(model: &Arc<Model>, max_rate: f64) -> Result<[&'static str; 2], String> {
    let free = match solve(model, None, TOLERANCE) {
        Err(SolveError::Unsupported(_)) => return Ok(["refused"; 2]),
        outcome => bounds(outcome)?,
    };
    let budgeted =
        bounds(solve(model, Some(max_rate), TOLERANCE)).map_err(|cause| format!("budget: {cause}"))?;
    let idling = ("idling", cost_of_idling(model));
    check_order(&[("0", 0.0), ("lower", free.0), ("upper", free.1)])?;
    check_order(&[("lower", free.0), ("budget's upper", budgeted.1)])?;
    check_order(&[("lower", free.0), idling])?;
    check_order(&[("budget's lower", budgeted.0), idling])?;

    let solver = Solver::new(uncached());
    let options = SolveOptions {
        approximate: true,
        time_limit: Some(Duration::from_millis(100)),
        ..Default::default()
    };
    let plan = solver.solve_with(model, &options, &|_| true).map_err(|error| format!("plan: {error}"))?;
    check_order(&[("plan's bound", plan.solution().lower), ("upper", free.1)])?;
    let plan = solver
        .solve_budgeted(model, max_rate, &options, &|_| true)
        .map_err(|error| format!("plans: {error}"))?;
    check_order(&[("budgeted plan's bound", plan.lower), ("budget's upper", budgeted.1)])?;
    Ok([free.2, budgeted.2])
}

fn check_scenarios(count: u32) {
    let rates =
        prop_oneof![1 => Just(0.0), 9 => (-9.0..0.0).prop_map(|power| 10_f64.powf(power)), 9 => 0.01..0.6];
    let sizes = prop_oneof![
        whole_range(Largest { receivers: 3, states: 3, cap: 4 }),
        whole_range(Largest { receivers: 1, states: 4, cap: 16 })
    ];
    let (cases, mut runner) = ((sizes, rates), TestRunner::new(seeded(count)));
    let (mut endings, mut failures) = (BTreeMap::<_, u32>::new(), Vec::new());
    for _ in 0..count {
        let (scenario, max_rate) = cases.new_tree(&mut runner).unwrap().current();
        match check(&Model::new(scenario.clone()).into(), max_rate) {
            Ok(ending) => *endings.entry(ending).or_default() += 1,
            Err(cause) => failures.push(format!("{cause}, with a rate of {max_rate} in\n{scenario}")),
        }
    }
    println!("how the solves ended, without a budget and with one: {endings:?}");
    assert!(failures.is_empty(), "{} failures:\n{}", failures.len(), failures.join("\n"));
    assert!(endings[&["solved"; 2]] > count / 2, "{endings:?}");
}

#[test]
fn bounds_agree_on_some_scenarios() {
    check_scenarios(60);
}

#[test]
#[ignore = "takes minutes"]
fn bounds_agree_on_2000_scenarios() {
    check_scenarios(2000);
}
