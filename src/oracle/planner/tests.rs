//! Tests that the planner's bounds hold, and that its policies come near them.

use std::sync::Arc;

use itertools::{Itertools, izip};
use ndarray::{Array2, Axis};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::bound::{
    Accuracy, Climb, Cohorts, Grouping, OldCohort, Part, PositionGraph, Relaxation, Space, Squares, Stage,
    Tariff, anneal, ceiling, subgroups,
};
use super::*;
use crate::model::{Action, Generator, Model, split, split_mut};
use crate::oracle::exact::{Iteration, explore};
use crate::oracle::shared::effort::Effort;
use crate::oracle::shared::layers::Memory;
use crate::oracle::shared::reduction::Reduction;
use crate::oracle::tests::exactness::effort;
use crate::oracle::{BoundMethod, Solution};
use crate::scenario::arbitrary::{Largest, scenarios, seeded, whole_range};
use crate::scenario::{Channel, Scenario};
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

/// Returns such a scenario with two states and equal receivers, none of whom predicts.
fn scenario_for_cohorts(largest: Largest) -> impl Strategy<Value = Scenario> {
    any_scenario(Largest { states: 2, ..largest }).prop_filter_map("unsuited", |scenario| {
        let mut description = scenario.description().clone();
        let Channel { unicast, overhear, broadcast, .. } = &mut description.channel;
        [unicast, overhear, broadcast].into_iter().for_each(|chances| chances.truncate(1));
        (description.cost.receiver_weights, description.caps.update_age) = (None, 1);
        let scenario = Scenario::new(description).ok()?;
        OldCohort::all(&Model::new(scenario.clone())).next().map(|_| scenario)
    })
}

fn space(model: &Arc<Model>, dwells: usize) -> Arc<Space> {
    Space::new(&Reduction::new(model.clone()).into(), Memory { dwells, lengths: 2 }, usize::MAX)
        .unwrap()
        .into()
}

/// Adds a relaxation's bounds at climbed prices, at wild ones, and at ones that are mostly rounding. Returns those.
fn climb(
    relaxation: &mut impl Climb,
    prices: Vec<f64>,
    highest: f64,
    bounds: &mut Vec<f64>,
) -> [Vec<f64>; 3] {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(bounds.len() as u64);
    let (cold, work) =
        (Stage { prices, temperature: highest / 10.0, lower: 0.0 }, 600 * relaxation.sweep_work());
    let mut stages = anneal(relaxation, &cold, work, &|| true, |_, _| Ok(true)).unwrap();
    bounds.extend(stages.iter().map(|stage| stage.lower));
    let climbed = stages.pop().unwrap().prices;
    let wild: Vec<f64> = climbed.iter().map(|_| highest * rng.random_range(-1.0..2.0)).collect();
    // A charge on all roles alike cancels between the parts, and leaves only its rounding.
    let shift = highest * 10_f64.powf(rng.random_range(0.0..17.0));
    let shifted: Vec<f64> = climbed.iter().map(|price| price + shift).collect();
    bounds.push(relaxation.certify(&shifted, Accuracy::new(0.0, 20)));
    bounds.push(relaxation.certify(&wild, Accuracy::new(1e-6, 3)));
    [climbed, wild, shifted]
}

/// Returns the bounds of every method but the cohorts.
fn every_bound(model: &Arc<Model>) -> Vec<f64> {
    let (mut bounds, highest) = (Vec::new(), ceiling::highest(&model.costs));
    for (dwells, groups, cells, has_teams, ceiling) in [
        (0, 4, 1, false, highest),
        (0, 1, 1, false, highest / 3.0),
        (0, 4, 2, false, highest / 3.0),
        (1, 4, 99, false, highest),
        // These have tolls, and count groups with unequal links too.
        (0, 4, 99, true, highest),
        (0, 4, 3, true, highest),
        (0, 2, 1, true, highest),
        (0, 2, 99, true, highest),
    ] {
        let (space, grouping) = (
            space(model, dwells),
            Grouping { groups, cells, has_teams, has_tolls: has_teams, is_by_ratio: has_teams },
        );
        let graph = PositionGraph::reachable(&space, ceiling);
        let mut relaxation = Relaxation::of(&space, &graph, grouping);
        let rounding = relaxation.rounding_prices();
        bounds.push(relaxation.certify(&rounding, Accuracy::new(0.0, 20)));
        let first = relaxation.no_prices();
        for prices in
            climb(&mut relaxation, first, highest, &mut bounds).iter().filter(|_| cells == 1 && !has_teams)
        {
            let (tariff, effort) =
                (Tariff::new(&space, &relaxation.groups, prices), Effort { iterations: 300, ..effort() });
            let solve = |count| subgroups::bound(&space.reduction, count, &tariff, ceiling, &effort).unwrap();
            bounds.extend(subgroups::counts(model.receivers()).filter_map(solve).map(|bound| bound.lower));
        }
    }
    let (space, groups) = (space(model, 0), Grouping::uncounted(4).apply(model).groups);
    let graph = PositionGraph::reachable(&space, highest);
    let sizes =
        (2..=model.receivers()).take_while(|&size| Squares::needs(&space, groups.len(), size).work < 300_000);
    let mut climbed = None;
    for size in sizes {
        let mut squares = Squares::new(&space.layers, &graph, &groups, size, highest);
        let first = squares.first_prices();
        for prices in &*climbed.get_or_insert_with(|| climb(&mut squares, first, highest, &mut bounds)) {
            bounds.push(squares.certify(prices, Accuracy::new(0.0, 20)));
        }
    }
    bounds
}

