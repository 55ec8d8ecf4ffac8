//! Tests that the planner's bounds hold, and that its policies come near them.

use std::sync::Arc;

use itertools::{Itertools, izip};
use ndarray::{Array2, Axis};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::bound::{
    Accuracy, Grouping, Marks, PositionGraph, Relaxation, Space, Stage, Tariff, anneal, ceiling, subgroups,
};
use super::*;
use crate::model::{Action, Generator, Model, split, split_mut};
use crate::oracle::Solution;
use crate::oracle::exact::{Iteration, explore};
use crate::oracle::shared::effort::Effort;
use crate::oracle::shared::layers::Memory;
use crate::oracle::shared::reduction::Reduction;
use crate::oracle::tests::exactness::effort;
use crate::scenario::Scenario;
use crate::scenario::arbitrary::{Largest, scenarios, seeded, whole_range};
use crate::statistics::ratio_interval;
use crate::testing::model;

fn plan(model: &Arc<Model>, work: u64) -> Plan {
    search(Reduction::new(model.clone()), &Effort { work, tolerance: 1e-6, ..effort() }).unwrap().0
}

fn any_scenario(largest: Largest) -> impl Strategy<Value = Scenario> {
    prop_oneof![scenarios(largest), whole_range(largest)]
}

/// Returns a proved upper bound on the optimum from the exact method, unless the problem is large.
fn optimum(model: &Arc<Model>) -> Option<f64> {
    let (reduction, effort) = (Reduction::new(model.clone()), Effort { memory: 4 << 20, ..effort() });
    let graph = explore(&reduction, &effort).ok()?;
    Some(Iteration::new(&graph).narrow(&Effort { iterations: 1000, work: 50_000_000, ..effort }).ok()?.upper)
}

/// Returns the bound of every method, at climbed prices and at wild ones.
fn every_bound(model: &Arc<Model>) -> Vec<f64> {
    let (reduction, mut rng) =
        (Arc::new(Reduction::new(model.clone())), Xoshiro256PlusPlus::seed_from_u64(0));
    let (mut bounds, highest) = (Vec::new(), ceiling::highest(&model.costs));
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
        let mut marks = Marks::of_wrong(&space.layers, &space.positions);
        let ceiling = if has_wild_marks { highest / 3.0 } else { highest };
        let graph = PositionGraph::reachable(&space, ceiling);
        marks.0.iter_mut().flatten().filter(|_| has_wild_marks).for_each(|mark| *mark = rng.random());
        let mut relaxation = Relaxation::new(&space, &graph, Grouping { groups, cells }.apply(model), marks);
        if groups == 3 {
            let Some(tolled) = relaxation.with_tolls() else { continue };
            relaxation = tolled;
        }
        let (cold, work) = (
            Stage { prices: relaxation.no_prices(), temperature: highest / 10.0, lower: 0.0 },
            600 * relaxation.sweep_work(),
        );
        let stages = anneal(&mut relaxation, &cold, work, &|| true, |_, _| Ok(true)).unwrap();
        bounds.extend(stages.iter().map(|stage| stage.lower));
        let wild: Vec<f64> = cold.prices.iter().map(|_| highest * rng.random_range(-1.0..2.0)).collect();
        // A charge on all roles alike cancels between the parts, and leaves only its rounding.
        let shift = highest * 10_f64.powf(rng.random_range(0.0..17.0));
        let shifted: Vec<f64> = stages[stages.len() - 1].prices.iter().map(|price| price + shift).collect();
        bounds.push(relaxation.certify(&shifted, Accuracy::new(0.0, 20)));
        bounds.push(relaxation.certify(&wild, Accuracy::new(1e-6, 3)));
        for prices in [&stages[stages.len() - 1].prices, &wild, &shifted].into_iter().filter(|_| cells == 1) {
            let tariff = Tariff::new(&space, &relaxation.groups, prices);
            let solve = |count| {
                subgroups::bound(&reduction, count, &tariff, ceiling, &Effort { iterations: 300, ..effort() })
                    .unwrap()
            };
            bounds.extend(subgroups::counts(model.receivers()).filter_map(solve).map(|bound| bound.lower));
        }
    }
    bounds
}

