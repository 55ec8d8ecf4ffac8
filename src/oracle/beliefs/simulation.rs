//! Estimates a policy's long-run cost.
//!
//! Only the view is simulated. A slot's cost is its mean under the beliefs, which has less noise than the truth.

use itertools::{Itertools, izip};
use rayon::prelude::*;

use super::filter::Filter;
use super::lossy::role;
use super::policy::Policy;
use crate::model::{Action, Chance, DRAW_BITS, Generator, SourceChain, SourceState, split_mut};
use crate::statistics::{Interval, ratio_interval};

const FEWEST_PATHS: u64 = 8;
const MOST_PATHS: u64 = 64;
/// There are only more than the fewest paths if each can have this many slots.
const PATH_SLOTS: u64 = 2000;
const LEAST_SLOTS: u64 = 16;
/// One part in this many of each path is not counted, since a reset is cheaper than the long run.
const WARM_UP: u64 = 8;
/// Under a smaller hazard, slots at rest are skipped. Elsewhere that would only let policies' paths part.
const SLOW: f64 = 0.005;
/// A path asks whether to go on after this much work.
const BETWEEN_CHECKS: u64 = 1 << 20;
const SUMS: usize = 3;

/// Holds the sums over one path.
#[derive(Clone, Copy, Default)]
struct Path {
    slots: f64,
    /// The first is the cost. The others are controls, whose mean is 0: the source's moves less their chances,
    /// and the same weighted by the chance that a receiver is wrong.
    sums: [f64; SUMS],
}

/// Simulates with about `work`. Under equal seeds and work, all policies meet the same luck.
pub fn simulate(policy: &Policy, work: u64, seed: u64, may_go_on: &(dyn Fn() -> bool + Sync)) -> Interval {
    // The length is a guess that is equal for all policies. The work cuts it short where beliefs grow large.
    let (receivers, kinds) = (policy.lossy.kind_of.len(), policy.lossy.kinds.len());
    let slots = work / (100 + 12 * receivers + 110 * receivers.min(6 * kinds)) as u64;
    let count = (slots / PATH_SLOTS).clamp(FEWEST_PATHS, MOST_PATHS);
    let (slots, work) = ((slots / count).max(LEAST_SLOTS), 2 * (work / count));
    let play = |path: u64| play(policy, slots, work, 0xAC4 << 32 | seed << 16 | path << 1, may_go_on);
    let mut paths: Vec<Path> = (0..count).into_par_iter().map(play).collect();
    // Much of the noise is from when the source happened to move, so that part is regressed away. With few paths
    // or few moves, the slopes would be unreliable.
    if count >= MOST_PATHS / 2
        && paths.iter().map(|path| path.sums[1].powi(2)).sum::<f64>() >= 4.0 * count as f64
    {
        for control in 1..SUMS {
            (0..SUMS).filter(|&sum| sum != control).for_each(|sum| regress(&mut paths, sum, control));
        }
    }
    ratio_interval(&paths.iter().map(|path| (path.sums[0], path.slots)).collect_vec())
}

/// Subtracts from one sum the multiple of a control that leaves it the least variance.
fn regress(paths: &mut [Path], sum: usize, control: usize) {
    let slots: f64 = paths.iter().map(|path| path.slots).sum();
    let deviations = |at: usize| {
        let mean = paths.iter().map(|path| path.sums[at]).sum::<f64>() / slots;
        paths.iter().map(move |path| path.sums[at] - mean * path.slots)
    };
    let spread: f64 = deviations(control).map(|each| each * each).sum();
    let covariance: f64 = deviations(control).zip(deviations(sum)).map(|(a, b)| a * b).sum();
    if spread > 1e-6 {
        paths.iter_mut().for_each(|path| path.sums[sum] -= covariance / spread * path.sums[control]);
    }
}

