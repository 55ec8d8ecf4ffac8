//! Tests that the planner's bounds hold, and that its policies come near them.

use std::sync::Arc;

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::anneal::{Stage, anneal};
use super::groups::Grouping;
use super::marks::Marks;
use super::relaxation::Relaxation;
use super::single::Graph;
use super::space::Space;
use super::subgroups::{self, Tariff};
use super::sweep::Accuracy;
use super::*;
use crate::model::{Generator, Model, split};
use crate::oracle::exact::{Table, explore};
use crate::oracle::shared::effort::Effort;
use crate::oracle::shared::layers::Memory;
use crate::oracle::shared::reduction::Reduction;
use crate::oracle::tests::exactness::effort;
use crate::scenario::Scenario;
use crate::scenario::arbitrary::{Largest, scenarios, seeded};
use crate::statistics::ratio_interval;
use crate::testing::model;

fn plan(model: &Arc<Model>, work: u64) -> Plan {
    search(Reduction::new(model.clone()), &Effort { work, tolerance: 1e-6, ..effort() }).unwrap().0
}

/// Returns the upper bound of an exact solve, unless that is large.
fn optimum(model: &Arc<Model>) -> Option<f64> {
    let (reduction, effort) = (Reduction::new(model.clone()), Effort { memory: 4 << 20, ..effort() });
    Table::solve(explore(&reduction, &effort).ok()?, &effort).ok()?.solution.upper
}

/// Returns the bound of every method, at climbed prices and at wild ones.
fn every_bound(model: &Arc<Model>) -> Vec<f64> {
    let (reduction, mut rng) =
        (Arc::new(Reduction::new(model.clone())), Xoshiro256PlusPlus::seed_from_u64(0));
    let mut bounds = Vec::new();
    for (dwells, groups, cells, has_wild_marks) in [
        (0, 4, 1, false),
        (0, 1, 1, false),
        (0, 4, 99, false),
        (0, 4, 2, true),
        (0, 4, 99, true),
        (1, 4, 99, false),
        // These have tolls.
        (0, 3, 99, false),
        (0, 3, 99, true),
    ] {
        let space = Space::new(&reduction, Memory { dwells, lengths: 2 }, usize::MAX).unwrap();
        let (graph, mut marks) = (Graph::reachable(&space), Marks::of_wrong(&space.layers, &space.positions));
        marks.0.iter_mut().flatten().filter(|_| has_wild_marks).for_each(|mark| *mark = rng.random());
        let mut relaxation = Relaxation::new(&space, &graph, Grouping { groups, cells }.apply(model), marks);
        if groups == 3 {
            let Some(tolled) = relaxation.with_tolls() else { continue };
            relaxation = tolled;
        }
        let (cold, work) = (
            Stage { prices: relaxation.no_prices(), temperature: 0.3, lower: 0.0 },
            600 * relaxation.sweep_work(),
        );
        let stages = anneal(&mut relaxation, &cold, work, &|| true, |_, _| Ok(true)).unwrap();
        bounds.extend(stages.iter().map(|stage| stage.lower));
        let wild: Vec<f64> = cold.prices.iter().map(|_| rng.random_range(-1.0..2.0)).collect();
        bounds.push(relaxation.certify(&wild, Accuracy::new(1e-6, 3)));
        for prices in [&stages[stages.len() - 1].prices, &wild].into_iter().filter(|_| cells == 1) {
            let tariff = Tariff::new(&space, &relaxation.groups, prices);
            let solve = |count| {
                subgroups::bound(&reduction, count, &tariff, &Effort { iterations: 2000, ..effort() })
                    .unwrap()
            };
            bounds.extend(subgroups::counts(model.receivers()).filter_map(solve).map(|bound| bound.lower));
        }
    }
    bounds
}

