//! Tests solves under a budget on the rate of transmission.

use std::time::Duration;

use itertools::Itertools;
use microlp::{ComparisonOp, OptimizationDirection, Problem};
use proptest::prelude::*;

use super::*;
use crate::agent::BuiltIn;
use crate::oracle::shared::reduction::Reduction;
use crate::scenario::arbitrary::{Largest, scenarios, seeded, slow_or_periodic};
use crate::score::evaluate;

const SMALL: Largest = Largest { receivers: 2, states: 3, cap: 3 };

fn budgeted(model: &Arc<Model>, max_rate: f64) -> Solution {
    Solver::new(uncached()).solve_budgeted(model, max_rate, &SolveOptions::default(), &|_| true).unwrap()
}

/// The solver lets a constraint be off by a fixed amount, which matters less among this many slots.
const SLOTS: f64 = 1e4;

/// Its variables are the slots that are spent on each literal state and action.
fn linear_programme(literal: &literal::Literal, max_rate: f64) -> f64 {
    let mut problem = Problem::new(OptimizationDirection::Minimize);
    let (mut balances, mut all, mut transmitting) =
        (vec![Vec::new(); literal.states.len()], Vec::new(), Vec::new());
    for (state, choices) in literal.choices.iter().enumerate() {
        for (action, (cost, successors)) in choices.iter().enumerate() {
            let share = problem.add_var(*cost, (0.0, f64::INFINITY));
            let flows = successors.iter().copied().chain([(state, -1.0)]).into_grouping_map().sum();
            flows.into_iter().for_each(|(next, flow)| balances[next].push((share, flow)));
            all.push((share, 1.0));
            transmitting.extend((action > 0).then_some((share, 1.0)));
        }
    }
    // The other balances imply the first.
    balances.into_iter().skip(1).for_each(|balance| problem.add_constraint(balance, ComparisonOp::Eq, 0.0));
    problem.add_constraint(all, ComparisonOp::Eq, SLOTS);
    problem.add_constraint(transmitting, ComparisonOp::Le, SLOTS * max_rate);
    problem.solve().unwrap().into_solution().unwrap().objective() / SLOTS
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn the_budgeted_optimum_equals_a_linear_programme(
        scenario in scenarios(SMALL),
        max_rate in prop::sample::select(vec![0.0, 0.01, 0.05, 0.1, 0.2, 0.37, 0.5, 1.0]),
    ) {
        let model = Arc::new(Model::new(scenario));
        // With a deaf receiver, the programme would be free to choose the first state.
        let reduction = Reduction::new(model.clone());
        prop_assume!(!(0..model.receivers()).any(|index| reduction.is_deaf(index)));
        let Some(literal) = literal::solve(&model, 200) else { return Err(TestCaseError::reject("too large")) };
        let (optimum, solution) = (linear_programme(&literal, max_rate), budgeted(&model, max_rate));
        let upper = solution.upper.unwrap();
        prop_assert!(solution.lower - 1e-7 <= optimum && optimum <= upper + 1e-7, "{optimum} against {solution:?}");
        prop_assert!(upper - solution.lower <= 1e-6);
        let rate: f64 = solution.mixture.iter().map(|policy| policy.share * policy.rate).sum();
        prop_assert!(rate <= max_rate + 1e-9 && 1.0 - solution.averages.unwrap().idle <= max_rate + 1e-5);
    }
}

/// Returns the rate and the mean AoII of sending whenever the AoII is at least `threshold`.
fn closed_form(threshold: i32) -> (f64, f64) {
    let (flip, success, n) = (0.25_f64, 0.85, f64::from(threshold));
    let stays_wrong = success * flip + (1.0 - success) * (1.0 - flip);
    let (reaches, mends) = (flip * (1.0 - flip).powi(threshold - 1), 1.0 - stays_wrong);
    let total = 2.0 + reaches * (1.0 / mends - 1.0 / flip);
    let below: f64 = (1..threshold).map(|aoii| f64::from(aoii) * flip * (1.0 - flip).powi(aoii - 1)).sum();
    (reaches / mends / total, (below + reaches * (n / mends + stays_wrong / mends.powi(2))) / total)
}

#[test]
fn one_receiver_mixes_two_thresholds_as_the_closed_form_says() {
    let model = model(&["receivers=1", "caps.aoii=100", "cost={risk_weight=0, transmit_weight=0}"]);
    assert!((closed_form(2).1 - 0.6148148).abs() < 1e-7);
    for ((busy_rate, busy_cost), (quiet_rate, quiet_cost)) in (1..6).map(closed_form).tuple_windows() {
        let solution = budgeted(&model, 0.3 * busy_rate + 0.7 * quiet_rate);
        assert!((solution.cost - (0.3 * busy_cost + 0.7 * quiet_cost)).abs() < 1e-6, "{solution:?}");
        assert!((solution.price.unwrap() - (quiet_cost - busy_cost) / (busy_rate - quiet_rate)).abs() < 1e-4);
        let [busy, quiet] = &solution.mixture[..] else { panic!("{solution:?}") };
        assert!(
            (busy.share - 0.3).abs() + (busy.rate - busy_rate).abs() + (quiet.rate - quiet_rate).abs() < 1e-4
        );
    }
}