/// Returns the bound of two cohorts after this many sweeps, and the plan of their values.
fn plan_of_cohorts(model: &Arc<Model>, old: OldCohort, sweeps: usize) -> Plan {
    let (space, ceiling) = (space(model, 0), ceiling::highest(&model.costs));
    let mut part = Part::new(Cohorts::new(&space, old, ceiling), &space.layers);
    let lower = part.certify(&space.layers, Accuracy::new(0.0, sweeps));
    let numbers = part.ends(&space.layers).map(|value| *value).collect();
    let pricing =
        Pricing { old_cohort: Some(old), ceiling: Some(ceiling), sweeps: 1, numbers, ..Pricing::default() };
    let policy = Policy::priced(&space, &pricing).unwrap().0;
    Plan::new(Solution { lower, ..Solution::default() }, policy, Some(pricing))
}

/// Checks the mean of a plan's steady cost against that of the cost, on the literal chain.
fn check_no_bias(plan: &Plan, seed: u64) -> Result<(), TestCaseError> {
    let Some([steady, cost]) = exact_means(plan, seed) else {
        return Err(TestCaseError::reject("too large"));
    };
    // Without tables, the arithmetic is in single precision.
    let ceiling = plan.pricing.as_ref().and_then(|pricing| pricing.ceiling);
    let allowed = ceiling.map_or(1e-5 * cost, |ceiling| 1e-9 * cost + 1e-11 * ceiling);
    prop_assert!((steady - cost).abs() <= allowed + 1e-30, "{steady} against {cost}");
    Ok(())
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

    #[test]
    fn no_bound_of_cohorts_exceeds_the_optimum(scenario in scenario_for_cohorts(Largest { receivers: 5, states: 2, cap: 7 })) {
        let model = Arc::new(Model::new(scenario));
        let Some(optimum) = optimum(&model) else { return Err(TestCaseError::reject("too large")) };
        for (old, sweeps) in OldCohort::all(&model).flat_map(|old| [(old, 40), (old, 2), (OldCohort { most: 1, ..old }, 40)]) {
            let bound = plan_of_cohorts(&model, old, sweeps).solution.lower;
            prop_assert!(bound <= optimum || bound.is_nan(), "{old:?} gives {bound}, above {optimum}");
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
        check_no_bias(&plan, seed)?;
    }

    #[test]
    fn the_regret_of_teams_has_no_bias(scenario in scenarios(Largest { receivers: 2, states: 3, cap: 3 }), seed: u64) {
        let model = Arc::new(Model::new(scenario));
        let (space, highest) = (space(&model, 0), ceiling::highest(&model.costs));
        let grouping = Grouping { has_teams: true, has_tolls: true, ..Grouping::uncounted(2) };
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut numbers = Relaxation::of(&space, &PositionGraph::reachable(&space, highest), grouping).no_prices();
        numbers.fill_with(|| highest * rng.random_range(-1.0..1.0));
        let pricing = Pricing { grouping, ceiling: Some(highest), temperature: 0.1, sweeps: 5, numbers, ..Pricing::default() };
        check_no_bias(&Plan::restore(&model, Solution::default(), Some(pricing), 1 << 30).unwrap(), seed)?;
    }

    #[test]
    fn the_regret_of_cohorts_has_no_bias(scenario in scenario_for_cohorts(Largest { receivers: 3, states: 2, cap: 4 }), most in 1..3_u16, seed: u64) {
        let model = Arc::new(Model::new(scenario));
        let old = OldCohort { lead: 1 + (seed % 2) as u8, most: most.min(model.receivers() as u16) };
        check_no_bias(&plan_of_cohorts(&model, old, 5), seed)?;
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
fn each_method_narrows_the_scenarios_that_it_is_for() {
    let links = |kinds: &[f64]| format!("channel.broadcast={:?}", kinds.repeat(96 / kinds.len()));
    let (two, four) = (links(&[0.5, 0.002]), links(&[0.5, 0.2, 0.05, 0.002]));
    for (name, overrides, method, width) in [
        ("queue-64", &["receivers=96", &two][..], BoundMethod::Rounding, 0.01),
        ("queue-64", &["receivers=96", &four], BoundMethod::Rounding, 0.2),
        ("deadline-256", &["receivers=32"], BoundMethod::Rounding, 0.01),
        ("rhythm-16", &[], BoundMethod::Squares, 0.12),
    ] {
        let path = format!("{}/scenarios/{name}.toml", env!("CARGO_MANIFEST_DIR"));
        let model = Model::new(Scenario::load(path, overrides).unwrap()).into();
        let plan = plan(&model, 4_000_000_000);
        let solution = &plan.solution;
        assert!(solution.planner_cost.unwrap() / solution.lower - 1.0 < width, "{name}: {solution:?}");
        assert_eq!(solution.method, Some(method), "{name}");
        let restored = Plan::restore(&model, solution.clone(), plan.pricing.clone(), 1 << 30).unwrap();
        assert_eq!(restored.policy.simulate(0, 0).0.mean, plan.policy.simulate(0, 0).0.mean, "{name}");
    }
}

#[test]
fn a_policy_brings_every_receiver_to_the_best_estimate_before_it_idles() {
    let dwells = "source.dwell=[{law='geometric', mean=3}, {law='geometric', mean=4}]";
    let model = model(&[
        "receivers=24",
        dwells,
        "channel.broadcast=0.1",
        "cost.transmit_weight=4",
        "caps.update_age=1",
    ]);
    let solution = plan(&model, 500_000_000).solution;
    assert!(solution.planner_cost.unwrap() < 1.002 * solution.lower, "{solution:?}");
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
    assert_eq!(
        (one.solution, one.pricing.unwrap().numbers),
        (three.solution, three.pricing.unwrap().numbers)
    );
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