/// Returns how far the mean regret of random play is from its cost less the bound, and the half-width of that.
fn regret_misses_cost_by(plan: &Plan, steps: usize) -> (f64, f64) {
    let model = &plan.policy.model;
    let run = |seed| {
        let (mut generator, mut state, mut clock) =
            (Generator::seeded(seed), vec![0; model.state_length()], 0);
        model.reset(&mut state, &mut generator);
        let burn_in = 200 + generator.below(120);
        let differences = (0..burn_in + steps).map(|_| {
            let action = generator.below(model.actions()) as u16;
            clock = plan.policy.tick(clock, split(&state).0);
            f64::from(
                plan.regret(&state, clock, action)
                    + model.step(&mut state, model.action(action), &mut generator),
            ) + plan.solution.lower
        });
        (differences.skip(burn_in).sum(), steps as f64)
    };
    let interval = ratio_interval(&(0..40).map(run).collect::<Vec<_>>());
    (interval.mean.abs(), interval.half_width)
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn no_bound_exceeds_the_optimum(scenario in scenarios(Largest { receivers: 4, states: 3, cap: 4 })) {
        let model = Arc::new(Model::new(scenario));
        let Some(optimum) = optimum(&model) else { return Err(TestCaseError::reject("too large")) };
        for (index, bound) in every_bound(&model).into_iter().enumerate() {
            prop_assert!(bound <= optimum + 1e-9, "bound {index} is {bound}, above {optimum}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn mean_regret_is_the_cost_less_the_bound(scenario in scenarios(Largest { receivers: 9, states: 5, cap: 4 }), has_tables in prop::bool::weighted(0.8)) {
        let model = Arc::new(Model::new(scenario));
        let (error, half_width) = regret_misses_cost_by(&plan(&model, if has_tables { 100_000_000 } else { 0 }), 2000);
        // Twice the half-width is a 99.97% interval.
        prop_assert!(error <= 2.0 * half_width + 1e-5, "{error} against {half_width}");
    }

    #[test]
    fn any_valid_state_has_q_values(scenario in scenarios(Largest { receivers: 9, states: 7, cap: 6 })) {
        let model = Arc::new(Model::new(scenario));
        let (plan, mut generator, mut q_values) = (plan(&model, 10_000_000), Generator::seeded(0), vec![0.0; model.actions()]);
        for _ in 0..200 {
            let state: Vec<u8> = model.state_limits().into_iter().map(|most| generator.below(usize::from(most) + 1) as u8).collect();
            plan.policy.q_values(&state, &mut q_values);
            prop_assert!(q_values.iter().all(|q| q.is_finite()));
        }
    }
}

#[test]
fn the_bound_is_tight_where_the_optimum_is_known() {
    let slow = ["source.dwell.mean=32", "channel.broadcast=0.1", "caps.source_age=1", "caps.aoii=12"];
    for overrides in [&["receivers=1"][..], &["receivers=5"], &slow] {
        let model = model(overrides);
        let (optimum, plan) = (optimum(&model).unwrap(), plan(&model, 1_000_000_000));
        assert!(
            (0.985 * optimum..=optimum).contains(&plan.solution.lower),
            "{:?} against {optimum}",
            plan.solution
        );
        assert!(
            (plan.solution.planner_cost.unwrap() / optimum - 1.0).abs() < 0.005,
            "{:?} against {optimum}",
            plan.solution
        );
    }
}

#[test]
fn slow_sources_and_many_receivers_get_narrow_widths() {
    for (name, width) in [("queue-16", 0.01), ("queue-64", 0.02), ("plain-16", 0.005)] {
        let path = format!("{}/scenarios/{name}.toml", env!("CARGO_MANIFEST_DIR"));
        let solution = plan(&Model::new(Scenario::load(path, &[]).unwrap()).into(), 4_000_000_000).solution;
        assert!(
            (0.0..width).contains(&(solution.planner_cost.unwrap() / solution.lower - 1.0)),
            "{name}: {solution:?}"
        );
    }
}

#[test]
fn a_thousand_different_links_get_a_policy_and_a_bound() {
    let links = |least: f64, step: usize| {
        (0..1024).map(|index| least + (index * step % 1024) as f64 / 5000.0).collect::<Vec<_>>()
    };
    let (unicast, broadcast) =
        (format!("channel.unicast={:?}", links(0.7, 1)), format!("channel.broadcast={:?}", links(0.3, 7)));
    let solution = plan(&model(&["receivers=1024", &unicast, &broadcast]), 1_000_000_000).solution;
    assert!((0.0..0.1).contains(&(solution.planner_cost.unwrap() / solution.lower - 1.0)), "{solution:?}");
}

#[test]
fn equal_work_gives_an_equal_plan_on_any_number_of_threads() {
    let model = model(&["receivers=9", "channel.broadcast=[0.2, 0.2, 0.2, 0.4, 0.4, 0.4, 0.6, 0.6, 0.6]"]);
    let [one, three] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| plan(&model, 500_000_000))
    });
    assert_eq!((one.solution, one.pricing.unwrap().prices), (three.solution, three.pricing.unwrap().prices));
}

#[test]
fn fitting_frees_a_policy_from_a_costly_cycle() {
    // Each receiver alone would be sent to in the same slot of the period.
    let model = model(&[
        "receivers=2",
        "aoii_rule=definition",
        "source.dwell={law='deterministic', slots=3}",
        "channel={unicast=0.73, overhear=[0.08, 0.03], broadcast=[0.19, 0.26]}",
        "cost={risk_weight=1.4, transmit_weight=0.48}",
        "caps={source_age=4, update_age=4, aoii=5}",
    ]);
    let (optimum, plan) = (optimum(&model).unwrap(), plan(&model, 1_200_000_000));
    assert!(plan.solution.planner_cost.unwrap() < 1.04 * optimum, "{:?} against {optimum}", plan.solution);
    assert!(plan.pricing.unwrap().rounds > 0);
}

#[test]
fn plans_heed_penalties_and_weights() {
    let few = format!("cost.receiver_weights={:?}", [[8; 4], [1; 4], [1; 4], [0; 4]].concat());
    let many = format!("cost.receiver_weights={:?}", (100..356).collect::<Vec<_>>());
    for overrides in [["receivers=16", &few], ["receivers=256", &many]] {
        let model = model(&[&overrides[..], &["cost.aoii_penalty={law='power', exponent=2}"]].concat());
        let plan = plan(&model, 2_000_000_000);
        let solution = &plan.solution;
        assert!(
            (0.0..0.1).contains(&(solution.planner_cost.unwrap() / solution.lower - 1.0)),
            "{solution:?}"
        );
        let (error, half_width) = regret_misses_cost_by(&plan, 500);
        assert!(error <= 2.0 * half_width, "{error} against {half_width}");
    }
}
