//! Tests the filter and the bounds against the true state, and the plans against their limits.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use itertools::{Itertools, izip};
use proptest::prelude::*;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::graph::Graph;
use super::lossy::Marking;
use super::policy::{Design, Lookahead, Policy};
use super::relaxation::Relaxation;
use super::space::{Clock, Grouping, Space};
use super::*;
use crate::model::{Action, Generator, Model, split, split_mut};
use crate::oracle::SolveError;
use crate::oracle::exact::{Iteration, explore};
use crate::oracle::shared::effort::{Budget, Effort};
use crate::oracle::shared::reduction::Reduction;
use crate::oracle::tests::exactness::effort;
use crate::scenario::Scenario;
use crate::scenario::arbitrary::{Largest, scenarios, seeded, whole_range};
use crate::statistics::{Interval, ratio_interval};
use crate::testing::model;

const SMALL: Largest = Largest { receivers: 3, states: 3, cap: 4 };
const SLOW_AND_DEAR: [&str; 2] = ["source.dwell={law='geometric',mean=20}", "cost.transmit_weight=2"];
/// This is the work of a brief search.
const QUICK: u64 = 900_000_000;

/// Plays the true state beside the view, as the model defines them.
struct World<'a> {
    model: &'a Model,
    ack_loss: &'a [f64],
    truth: Vec<u8>,
    view: Vec<u8>,
    generator: Generator,
    random: Random,
}

impl<'a> World<'a> {
    fn new(model: &'a Model, ack_loss: &'a [f64], seed: u64) -> Self {
        let (mut truth, mut generator) = (vec![0; model.state_length()], Generator::seeded(seed));
        model.reset(&mut truth, &mut generator);
        Self { model, ack_loss, view: truth.clone(), truth, generator, random: Random::seed_from_u64(!seed) }
    }

    /// Returns the slot's true cost.
    fn step(&mut self, number: u16, filter: &mut Filter) -> f64 {
        let (model, action, before) = (self.model, self.model.action(number), self.view.clone());
        let ((source, truths), (seen, views)) = (split_mut(&mut self.truth), split_mut(&mut self.view));
        let cost =
            model.costs.staleness(truths) + f64::from(action != Action::Idle) * model.costs.transmission;
        let next = model.source.sample(*source, &mut self.generator);
        for (index, truth, view, loss) in izip!(0.., truths, views, self.ack_loss) {
            let (draw, link) = (self.random.random::<f64>(), model.links[index].under(action, index));
            *truth = model.advance(*truth, draw < link, *source, next);
            *view = model.advance(*view, draw < link * (1.0 - loss), *source, next);
        }
        (*source, *seen) = (next, next);
        filter.update(&before, number, &self.view);
        cost
    }
}

/// Returns a policy's cost on the true state.
fn true_cost(
    lossy: &Arc<LossyModel>,
    ack_loss: &[f64],
    slots: u32,
    act: impl Fn(&Filter) -> u16,
) -> Interval {
    let path = |seed| {
        let mut world = World::new(lossy.model(), ack_loss, seed);
        let mut filter = Filter::new(lossy.clone(), &world.view);
        let costs = (0..slots + 100).map(|_| world.step(act(&filter), &mut filter));
        (costs.skip(100).sum(), f64::from(slots))
    };
    ratio_interval(&(0..24).map(path).collect_vec())
}

/// Returns proved bounds on the optimum without losses, unless they are hard to find.
fn informed(model: &Arc<Model>) -> Option<(f64, f64)> {
    let effort =
        Effort { memory: 16 << 20, iterations: 1000, work: 200_000_000, tolerance: 1e-6, ..effort() };
    let reduction = Reduction::new(model.clone());
    let graph = explore(&reduction, &effort).ok()?;
    Iteration::new(&graph).narrow(&effort).ok().map(|bounds| (bounds.lower, bounds.upper))
}

fn plan(model: &Arc<Model>, ack_loss: &[f64], informed_lower: f64, work: u64) -> BeliefPlan {
    search(model.clone(), ack_loss, informed_lower, &Effort { work, ..effort() }).unwrap()
}

fn any_row(model: &Model, random: &mut Random) -> Vec<u8> {
    model.state_limits().into_iter().map(|most| random.random_range(0..=most)).collect()
}

/// Adds losses to scenarios. They are often equal, and often at an end of their range.
fn with_losses(scenarios: impl Strategy<Value = Scenario>) -> impl Strategy<Value = (Arc<Model>, Vec<f64>)> {
    let shows_feedback = |scenario: &Scenario| scenario.description().caps.update_age >= 2;
    (scenarios.prop_filter("", shows_feedback), any::<u64>()).prop_map(|(scenario, seed)| {
        let mut random = Random::seed_from_u64(seed);
        let (are_equal, receivers) = (random.random(), scenario.receivers());
        let mut loss =
            || *[0.0, 1.0, 0.3, 0.5, random.random(), random.random()].choose(&mut random).unwrap();
        let losses =
            if are_equal { vec![loss(); receivers] } else { (0..receivers).map(|_| loss()).collect() };
        (Model::new(scenario).into(), losses)
    })
}