/// The closed form is that of Maatouk, Kriouile, Assaad and Ephremides, for their single receiver.
#[test]
fn maatouks_receiver_has_its_known_optima() {
    for (stay, optimum) in [(0.2, 6.394601), (0.4, 5.453418), (0.6, 4.580401), (0.8, 2.803322)] {
        let model = model(&[
            "receivers=1",
            "source.states=8",
            &format!("source.dwell.mean={}", 1.0 / (1.0 - stay)),
            "aoii_rule=definition",
            "channel.unicast=0.8",
            "cost={risk_weight=0, transmit_weight=0}",
            "caps.aoii=255",
        ]);
        let solution = budgeted(&model, 0.1);
        assert!((solution.cost - optimum).abs() < 1.5e-6, "{solution:?} against {optimum}");
    }
}

/// Checks each policy of a mixture against a plain evaluation of the agent that it names.
///
/// Returns false if there are too many literal states to tell.
fn assert_agents_are_as_stated(model: &Arc<Model>, max_rate: f64) -> bool {
    let Some(literal) = literal::solve(model, 400) else { return false };
    for policy in budgeted(model, max_rate).mixture {
        let named = BuiltIn::named(&policy.agent, model, 0).unwrap();
        let mut agent = named.prepare(&Solver::new(uncached()), &|_| true).unwrap();
        let (cost, rate) = literal.evaluate(model, &agent.act(&literal.states.concat()).unwrap());
        assert!(
            (cost - policy.cost).abs() + (rate - policy.rate).abs() < 1e-4,
            "{policy:?}: {cost} and {rate}"
        );
    }
    true
}

#[test]
fn an_agent_at_a_price_where_policies_tie_is_as_stated() {
    let model = model(&[
        "receivers=1",
        "source.dwell={law='deterministic', slots=2}",
        "channel={unicast=0.5, broadcast=1.0}",
        "cost={risk_threshold=1, transmit_weight=3.0, aoii_penalty={law='exponential', rate=1.0}}",
        "caps={source_age=2, update_age=4, aoii=3}",
    ]);
    assert!(assert_agents_are_as_stated(&model, 0.05));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn each_named_agent_has_the_stated_cost_and_rate(
        scenario in prop_oneof![scenarios(SMALL), slow_or_periodic(SMALL)],
        max_rate in prop::sample::select(vec![0.0, 0.001, 0.05, 0.2, 0.37]),
    ) {
        prop_assume!(assert_agents_are_as_stated(&Model::new(scenario).into(), max_rate));
    }
}

#[test]
fn the_policies_to_mix_are_agents() {
    let (model, solver) = (model(&["receivers=3"]), Solver::new(uncached()));
    let mixture = budgeted(&model, 0.2).mixture;
    assert_eq!(mixture.len(), 2);
    for policy in mixture {
        let mut agent =
            BuiltIn::named(&policy.agent, &model, 0).unwrap().prepare(&solver, &|_| true).unwrap();
        let score = evaluate(&mut *agent, model.clone(), Yardstick::None, 1_000_000, 0).unwrap();
        assert!((score.cost - policy.cost).abs() < 2.0 * score.cost_ci95, "{score:?} against {policy:?}");
        assert!((1.0 - score.averages.idle - policy.rate).abs() < 0.003, "{score:?} against {policy:?}");
    }
}

#[test]
fn a_budget_that_does_not_bind_has_no_price() {
    let solution = budgeted(&model(&[]), 0.9);
    assert!(
        (solution.cost - 0.852792).abs() < 2e-6 && solution.price == Some(0.0) && solution.mixture.len() == 1
    );
}

#[test]
fn a_planned_budget_gives_a_near_bound() {
    let (model, mut options) =
        (model(&["receivers=5", "cost.receiver_weights=[3, 1, 1, 1, 1]"]), SolveOptions::default());
    let optimum = budgeted(&model, 0.2).cost;
    (options.approximate, options.tolerance, options.time_limit) =
        (true, 0.01, Some(Duration::from_secs(20)));
    let bound = Solver::new(uncached()).solve_budgeted(&model, 0.2, &options, &|_| true).unwrap();
    assert!(!bound.exact && (0.95 * optimum..=optimum).contains(&bound.lower), "{bound:?} against {optimum}");
}
