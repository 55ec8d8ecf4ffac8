//! Simulates the policies that a search's prices give, and keeps the best.

use std::sync::Arc;

use itertools::Itertools;

use super::shares;
use super::standing::{BLURRED, Search};
use crate::oracle::SolveError;
use crate::oracle::planner::bound::{Grouping, IDLE, ROLES, Space, Stage};
use crate::oracle::planner::policy::{MOST_ROUNDS, MOST_SWEEPS, Policy, Pricing};
use crate::statistics::Interval;

/// One group's entry in a policy, for one pair of a layer and a position, takes about this much work.
const ENTRY_WORK: u64 = 300;
/// Fitting is not worth starting with fewer rounds.
const LEAST_ROUNDS: u64 = 30;
/// A policy this far above the bound is worth improving.
const WIDE: f64 = 0.005;
/// At this share of the highest cost, a temperature makes all choices hard.
const HARD: f64 = 1e-9;

impl Search<'_> {
    /// Simulates the policies of cold and hot stages in turn, since soft values often give the better policy.
    pub fn try_policies(
        &mut self,
        space: &Arc<Space>,
        grouping: Grouping,
        stages: &[Stage],
    ) -> Result<(), SolveError> {
        let end = self.spent + self.effort.work / shares::POLICIES;
        let cold_first = stages.iter().rev().skip(usize::from(stages.len() > 2));
        let in_turn = cold_first.clone().interleave(cold_first.rev()).take(stages.len().max(2) - 1);
        for (tried, Stage { prices, temperature, .. }) in in_turn.enumerate() {
            // A search may be done by the noisy cost of an earlier policy, so it always tries one of these.
            let is_enough = tried > 0 && (self.spent > end || self.is_done());
            if self.policy.is_some() && (is_enough || self.is_out_of_time()) {
                break;
            }
            self.try_prices(space, grouping, *temperature, prices.clone())?;
        }
        Ok(())
    }

    /// Simulates the policy of values at which each receiver pays for a whole transmission, and more.
    ///
    /// Where it is best to bring all to one estimate and then idle, only such values pay for the last few.
    pub fn try_dear_prices(
        &mut self,
        space: &Arc<Space>,
        grouping: Grouping,
        count: usize,
    ) -> Result<(), SolveError> {
        let model = &space.reduction.model;
        let dear = 2.0 * model.receivers() as f64 * model.costs.transmission.min(self.ceiling);
        let prices = (0..count).map(|index| if index % ROLES == IDLE { 0.0 } else { dear });
        if self.is_done() {
            Ok(())
        } else {
            self.try_prices(space, grouping, HARD * self.ceiling, prices.collect())
        }
    }

    fn try_prices(
        &mut self,
        space: &Arc<Space>,
        grouping: Grouping,
        temperature: f64,
        numbers: Vec<f64>,
    ) -> Result<(), SolveError> {
        let entries = (space.pairs() * grouping.apply(&space.reduction.model).groups.len()) as u64;
        let most = if grouping.has_teams { MOST_SWEEPS / 10 } else { MOST_SWEEPS };
        let sweeps = (self.effort.work / shares::POLICY_SWEEPS / entries).clamp(4, most as u64) as usize;
        self.try_policy(space, Pricing { grouping, temperature, sweeps, numbers, ..Pricing::default() })
    }

    /// Simulates the policy of a pricing whose numbers end in settled values.
    pub fn try_settled(&mut self, space: &Arc<Space>, pricing: Pricing) -> Result<(), SolveError> {
        if self.is_out_of_time() {
            return Ok(());
        }
        let sweeps = if pricing.old_cohort.is_some() { 1 } else { 3 };
        self.try_policy(space, Pricing { temperature: HARD * self.ceiling, sweeps, ..pricing })
    }

    /// Returns the work at which a simulation of the best policy should measure its cost to a sixth of the gap.
    pub fn needed_simulation(&self) -> u64 {
        let ratio = 6.0 * self.noise() / self.gap().max(BLURRED * self.solution.lower);
        (self.trial_simulation() as f64 * ratio * ratio) as u64
    }

    fn trial_simulation(&self) -> u64 {
        (self.effort.work / shares::POLICY_SIMULATION).min(1 << 28)
    }

    /// Tries the best policy's prices at other temperatures and scales, in ever smaller steps.
    pub fn try_neighbours(&mut self, space: &Arc<Space>) -> Result<(), SolveError> {
        let end = self.spent + self.effort.work / shares::POLICIES;
        for (warming, scaling) in
            [(1.6, 1.0), (0.6, 1.0), (1.0, 1.25), (1.0, 0.8), (1.25, 1.0), (0.8, 1.0), (1.0, 1.1), (1.0, 0.9)]
        {
            let Some((_, Some(best), _)) = &self.policy else { break };
            if self.spent > end
                || !self.is_wide()
                || best.rounds > 0
                || best.temperature <= HARD * self.ceiling
            {
                break;
            }
            let numbers = best.numbers.iter().map(|price| scaling * price).collect();
            self.try_prices(space, best.grouping, warming * best.temperature, numbers)?;
        }
        Ok(())
    }

    fn is_wide(&self) -> bool {
        !self.is_done() && self.gap() >= WIDE * self.solution.lower
    }

    /// Fits the best policy's values to the true problem, unless it is near the bound already.
    pub fn try_fitting(&mut self, space: &Arc<Space>) -> Result<(), SolveError> {
        let Some((policy, Some(pricing), _)) = &self.policy else { return Ok(()) };
        let Some(round_work) = policy.round_work() else { return Ok(()) };
        // Loading a plan repeats this work, so it has to be brief.
        let rounds = ((self.effort.work / shares::FITTING).min(1 << 29) / round_work).min(MOST_ROUNDS as u64);
        if rounds < LEAST_ROUNDS || !self.is_wide() {
            return Ok(());
        }
        self.spent += rounds * round_work;
        self.try_policy(space, Pricing { rounds: rounds as usize, ..pricing.clone() })
    }

    fn try_policy(&mut self, space: &Arc<Space>, pricing: Pricing) -> Result<(), SolveError> {
        let entries = space.pairs() * pricing.grouping.apply(&space.reduction.model).groups.len();
        if entries as u64 * ENTRY_WORK > self.effort.work || !pricing.is_valid() {
            return Ok(());
        }
        let pricing = Pricing { ceiling: Some(self.ceiling), ..pricing };
        let Some((policy, work)) = Policy::priced(space, &pricing) else { return Ok(()) };
        let cost = self.simulate(&policy)?;
        if self.policy.as_ref().is_none_or(|(.., best)| at_worst(&cost) < at_worst(best)) {
            self.policy = Some((policy, Some(pricing), cost));
        }
        self.record(work, None).map(drop)
    }

    /// Lets the best policy look one slot ahead instead, if that costs less.
    ///
    /// A team's values take no account of how busy the others are, which can mislead more than having none.
    pub fn try_looking_ahead(&mut self) -> Result<(), SolveError> {
        let is_wide = self.is_wide();
        let Some((mut policy, pricing, best)) = self.policy.take_if(|_| is_wide) else { return Ok(()) };
        policy.looks_ahead = true;
        let cost = self.simulate(&policy)?;
        let looks_ahead = at_worst(&cost) < at_worst(&best);
        policy.looks_ahead = looks_ahead;
        let pricing = pricing.map(|pricing| Pricing { looks_ahead, ..pricing });
        self.policy = Some((policy, pricing, if looks_ahead { cost } else { best }));
        Ok(())
    }

    fn simulate(&mut self, policy: &Policy) -> Result<Interval, SolveError> {
        let (cost, _) = policy.simulate(self.trial_simulation(), 0);
        tracing::debug!(cost.mean, cost.half_width, "simulated a policy");
        self.record(self.trial_simulation(), None).map(|_| cost)
    }
}

fn at_worst(cost: &Interval) -> f64 {
    cost.mean + cost.half_width
}
