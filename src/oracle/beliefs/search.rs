//! Shares the work between the methods, and keeps the best bound and the best policy.
//!
//! Every decision follows counted work and not seconds, so that equal limits give equal plans.

use std::sync::Arc;
use std::time::{Duration, Instant};

use itertools::Itertools;
use rayon::prelude::*;

use super::graph::{Graph, MOST_MEMBERS, UNIT_BYTES};
use super::lossy::{LossyModel, Marking};
use super::part::CERTIFYING_SWEEPS;
use super::plan::{BeliefPlan, Summary};
use super::policy::{Lookahead, Policy, ROW};
use super::relaxation::Relaxation;
use super::sender;
use super::simulation::simulate;
use super::space::{Clock, Grouping, Space};
use super::standing::{Found, Monitor};
use crate::model::Model;
use crate::oracle::SolveError;
use crate::oracle::shared::effort::Effort;
use crate::statistics::Interval;

/// The bound is tight enough once it is within this share of the policy's cost.
const NARROW: f64 = 5e-3;
/// The policies without a table look ahead by these numbers of slots, or by most of a dwell. With 0 they idle.
const LOOKAHEADS: [u32; 7] = [3, 0, 1, 6, 12, 24, 64];
/// These are the temperatures of the stages, as shares of the best policy's cost so far.
const TEMPERATURES: [f64; 7] = [0.3, 0.12, 0.05, 0.02, 0.008, 0.003, 0.0012];
const MOST_GROUPS: usize = 32;
const MOST_TALLY: u8 = 8;
/// A part is no larger than its method's work over this, and a quarter of that while its prices move.
const LEAST_SWEEPS: u64 = 2000;
/// A larger part would take seconds to settle, and so delay a cancellation.
const LARGEST_PART: u64 = 4 << 20;
/// There are no more pairs of an edge and a position than all the work over this, in all groups and tallies.
const PAIR_WORK: u64 = 200_000;
/// A pair takes at most this many bytes: for each of two marks, the vectors and three copies of a policy.
const PAIR_BYTES: u64 = 2 * 18 * ROW as u64;

/// Describes one relaxation by prices to try.
#[derive(Clone, Copy)]
struct Attempt {
    clock: Clock,
    marking: Marking,
    most_tally: u8,
    tries_policies: bool,
    work: u64,
}

struct Search<'a> {
    lossy: Arc<LossyModel>,
    effort: &'a Effort<'a>,
    monitor: Monitor<'a>,
    /// All but the last simulation ends by then.
    deadline: Option<Instant>,
}

/// Returns the best plan that the effort allows, for a model without losses and each receiver's loss.
///
/// `informed_lower` must be a proved lower bound on the optimum without losses.
pub fn search(
    model: Arc<Model>,
    ack_loss: &[f64],
    informed_lower: f64,
    effort: &Effort,
) -> Result<BeliefPlan, SolveError> {
    let (work, last_simulation) = (effort.work, (effort.work / 10).min(1 << 32));
    let reserve = |end: Instant| end.checked_sub(Duration::from_nanos(last_simulation)).unwrap_or(end);
    let (lossy, monitor) = (LossyModel::new(model, ack_loss), Monitor::new(effort.watch));
    let search = Search { lossy, effort, monitor, deadline: effort.deadline.map(reserve) };
    let mut best = search.look_ahead(informed_lower.max(0.0));

    // Brief attempts choose the marking. Only with two states does a move flip who is wrong.
    let (model, mut marking) = (search.lossy.model(), Marking::All);
    let brief =
        Attempt { clock: Clock::Rounding, marking, most_tally: 0, tries_policies: false, work: work / 20 };
    if model.source.states() == 2 && !model.estimator.predicts {
        let found = search.price_each(&Marking::EACH.map(|marking| Attempt { marking, ..brief }), &best)?;
        marking =
            Marking::EACH[found.iter().position_max_by(|a, b| a.lower.total_cmp(&b.lower)).unwrap_or(0)];
        found.into_iter().for_each(|found| best.merge(found));
    }
    // Rounding suits slow sources, and leaves room for a tally. For few receivers, a third is kept for one graph.
    let is_few = model.receivers() <= MOST_MEMBERS;
    let full = Attempt { marking, tries_policies: true, work: work / if is_few { 10 } else { 4 }, ..brief };
    let attempts = [Attempt { most_tally: MOST_TALLY, ..full }, Attempt { clock: Clock::Long, ..full }];
    let mut priced = search.price_each(&attempts, &best)?;
    // The best of many short trials owes much to luck, so the methods' best policies meet in a longer one.
    if priced.iter().any(|found| found.policy.is_some()) && search.may_go_on() {
        for (policy, cost) in priced.iter_mut().chain([&mut best]).flat_map(|found| &mut found.policy) {
            *cost = search.trial(policy, work / 32, 1);
        }
    }
    priced.into_iter().for_each(|found| best.merge(found));

    // The policy was chosen for doing well on the earlier paths, so an unbiased cost needs new ones.
    let trial = best.cost_at_worst();
    let (policy, _) = best.policy.take().ok_or(SolveError::OutOfTime)?;
    let (cost, joined) = rayon::join(
        || simulate(&policy, last_simulation, 2, &|| search.monitor.may_go_on(effort.deadline)),
        || (is_few && !search.is_done(best.lower, trial)).then(|| search.join(trial, work / 3)).transpose(),
    );
    best.merge(joined?.unwrap_or_default());
    if search.monitor.is_cancelled() {
        return Err(SolveError::Cancelled);
    }
    let (Found { lower, states, iterations, .. }, is_whole) = (best, !search.monitor.was_late());
    // No policy costs less than the bound, so an estimate below it is noise.
    let (cost, cost_ci95) = (cost.mean.max(lower), cost.half_width);
    Ok(BeliefPlan::new(Summary { lower, cost, cost_ci95, states, iterations, is_whole }, policy))
}