/// Returns the bound of every method, after a little work on each.
fn every_bound(lossy: &Arc<LossyModel>) -> Vec<f64> {
    let (groups, scale) = (lossy.kinds.len(), lossy.model().costs.unweighted[1].max(1e-3));
    let mut bounds = Vec::new();
    for (clock, counted, marking, tally_cap) in [
        (Clock::Short, 0, Marking::All, 0),
        (Clock::Long, groups, Marking::All, 0),
        (Clock::Long, 1, Marking::Served, 0),
        (Clock::Rounding, groups, Marking::Flipped, 1),
    ] {
        let space = Arc::new(Space::new(lossy, clock, usize::MAX).unwrap());
        let mut relaxation =
            Relaxation::new(&space, Grouping { groups, counted, marking, tally_cap }, u64::MAX).unwrap();
        for temperature in [0.1 * scale, 0.01 * scale] {
            let end = relaxation.work() + 2_000_000;
            relaxation.climb(temperature, |work| work < end);
            (0..3).for_each(|_| _ = relaxation.grow(temperature, 20_000));
        }
        bounds.push(relaxation.certify(1e-6 * scale));
    }
    let space = Space::new(lossy, Clock::Short, usize::MAX).unwrap();
    if let Some(mut graph) = Graph::of_all(&space, 50_000) {
        // A certificate must hold for values that have not settled, too.
        bounds.push(graph.part.certify());
        (0..8).for_each(|_| _ = graph.grow(0.01 * scale, 80_000));
        graph.part.settle(0.0, 1e-6 * scale, 40);
        bounds.push(graph.part.certify());
    }
    bounds
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn no_policy_costs_less_than_a_bound((model, ack_loss) in with_losses(scenarios(SMALL))) {
        let lossy = LossyModel::new(model.clone(), &ack_loss);
        let informed_lower = informed(&model).map_or(0.0, |(lower, _)| lower);
        let plan = plan(&model, &ack_loss, informed_lower, 30_000_000);
        prop_assert!(plan.summary.lower >= informed_lower);
        let bound = every_bound(&lossy).into_iter().fold(plan.summary.lower, f64::max);

        let receivers = model.receivers();
        let ahead = Policy::looking_ahead(&lossy, Lookahead { slots: 4, least_aoii: 1 });
        let policies: [&dyn Fn(&Filter) -> u16; 4] = [
            &|filter| plan.action(filter),
            &|filter| ahead.action(filter).number(receivers),
            &|_| Action::Idle.number(receivers),
            &|_| Action::Broadcast.number(receivers),
        ];
        for policy in policies {
            let cost = true_cost(&lossy, &ack_loss, 840, policy);
            prop_assert!(bound <= cost.mean + 2.0 * cost.half_width + 1e-6, "{bound} and {cost:?}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    /// With no losses the optimum is known, so this test has no noise.
    #[test]
    fn no_bound_passes_a_known_optimum(scenario in prop_oneof![scenarios(SMALL), whole_range(SMALL)]) {
        let model = Arc::new(Model::new(scenario));
        let Some((_, upper)) = informed(&model) else { return Ok(()) };
        let bounds = every_bound(&LossyModel::new(model.clone(), &vec![0.0; model.receivers()]));
        prop_assert!(bounds.iter().all(|&bound| bound <= upper), "{bounds:?} and {upper}");
    }

    #[test]
    fn impossible_rows_and_extreme_numbers_do_no_harm((model, ack_loss) in with_losses(whole_range(SMALL))) {
        let (plan, mut random) = (plan(&model, &ack_loss, 0.0, 50_000_000), Random::seed_from_u64(0));
        let (header, table) = plan.stored();
        let restored = BeliefPlan::restore(model.clone(), &ack_loss, header, table.to_vec());
        prop_assert!(restored.is_some(), "{header:?}");
        let mut view = any_row(&model, &mut random);
        let mut filter = plan.filter(&view);
        for _ in 0..300 {
            let before = std::mem::replace(&mut view, any_row(&model, &mut random));
            filter.update(&before, random.random_range(0..model.actions() as u16), &view);
            prop_assert!(usize::from(plan.action(&filter)) < model.actions());
            for belief in (0..model.receivers()).map(|receiver| filter.belief(receiver)) {
                prop_assert!((belief.iter().map(|(_, chance)| chance).sum::<f64>() - 1.0).abs() < 1e-12);
                prop_assert!(belief.iter().map(|(state, _)| bytemuck::bytes_of(state)).all_unique());
            }
        }
    }

    #[test]
    fn a_belief_is_the_mixture_of_its_corners(powers in prop::collection::vec((0..6_u32, -14.0..0.0), 1..9)) {
        let masses = powers.iter().map(|&(position, power)| (position, 2_f64.powf(power))).collect_vec();
        let (total, mut rest) = (masses.iter().map(|(_, mass)| mass).sum::<f64>(), [0.0; 6]);
        masses.iter().for_each(|&(position, mass)| rest[position as usize] += mass / total);
        for (point, share) in grid::surround(masses) {
            prop_assert!(share > 0.0);
            grid::chances(&point).for_each(|(position, chance)| rest[position] -= share * chance);
        }
        prop_assert!(rest.iter().all(|rest| rest.abs() < 1e-14), "{rest:?}");
    }

    /// Each run gives one sample, so that the samples are independent. Half start in an arbitrary state.
    #[test]
    fn beliefs_match_the_frequencies_of_true_states((model, ack_loss) in with_losses(scenarios(SMALL))) {
        let (lossy, mut random) = (LossyModel::new(model.clone(), &ack_loss), Random::seed_from_u64(0));
        // A bin is for one true state and one fifth of the chances. It sums surplus hits and variances.
        let mut bins = BTreeMap::<_, [f64; 2]>::new();
        for run in 0..4000 {
            let mut world = World::new(&model, &ack_loss, run);
            if run % 2 == 0 {
                world.truth = any_row(&model, &mut random);
                world.view = world.truth.clone();
            }
            let mut filter = Filter::new(lossy.clone(), &world.view);
            for _ in 0..random.random_range(1..12) {
                // The action depends on the view, as a policy's does.
                let shift = usize::from(split(&world.view).1[0].aoii);
                world.step(((random.random_range(0..3) + shift) % model.actions()) as u16, &mut filter);
            }
            let receiver = random.random_range(0..model.receivers());
            let truth = lossy.canonical(split(&world.truth).1[receiver]);
            prop_assert!(filter.belief(receiver).iter().any(|&(state, _)| state == truth));
            let states = filter.belief(receiver).iter().map(|&(state, chance)| {
                (Some(bytemuck::cast::<_, [u8; 4]>(state)), state == truth, chance)
            });
            let wrong = (None, truth.aoii > 0, filter.chance_wrong(receiver));
            for (event, happened, chance) in states.chain([wrong]) {
                let [surplus, variance] = bins.entry((event, (5.0 * chance) as u8)).or_default();
                *surplus += f64::from(happened) - chance;
                *variance += chance * (1.0 - chance);
            }
        }
        for (bin, [surplus, variance]) in bins {
            prop_assert!(surplus.abs() <= 4.5 * variance.sqrt() + 2.0, "{bin:?}: {surplus} and {variance}");
        }
    }
}

/// Checks the width, and that the plan's cost is the one that its policy has on the true state.
fn check_width(model: &Arc<Model>, loss: f64, work: u64, widest: f64) {
    let ack_loss = vec![loss; model.receivers()];
    let plan = plan(model, &ack_loss, 0.0, work);
    let Summary { lower, cost, cost_ci95, .. } = plan.summary;
    let truth = true_cost(&LossyModel::new(model.clone(), &ack_loss), &ack_loss, 20_000, |filter| {
        plan.action(filter)
    });
    println!("{lower:.4} to {cost:.4} ± {cost_ci95:.4}, and {truth:.4?} on the true state");
    assert!(cost / lower - 1.0 <= widest, "{:?}", plan.summary);
    assert!((cost - truth.mean).abs() <= 2.0 * cost_ci95.hypot(truth.half_width), "{cost} and {truth:?}");
}

fn slow_and_dear(receivers: usize) -> Arc<Model> {
    model(&[&format!("receivers={receivers}"), SLOW_AND_DEAR[0], SLOW_AND_DEAR[1]])
}

#[test]
fn widths_are_narrow_after_a_little_work() {
    check_width(&model(&["receivers=2"]), 0.3, 3 * QUICK, 0.015);
    check_width(&slow_and_dear(1), 0.3, QUICK, 0.015);
    check_width(&slow_and_dear(2), 0.3, QUICK, 0.06);
    check_width(&slow_and_dear(8), 0.5, QUICK, 0.15);
}

#[test]
#[ignore = "It takes half a minute of one core."]
fn the_width_of_a_queue_is_narrow() {
    let queue = Scenario::preset("queue-16", &["caps.update_age=2"]).unwrap();
    check_width(&Model::new(queue).into(), 0.3, 40 * QUICK, 0.15);
}

/// A plan for receivers that predict the source, which has a table.
fn tabled_plan() -> (Arc<Model>, BeliefPlan) {
    let model = Arc::new(Model::new(Scenario::preset("rhythm-16", &["receivers=5"]).unwrap()));
    let plan = plan(&model, &[0.3; 5], 0.0, QUICK / 2);
    assert!(matches!(plan.stored().0.design, Design::Priced { .. }));
    (model, plan)
}

#[test]
fn equal_work_gives_equal_plans_on_any_number_of_threads() {
    let on = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(tabled_plan).1
    };
    assert!(on(1).stored() == on(3).stored());
}

#[test]
fn a_stored_plan_is_restored_unless_it_does_not_fit() {
    let ((model, plan), ack_loss) = (tabled_plan(), [0.3; 5]);
    let (header, table) = plan.stored();
    let restore =
        |header, table: &[f32]| BeliefPlan::restore(model.clone(), &ack_loss, header, table.to_vec());
    let restored =
        restore(serde_json::from_str(&serde_json::to_string(&header).unwrap()).unwrap(), table).unwrap();
    assert_eq!(restored.summary, plan.summary);
    assert!(restored.footprint() > size_of_val(table) as u64);
    true_cost(&LossyModel::new(model.clone(), &ack_loss), &ack_loss, 100, |filter| {
        assert_eq!(restored.action(filter), plan.action(filter));
        plan.action(filter)
    });
    let mut random = Random::seed_from_u64(0);
    assert!((0..1000).all(|_| restored.action(&restored.filter(&any_row(&model, &mut random))) <= 6));

    assert!(restore(header, &table[1..]).is_none());
    assert!(restore(header, &[&[f32::NAN], &table[1..]].concat()).is_none());
    for lower in [f64::NAN, -1.0, 1e9] {
        assert!(restore(Header { summary: Summary { lower, ..header.summary }, ..header }, table).is_none());
    }
    for (groups, counted, tally_cap) in
        [(0, 0, 0), (2, 1, 0), (usize::MAX, usize::MAX, 0), (1, usize::MAX, 255)]
    {
        let grouping = Grouping { groups, counted, marking: Marking::All, tally_cap };
        assert!(
            restore(Header { design: Design::Priced { clock: Clock::Long, grouping }, ..header }, table)
                .is_none()
        );
    }
}

#[test]
fn large_scenarios_and_small_limits_still_give_a_plan() {
    let links =
        format!("channel.unicast={:?}", (0..1024).map(|at| 0.5 + f64::from(at) / 4096.0).collect_vec());
    let caps = ["caps.aoii=255", "caps.update_age=255", "caps.source_age=255"];
    let predicting = [&caps[..], &["source.states=8", "source.dwell={law='deterministic',slots=9}"]].concat();
    for overrides in [&["receivers=1024"][..], &["receivers=1024", &links], &caps, &predicting] {
        for (work, memory) in [(QUICK / 4, 1 << 30), (QUICK / 4, 1 << 20), (0, 0)] {
            let (model, shared) = (model(overrides), Budget::new(memory));
            let effort = Effort { work, memory, shared: &shared, ..effort() };
            let Summary { lower, cost, cost_ci95, .. } =
                search(model.clone(), &vec![0.3; model.receivers()], 0.1, &effort).unwrap().summary;
            assert!([0.1, lower, cost, 1e3].is_sorted() && cost_ci95.is_finite());
            assert_eq!(shared.used(), 0);
        }
    }
}

#[test]
fn a_very_slow_source_still_moves_in_the_simulation() {
    let model = model(&["receivers=2", "source.dwell={law='geometric',mean=1e6}"]);
    let Summary { cost, cost_ci95, .. } = plan(&model, &[0.3; 2], 0.0, QUICK / 4).summary;
    assert!((1e-6..1e-5).contains(&cost) && cost_ci95 < cost / 5.0, "{cost} ± {cost_ci95}");
}

#[test]
fn a_search_heeds_its_watcher_and_its_deadline() {
    let (model, calls) = (slow_and_dear(8), AtomicU64::new(0));
    let watch = |_| calls.fetch_add(1, Ordering::Relaxed) != 200;
    let watched = Effort { work: QUICK, watch: &watch, ..effort() };
    assert_eq!(search(model.clone(), &[0.5; 8], 0.0, &watched).err(), Some(SolveError::Cancelled));
    let late = search(model, &[0.5; 8], 0.5, &Effort { deadline: Some(Instant::now()), ..effort() }).unwrap();
    assert!(!late.summary.is_whole && late.summary.lower == 0.5 && late.summary.cost.is_finite());
}