/// Returns the long-run means of the steady cost and of the cost, under a random policy that sees the source's
/// state. They come from the chain of literal states and clocks, unless that is large or hardly mixes.
fn exact_means(Plan { policy, .. }: &Plan, seed: u64) -> Option<[f64; 2]> {
    let (model, mut rng) = (&policy.model, Xoshiro256PlusPlus::seed_from_u64(seed));
    let actions =
        (0..model.source.states()).map(|_| model.action(rng.random_range(0..model.actions()) as u16));
    let (actions, last_clock) = (actions.collect_vec(), model.aoii_cap.max(model.source.age_cap));
    let (mut states, mut moves, mut costs) = (vec![(model.start(0), 0)], Vec::new(), Vec::new());
    while let Some((state, clock)) = states.get(costs.len()).cloned() {
        let (now, receivers) = split(&state);
        let action = actions[usize::from(now.state)];
        let outcomes = receivers.iter().map(|_| [false, true]).multi_cartesian_product();
        for ((next, mut chance), decodes) in model.source.successors(now).cartesian_product(outcomes) {
            let mut after = state.clone();
            let (source, others) = split_mut(&mut after);
            *source = next;
            for (index, receiver, decodes) in izip!(0.., others, decodes) {
                let link = model.links[index].under(action, index);
                chance *= if decodes { link } else { 1.0 - link };
                *receiver = model.advance(*receiver, decodes, now, next);
            }
            let after = (after, policy.tick(clock, next).min(last_clock));
            if chance > 0.0 {
                let to = states.iter().position(|known| *known == after).unwrap_or(states.len());
                states.extend((to == states.len()).then_some(after));
                moves.push((costs.len(), to, chance));
            }
        }
        let transmission = if action == Action::Idle { 0.0 } else { model.costs.transmission };
        costs.push([
            policy.steady_cost(&state, clock, action),
            model.costs.staleness(receivers) + transmission,
        ]);
        (states.len() <= 200).then_some(())?;
    }
    // Squaring the chain subtracts nothing, so even the least chances keep their precision.
    let mut chain = Array2::<f64>::eye(states.len());
    moves.into_iter().for_each(|(from, to, chance)| chain[[from, to]] += chance);
    for _ in 0..100 {
        chain = chain.dot(&chain);
        chain /= &chain.sum_axis(Axis(1)).insert_axis(Axis(1));
    }
    let law = chain.row(0);
    (model.source.mixing_time() < 1e12)
        .then(|| [0, 1].map(|part| izip!(law, &costs).map(|(mass, costs)| mass * costs[part]).sum()))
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
    #![proptest_config(seeded(240))]

    #[test]
    fn no_bound_exceeds_the_optimum(scenario in any_scenario(Largest { receivers: 4, states: 3, cap: 4 })) {
        let model = Arc::new(Model::new(scenario));
        let Some(optimum) = optimum(&model) else { return Err(TestCaseError::reject("too large")) };
        for (index, bound) in every_bound(&model).into_iter().enumerate() {
            // A search passes over a bound that is not a number.
            prop_assert!(bound <= optimum || bound.is_nan(), "bound {index} is {bound}, above {optimum}");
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
    fn a_plan_is_sane_and_comes_back_from_its_pricing(scenario in whole_range(Largest { receivers: 6, states: 4, cap: 40 })) {
        let model = Arc::new(Model::new(scenario));
        let plan = plan(&model, 50_000_000);
        let Solution { lower, planner_cost, planner_cost_ci95, .. } = plan.solution;
        let numbers = [lower, planner_cost.unwrap(), planner_cost_ci95.unwrap()];
        prop_assert!(numbers.iter().all(|number| (0.0..f64::INFINITY).contains(number)), "{numbers:?}");
        prop_assert!(optimum(&model).is_none_or(|optimum| lower <= optimum), "{lower}");
        if plan.pricing.is_some() {
            prop_assert!(plan.pricing.as_ref().is_some_and(Pricing::is_valid));
            let restored = Plan::restore(&model, plan.solution.clone(), plan.pricing.clone(), 1 << 30).unwrap();
            prop_assert_eq!(restored.regret(&model.start(0), 0, 1), plan.regret(&model.start(0), 0, 1));
        }
    }

    #[test]
    fn regret_has_no_bias_at_any_scale(scenario in whole_range(Largest { receivers: 2, states: 4, cap: 3 }), seed: u64) {
        let model = Arc::new(Model::new(scenario));
        let plan = plan(&model, 20_000_000);
        let fitted = plan.pricing.clone().map(|pricing| Pricing { rounds: 3, ..pricing });
        let plan = Plan::restore(&model, plan.solution, fitted, 1 << 30).unwrap();
        let Some([steady, cost]) = exact_means(&plan, seed) else { return Err(TestCaseError::reject("too large")) };
        // Without tables, the arithmetic is in single precision.
        let ceiling = plan.pricing.as_ref().and_then(|pricing| pricing.ceiling);
        let allowed = ceiling.map_or(1e-5 * cost, |ceiling| 1e-9 * cost + 1e-11 * ceiling);
        prop_assert!((steady - cost).abs() <= allowed + 1e-30, "{steady} against {cost}");
    }

    #[test]
    fn any_valid_state_has_q_values(scenario in any_scenario(Largest { receivers: 9, states: 7, cap: 6 })) {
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

#[test]
fn a_prohibitive_transmission_leaves_the_bound_just_below_the_cost_of_idling() {
    let idling = optimum(&model(&["receivers=1", "cost.transmit_weight=1000"])).unwrap();
    for (receivers, weight, cost) in [(4, 1e9, 1e9), (64, 1e9, 1.0), (16, 1e6, 1.0), (1024, 1e7, 1e7)] {
        let costs = format!("cost={{transmit_weight={weight:e}, transmit_cost={cost:e}}}");
        let plan = plan(&model(&[&format!("receivers={receivers}"), &costs]), 600_000_000);
        assert!((0.995 * idling..=idling).contains(&plan.solution.lower), "{:?}", plan.solution);
        assert!((plan.solution.planner_cost.unwrap() / idling - 1.0).abs() < 0.002, "{:?}", plan.solution);
    }
}

#[test]
fn a_steep_penalty_is_planned_as_under_a_lower_cap() {
    let [low, high] = ["caps.aoii=16", "caps.aoii=64"].map(|cap| {
        let penalty = "cost.aoii_penalty={law='exponential', rate=0.5}";
        plan(&model(&["receivers=16", penalty, cap]), 2_400_000_000).solution
    });
    assert!((0.98..1.05).contains(&(high.lower / low.lower)), "{high:?} against {low:?}");
    assert!(
        (high.planner_cost.unwrap() / low.planner_cost.unwrap() - 1.0).abs() < 0.03,
        "{high:?} against {low:?}"
    );
}

#[test]
fn fitted_values_are_alike_in_renamed_states_and_older_fits_are_not_restored() {
    let model = model(&[
        "receivers=12",
        "source={states=4, dwell={law='geometric', mean=3}}",
        "channel={unicast=0.9, overhear=0.02, broadcast=0.1}",
        "caps={source_age=4, update_age=1, aoii=5}",
    ]);
    let plan = plan(&model, 100_000_000);
    let restore = |pricing| Plan::restore(&model, plan.solution.clone(), Some(pricing), 1 << 30);
    let fitted = Pricing { rounds: 30, ..plan.pricing.clone().unwrap() };
    let (restored, mut generator, mut state) =
        (restore(fitted.clone()).unwrap(), Generator::seeded(0), model.start(0));
    for names in (0..4).permutations(4).cycle().take(240) {
        model.step(&mut state, Action::Broadcast, &mut generator);
        let mut renamed = state.clone();
        let (source, receivers) = split_mut(&mut renamed);
        for each in receivers.iter_mut().map(|receiver| &mut receiver.knowledge.decoded).chain([source]) {
            each.state = names[usize::from(each.state)];
        }
        let [regret, other] = [&state, &renamed].map(|state| restored.regret(state, split(state).0.age, 0));
        assert!((regret - other).abs() < 1e-6, "{regret} against {other}");
    }
    assert!(restore(Pricing { ceiling: None, ..fitted.clone() }).is_none());
    assert!(restore(Pricing { ceiling: None, rounds: 0, ..fitted }).is_some());
}

#[test]
fn an_older_plan_whose_costs_needed_a_ceiling_is_not_restored() {
    let model = model(&["receivers=64", "cost.transmit_weight=1e5"]);
    let plan = plan(&model, 100_000_000);
    let older = plan.pricing.map(|pricing| Pricing { ceiling: None, ..pricing });
    assert!(Plan::restore(&model, plan.solution, older, 1 << 30).is_none());
}
