//! Simulates the policies that a search's prices give, and keeps the best.

use std::sync::Arc;

use itertools::Itertools;

use super::shares;
use super::standing::Search;
use crate::oracle::SolveError;
use crate::oracle::planner::bound::{Grouping, Space, Stage};
use crate::oracle::planner::policy::{MOST_ROUNDS, MOST_SWEEPS, Policy, Pricing};
use crate::statistics::Interval;

/// One group's entry in a policy, for one pair of a layer and a position, takes about this much work.
const ENTRY_WORK: u64 = 300;
/// Fitting is not worth starting with fewer rounds.
const LEAST_ROUNDS: u64 = 30;

impl Search<'_> {
    /// Simulates the policies of cold and hot stages in turn, since soft values often give the better policy.
    pub fn try_policies(
        &mut self,
        space: &Arc<Space>,
        grouping: Grouping,
        stages: &[Stage],
    ) -> Result<(), SolveError> {
        let entries = (space.pairs() * grouping.apply(&space.reduction.model).len()) as u64;
        if entries * ENTRY_WORK > self.effort.work {
            return Ok(());
        }
        let end = self.spent + self.effort.work / shares::POLICIES;
        let cold_first = stages.iter().rev().skip(usize::from(stages.len() > 2));
        for Stage { prices, temperature, .. } in
            cold_first.clone().interleave(cold_first.rev()).take(stages.len().max(2) - 1)
        {
            if self.policy.is_some() && (self.spent > end || self.is_done()) {
                break;
            }
            let sweeps =
                (self.effort.work / shares::POLICY_SWEEPS / entries).clamp(4, MOST_SWEEPS as u64) as usize;
            let (ceiling, temperature, prices) = (Some(self.ceiling), *temperature, prices.clone());
            self.try_policy(space, Pricing { grouping, ceiling, temperature, sweeps, rounds: 0, prices })?;
        }
        Ok(())
    }

    /// Fits the best policy's values to the true problem, unless it is near the bound already.
    pub fn try_fitting(&mut self, space: &Arc<Space>) -> Result<(), SolveError> {
        let Some((policy, Some(pricing), _)) = &self.policy else { return Ok(()) };
        // Loading a plan repeats this work, so it has to be brief.
        let rounds =
            ((self.effort.work / shares::FITTING).min(1 << 29) / policy.round_work()).min(MOST_ROUNDS as u64);
        if rounds < LEAST_ROUNDS || self.is_done() || self.gap() < 0.005 * self.solution.lower {
            return Ok(());
        }
        self.spent += rounds * policy.round_work();
        self.try_policy(space, Pricing { rounds: rounds as usize, ..pricing.clone() })
    }

    fn try_policy(&mut self, space: &Arc<Space>, pricing: Pricing) -> Result<(), SolveError> {
        let Some((policy, work)) = Policy::priced(space, &pricing) else { return Ok(()) };
        let simulation = (self.effort.work / shares::POLICY_SIMULATION).min(1 << 27);
        let (cost, _) = policy.simulate(simulation, 0);
        let at_worst = |cost: &Interval| cost.mean + cost.half_width;
        if self.policy.as_ref().is_none_or(|(.., best)| at_worst(&cost) < at_worst(best)) {
            self.policy = Some((policy, Some(pricing), cost));
        }
        self.record(work + simulation, None).map(drop)
    }
}
