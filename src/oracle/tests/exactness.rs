//! Tests that the reduced solver is exact.

use proptest::prelude::*;

use super::*;
use crate::env::{Episodes, Pool, Seeds, Step};
use crate::model::{CostFunction, Generator};
use crate::oracle::exact::{Table, explore, size};
use crate::oracle::shared::effort::Effort;
use crate::oracle::shared::reduction::Reduction;
use crate::scenario::arbitrary::{Largest, scenarios, seeded, slow_or_periodic};
use crate::score::suite::suite;
use crate::sim::Instructions;

pub fn effort() -> Effort<'static> {
    let shared = Box::leak(Box::new(Budget::new(u64::MAX)));
    Effort {
        memory: 1 << 30,
        shared,
        tolerance: 1e-9,
        relative_tolerance: 0.0,
        iterations: 50_000,
        work: u64::MAX,
        deadline: None,
        watch: &|_| true,
    }
}

fn check_optima(wanted: impl Fn(u64) -> bool) -> usize {
    let (solver, settings) = (Solver::new(uncached()), suite("paper").unwrap());
    let mut table = csv::Reader::from_reader(&include_bytes!("../../../data/optima.csv")[..]);
    let rows =
        table.deserialize::<(String, String, f64, u64)>().map(Result::unwrap).filter(|row| wanted(row.3));
    rows.map(|(figure, name, optimum, states)| {
        let setting = settings.iter().find(|setting| setting.name == format!("{figure}/{name}")).unwrap();
        let solution = solver.solve(&Model::new(setting.scenario.clone()).into(), 1e-6, &|_| true).unwrap();
        assert!((solution.cost - optimum).abs() < 2e-6, "{name}: {solution:?}");
        assert!(solution.states <= states, "{name}: {solution:?}");
    })
    .count()
}

#[test]
fn the_quick_optima_match_separate_solvers() {
    assert_eq!(check_optima(|states| states < 100_000), 13);
}

#[test]
#[ignore = "takes minutes"]
fn the_slow_optima_match_separate_solvers() {
    assert_eq!(check_optima(|states| states >= 100_000), 4);
}

/// Returns false if the literal state space is too large to tell.
fn assert_equals_literal(model: Arc<Model>, most: usize) -> bool {
    let Some(literal) = literal::solve(&model, most) else { return false };
    let reduction = Reduction::new(model.clone());
    let table = Table::solve(explore(&reduction, &effort()).unwrap(), &effort()).unwrap();
    let oracle = Oracle::new(reduction, table);
    let Solution { cost, averages: Some(averages), .. } = *oracle.solution() else { panic!("not exact") };
    assert!((cost - literal.cost).abs() < 1e-7, "{cost} against {}", literal.cost);
    let CostFunction { risk_weight, transmission, plain, .. } = model.costs;
    let from_averages = averages.aoii + risk_weight * averages.risk + transmission * (1.0 - averages.idle);
    assert!(plain.is_none() || (from_averages - cost).abs() < 1e-5, "{averages:?} against {cost}");

    // The optimality equation can have several solutions, so the Q-values are checked against it
    // and not against the plain solver's.
    let q_values: Vec<Vec<f64>> =
        literal.states.iter().map(|state| oracle.q_values(state).unwrap()).collect();
    let values: Vec<f64> =
        q_values.iter().map(|row| row.iter().copied().fold(f64::INFINITY, f64::min)).collect();
    for (row, choices, gain) in itertools::izip!(&q_values, &literal.choices, &literal.gains) {
        for (q, choice) in row.iter().zip(choices) {
            assert!((q + gain - literal::backup(choice, &values)).abs() < 1e-5, "{row:?}");
        }
    }
    true
}

#[test]
fn ties_many_states_and_deaf_receivers_are_reduced_exactly() {
    let small =
        ["receivers=2", "caps.source_age=1", "caps.update_age=2", "caps.aoii=2", "cost.risk_threshold=1"];
    for overrides in [
        // The source is symmetric, but ties go to the lowest state.
        &["source.states=3", "source.dwell.mean=1"][..],
        &["source.states=3", "source.dwell={law='deterministic', slots=2}", "aoii_rule=definition"],
        &["source.states=7", "source.dwell.mean=3"],
        // These sources are slow, or periodic.
        &["source.dwell=[{mean=40}, {mean=120}]"],
        &["source.states=3", "source.dwell=[{mean=90}, {law='table', pmf=[0.9, 0.01, 0.09]}, {mean=2}]"],
        &[
            "caps.source_age=5",
            "source.dwell=[{law='deterministic', slots=6}, {law='deterministic', slots=3}]",
        ],
        // A lone receiver has nothing to overhear.
        &["receivers=1", "source.dwell=[{mean=9}, {mean=4}]", "channel={unicast=0, broadcast=0}"],
        &[
            "source.dwell=[{mean=9}, {mean=4}]",
            "channel={unicast=[0.9, 0], overhear=[0.1, 0], broadcast=[0.5, 0]}",
        ],
    ] {
        assert!(assert_equals_literal(model(&[&small[..], overrides].concat()), 20_000));
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn the_reduced_solver_equals_a_plain_one(scenario in scenarios(Largest { receivers: 3, states: 4, cap: 3 })) {
        prop_assume!(assert_equals_literal(Model::new(scenario).into(), 2500));
    }

    #[test]
    fn it_does_so_for_slow_and_periodic_sources(scenario in slow_or_periodic(Largest { receivers: 2, states: 3, cap: 4 })) {
        prop_assume!(assert_equals_literal(Model::new(scenario).into(), 1000));
    }

    #[test]
    fn a_pools_regrets_are_those_of_the_q_values(scenario in scenarios(Largest { receivers: 4, states: 3, cap: 3 })) {
        let model = Arc::new(Model::new(scenario));
        let solver = Solver::new(SolverOptions { max_memory: 1 << 20, ..uncached() });
        let Ok(oracle) = solver.oracle(&model, &|_| true) else { return Err(TestCaseError::reject("too large")) };
        let (mut pool, mut generator) = (Pool::new(model.clone(), 50, Episodes::default()), Generator::seeded(0));
        pool.reset(Seeds::From(0), None)?;
        pool = pool.measuring(&crate::Yardstick::Oracle(oracle.clone()), false)?;
        for instructions in Instructions::available().collect::<Vec<_>>().into_iter().cycle().take(21) {
            pool.use_instructions(instructions);
            let actions: Vec<u16> = (0..50).map(|_| generator.below(model.actions()) as u16).collect();
            let (q_values, regrets) = (oracle.q_values(&pool.observe()?)?, oracle.regrets(&pool, &actions)?);
            for (row, &action, regret) in itertools::izip!(q_values.chunks(model.actions()), &actions, &regrets) {
                let least = row.iter().copied().fold(f64::INFINITY, f64::min);
                prop_assert!((row[usize::from(action)] - least - f64::from(*regret)).abs() < 1e-6);
            }
            let mut step = Step::default();
            pool.step(&actions, &mut step)?;
            prop_assert_eq!(step.regrets, regrets);
        }
    }

    #[test]
    fn the_count_of_memory_never_exceeds_the_truth(scenario in scenarios(Largest { receivers: 4, states: 3, cap: 3 })) {
        let reduction = Reduction::new(Model::new(scenario).into());
        let effort = Effort { tolerance: 1e-6, memory: 4 << 20, ..effort() };
        let Ok(graph) = explore(&reduction, &effort) else { return Err(TestCaseError::reject("too large")) };
        prop_assert!(size::at_least(&reduction) <= graph.budget.used() as f64);
    }
}