/// Draws for how many more slots the source stays, and where it then goes.
fn draw_dwell(chain: &SourceChain, mut source: SourceState, generator: &mut Generator) -> (f64, SourceState) {
    let mut stays = 0.0;
    while source.age < chain.age_cap {
        match chain.sample(source, generator) {
            next if next.state != source.state => return (stays, next),
            next => (stays, source) = (stays + 1.0, next),
        }
    }
    // From the cap on the hazard is constant, so the rest is geometric.
    let uniform = f64::from(generator.draw() + 1) / f64::from(1 << DRAW_BITS);
    let rest = (uniform.ln() / (-chain.hazard(source)).ln_1p()).floor();
    let draw = generator.draw();
    let passed = chain.cumulative[usize::from(source.state)].iter().take_while(|sum| sum.0 <= draw);
    (stays + rest.min(1e15), SourceState { state: passed.count() as u8, age: 0 })
}

fn play(policy: &Policy, slots: u64, most_work: u64, seed: u64, may_go_on: &dyn Fn() -> bool) -> Path {
    let (lossy, model) = (&policy.lossy, policy.lossy.model());
    let chances =
        lossy.kinds.iter().map(|kind| kind.links.map(|link| Chance::new(link.acknowledged))).collect_vec();
    let [mut for_source, mut for_links] = [seed, seed + 1].map(Generator::seeded);
    let mut view = vec![0; model.state_length()];
    model.reset(&mut view, &mut for_source);
    let (mut filter, mut before) = (Filter::new(lossy.clone(), &view), view.clone());
    let (mut stays, mut destination) = draw_dwell(&model.source, filter.source, &mut for_source);
    let (mut path, mut is_warming, mut resting, mut work, mut checked) = (Path::default(), true, 0, 0, 0);
    // After this many idle slots without a move, every age is at its cap and each slot is like the last.
    let at_rest =
        [model.source.age_cap, model.update_age_cap, model.aoii_cap].map(u64::from).iter().sum::<u64>();
    for slot in 0..slots {
        if is_warming && (slot >= slots / WARM_UP || work >= most_work / WARM_UP) {
            (path, is_warming) = (Path::default(), false);
        }
        let (action, source, moves) = (policy.action(&filter), filter.source, stays < 1.0);
        let next = if moves { destination } else { model.source.stayed(source) };
        // One slot at rest stands for all until the next move, or a slow source would hardly ever move.
        resting = if action == Action::Idle && !moves { resting + 1 } else { 0 };
        let length = if resting > at_rest && model.source.hazard(source) < SLOW { stays } else { 1.0 };
        stays -= length;
        if moves {
            (stays, destination) = draw_dwell(&model.source, next, &mut for_source);
        }

        let (mut cost, mut wrong) =
            (if action == Action::Idle { 0.0 } else { model.costs.transmission }, 0.0);
        for (cohort, belief) in filter.cohorts() {
            for &(receiver, chance) in belief.iter().filter(|(receiver, _)| receiver.aoii > 0) {
                cost += cohort.size as f64 * chance * model.costs.of(cohort.first, receiver.aoii);
                wrong += cohort.size as f64 * chance * model.costs.weights[cohort.first];
            }
        }
        let surprise = f64::from(moves) - model.source.hazard(source);
        path.slots += length;
        izip!(&mut path.sums, [cost, surprise, surprise * wrong])
            .for_each(|(sum, term)| *sum += length * term);

        before.copy_from_slice(&view);
        let (place, receivers) = split_mut(&mut view);
        for (index, receiver, &kind) in izip!(0.., receivers, &lossy.kind_of) {
            let is_acknowledged = for_links.happens(chances[kind][role(action, index)]);
            *receiver = model.advance(*receiver, is_acknowledged, source, next);
        }
        *place = next;
        filter.update(&before, action.number(model.receivers()), &view);
        work += filter.slot_work();
        if work - checked >= BETWEEN_CHECKS {
            checked = work;
            if work > most_work || !may_go_on() {
                break;
            }
        }
    }
    path
}
