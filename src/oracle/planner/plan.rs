//! Holds the result of planning: a bound, a policy, and a regret that links the two.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

use super::bound::{Space, ceiling};
use super::policy::{Policy, Pricing};
use crate::model::Model;
use crate::oracle::Solution;
use crate::oracle::shared::layers::Memory;
use crate::oracle::shared::reduction::Reduction;
use crate::system::lock;

/// Holds a proved lower bound on a scenario's optimum, and a policy that comes near it.
pub struct Plan {
    pub(crate) solution: Solution,
    pub(crate) policy: Policy,
    /// There is none if the policy has no tables.
    pub(crate) pricing: Option<Pricing>,
    /// Says whether regrets depend on the source's age past its cap, which states do not show.
    pub(crate) needs_clocks: bool,
    /// The policy's costs in evaluations, by their steps and seed.
    scored: Mutex<HashMap<(u64, u64), f64>>,
}

impl Plan {
    pub(super) fn new(solution: Solution, policy: Policy, pricing: Option<Pricing>) -> Self {
        Self { needs_clocks: policy.needs_clock(), solution, policy, pricing, scored: Mutex::default() }
    }

    /// Makes the tables of a stored plan again. Returns `None` if the pricing does not fit the scenario, or if
    /// an earlier version may have got it wrong.
    pub(crate) fn restore(
        model: &Arc<Model>,
        solution: Solution,
        pricing: Option<Pricing>,
        memory: u64,
    ) -> Option<Self> {
        let policy = match &pricing {
            None => Policy::looking_ahead(model.clone()),
            Some(pricing) => {
                let (reduction, teams) = (Reduction::new(model.clone()), pricing.grouping.apply(model));
                // Versions that stored no ceiling clipped no costs, and fitted renamed states apart.
                let has_renamings = model.source.all().any(|source| reduction.relabellings(source).len() > 1);
                if pricing.ceiling.is_none()
                    && (ceiling::is_needed(&model.costs, solution.lower)
                        || pricing.rounds > 0 && has_renamings)
                {
                    return None;
                }
                let most_pairs = memory / Space::pair_bytes(model, teams.groups.len());
                let space = Space::new(&reduction.into(), Memory::default(), most_pairs as usize)?;
                let bytes =
                    pricing.old_cohort.map_or(Some(space.count_bytes(&teams)), |old| old.bytes(&space));
                (bytes? <= memory).then_some(())?;
                Policy::priced(&space.into(), pricing)?.0
            }
        };
        Some(Self::new(solution, policy, pricing))
    }

    /// Returns the bound, with the policy's simulated cost.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }

    /// Returns the regret of an action. Its long-run mean along any policy is that policy's cost less the bound.
    #[inline]
    pub(crate) fn regret(&self, state: &[u8], clock: u8, action: u16) -> f32 {
        (self.policy.steady_cost(state, clock, self.policy.model.action(action)) - self.solution.lower) as f32
    }

    pub(crate) fn scored(&self) -> MutexGuard<'_, HashMap<(u64, u64), f64>> {
        lock(&self.scored)
    }
}