impl Search<'_> {
    fn may_go_on(&self) -> bool {
        self.monitor.may_go_on(self.deadline)
    }

    fn is_done(&self, lower: f64, cost: f64) -> bool {
        cost - lower <= NARROW * lower || !self.may_go_on()
    }

    fn trial(&self, policy: &Policy, work: u64, seed: u64) -> Interval {
        let cost = simulate(policy, work.min(1 << 30), seed, &|| self.may_go_on());
        // A trial that was cut short says little, so it counts only if there is no other.
        if self.may_go_on() { cost } else { Interval { mean: f64::INFINITY, ..cost } }
    }

    fn try_policy(&self, policy: Policy) -> Found {
        let cost = self.trial(&policy, self.effort.work / 256, 0);
        Found { policy: Some((policy, cost)), ..Found::default() }
    }

    /// Returns the best policy without a table, by choosing first how far it looks and then how long it waits.
    fn look_ahead(&self, lower: f64) -> Found {
        let (mut found, mut best) = (Found::bound(lower, 0), Lookahead { slots: 0, least_aoii: 1 });
        let eighths =
            [2, 4, 5, 6, 7].map(|eighths| (u32::from(self.lossy.model().aoii_cap) * eighths / 8) as u8);
        let waits = eighths.into_iter().dedup().filter(|&aoii| aoii > 1).map(|aoii| (None, aoii));
        // This comes first, since it must win a tie: a short trial can miss what rare silences cost.
        let dwell = (0.8 * self.lossy.model().source.longest_mean_dwell()) as u32;
        for (slots, least_aoii) in
            [dwell].into_iter().chain(LOOKAHEADS).unique().map(|slots| (Some(slots), 1)).chain(waits)
        {
            let lookahead = Lookahead { slots: slots.unwrap_or(best.slots), least_aoii };
            let tried = self.try_policy(Policy::looking_ahead(&self.lossy, lookahead));
            best = if tried.cost() < found.cost() { lookahead } else { best };
            found.merge(tried);
            self.monitor.show(&found, found.cost());
            if !self.may_go_on() {
                break;
            }
        }
        found
    }

    /// Makes these attempts at once, each with its share of the memory.
    fn price_each(&self, attempts: &[Attempt], best: &Found) -> Result<Vec<Found>, SolveError> {
        if self.is_done(best.lower, best.cost_at_worst()) {
            return Ok(Vec::new());
        }
        let memory = self.effort.memory / attempts.len() as u64;
        attempts.par_iter().map(|attempt| self.price(attempt, memory, best)).collect()
    }

    /// Makes an attempt in as much detail as its work and memory allow. It finds nothing if none fits.
    fn price(&self, attempt: &Attempt, memory: u64, best: &Found) -> Result<Found, SolveError> {
        // Half of the memory is for the vectors, a quarter for the graphs, and a quarter for the sender's part.
        let most_pairs = (self.effort.work / PAIR_WORK).min(memory / 2 / PAIR_BYTES) as usize;
        let largest = (attempt.work / LEAST_SWEEPS).min(memory / 4 / UNIT_BYTES).min(LARGEST_PART);
        let (lossy, kinds) = (&self.lossy, self.lossy.kinds.len().min(MOST_GROUPS));
        let long = Space::new(lossy, attempt.clock, most_pairs / kinds.min(4));
        let Some(space) = long.or_else(|| Space::new(lossy, Clock::Short, most_pairs)).map(Arc::new) else {
            return Ok(Found::default());
        };
        let pairs = space.edges() * space.positions;
        let (groups, marking) = (kinds.min(most_pairs / pairs), attempt.marking);
        let size = |grouping: Grouping| sender::size(&space, &grouping.apply(&space));
        let plain = Grouping { groups, counted: 0, marking, tally_cap: 0 };
        let counted =
            (1..=groups).take_while(|&counted| size(Grouping { counted, ..plain }) <= largest).count();
        let room =
            (largest / 3 / size(Grouping { counted, ..plain })).min((most_pairs / pairs / groups) as u64);
        let tally_cap = room.saturating_sub(1).min(attempt.most_tally.into()) as u8;
        let grouping = Grouping { counted, tally_cap, ..plain };

        let budget = self.effort.budget();
        budget.take(
            (pairs * groups * (usize::from(tally_cap) + 1)) as u64 * PAIR_BYTES + 2 * largest * UNIT_BYTES,
        )?;
        let relaxation = (size(grouping) <= largest).then(|| Relaxation::new(&space, grouping, largest));
        Ok(relaxation.flatten().map(|it| self.anneal(it, attempt, largest, best)).unwrap_or_default())
    }

    /// Climbs the prices at falling temperatures while the graphs grow, and tries each stage's policy.
    fn anneal(&self, mut relaxation: Relaxation, attempt: &Attempt, largest: u64, best: &Found) -> Found {
        let (mut found, scale, stages) = (Found::default(), best.cost(), TEMPERATURES.len() as u64);
        for (stage, temperature) in (1..).zip(TEMPERATURES.map(|share| share * scale)) {
            let (end, size) = (attempt.work / (stages + 1) * stage, largest / 4 * stage / stages);
            let halfway = relaxation.work().midpoint(end);
            found.iterations += relaxation.climb(temperature, |done| done < halfway && self.may_go_on());
            while relaxation.work() < end && self.may_go_on() && relaxation.grow(temperature, size) {}
            found.iterations += relaxation.climb(temperature, |done| done < end && self.may_go_on());
            if !self.may_go_on() {
                break;
            }
            if attempt.tries_policies {
                let policy = relaxation.policy(temperature, attempt.work / 40);
                found.merge(policy.map(|policy| self.try_policy(policy)).unwrap_or_default());
            }
            // At the last prices, larger graphs can only raise the bound.
            let has_room = |done: u64| stage == stages && done < attempt.work && self.may_go_on();
            while has_room(relaxation.work()) && relaxation.grow(temperature, largest) {}
            found.merge(Found::bound(relaxation.certify(1e-4 * scale), relaxation.states()));
            let cost = found.cost_at_worst().min(best.cost_at_worst());
            self.monitor.show(&found, found.cost().min(scale));
            if self.is_done(found.lower.max(best.lower), cost) || relaxation.work() >= attempt.work {
                break;
            }
        }
        found
    }

    /// Grows one graph of all receivers' beliefs, until it is full or its bound comes near this cost.
    fn join(&self, cost: f64, work: u64) -> Result<Found, SolveError> {
        let (mut found, budget) = (Found::default(), self.effort.budget());
        let largest = (work / LEAST_SWEEPS * 2).min(self.effort.memory / 2 / UNIT_BYTES).min(LARGEST_PART);
        let Some(space) = Space::new(&self.lossy, Clock::Short, largest as usize / 8) else {
            return Ok(found);
        };
        budget.take(space.footprint() + largest * UNIT_BYTES)?;
        let Some(mut graph) = Graph::of_all(&space, largest / 2) else { return Ok(found) };
        while graph.part.work < work && !self.is_done(found.lower, cost) {
            // Four rounds double the graph.
            let grow = |_: &u32| self.may_go_on() && graph.grow(0.01 * cost, largest);
            let rounds = (0..4).take_while(grow).count() as u64;
            graph.part.settle(0.0, 1e-4 * cost, if self.may_go_on() { CERTIFYING_SWEEPS } else { 0 });
            found.merge(Found {
                iterations: rounds,
                ..Found::bound(graph.part.certify(), graph.part.states())
            });
            self.monitor.show(&found, cost);
            if rounds == 0 {
                break;
            }
        }
        Ok(found)
    }
}
