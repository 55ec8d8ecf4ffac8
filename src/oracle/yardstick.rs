//! The best that there is to measure an agent against, for any kind of scenario.

use std::collections::HashMap;
use std::sync::{Arc, MutexGuard};

use super::exact::{Oracle, family_table};
use super::planner::Plan;
use super::{LossyPlan, Planner};
use crate::sim::RegretTable;
use crate::system::lock;

/// Holds the best that an agent can be measured against.
#[derive(Clone, Default)]
#[non_exhaustive]
pub enum Yardstick {
    /// The optimum is known, and so is every action's regret.
    Oracle(Arc<Oracle>),
    /// The optimum lies between this plan's bound and its policy's cost.
    Plan(Arc<Plan>),
    /// No policy costs less.
    LowerBound(f64),
    /// Acknowledgements get lost, and the optimum lies between this plan's bound and its policy's cost.
    Lossy(Arc<LossyPlan>),
    /// Each member of a family has its own.
    Family(Arc<[Yardstick]>),
    /// Nothing is known, so a score has no gap.
    #[default]
    None,
}

impl Yardstick {
    /// Returns the oracle or the plan, which give each action's regret in a true state.
    pub(crate) fn planner(&self) -> Option<Planner> {
        match self {
            Self::Oracle(oracle) => Some(Planner::Exact(oracle.clone())),
            Self::Plan(plan) => Some(Planner::Approximate(plan.clone())),
            Self::Lossy(plan) => Some(plan.informed.clone()),
            Self::LowerBound(_) | Self::Family(_) | Self::None => None,
        }
    }

    /// Returns the yardsticks of a family's members, or else this one alone.
    pub(crate) fn members(&self) -> &[Self] {
        if let Self::Family(members) = self { members } else { std::slice::from_ref(self) }
    }

    /// Returns the proved lower bound of one scenario.
    pub(crate) fn lower(&self) -> Option<f64> {
        match self {
            &Self::LowerBound(bound) => Some(bound),
            Self::Lossy(plan) => Some(plan.solution().lower),
            _ => self.planner().map(|planner| planner.solution().lower),
        }
    }

    /// Returns whether its bound was found for other losses of acknowledgements than these.
    pub(crate) fn has_other_losses(&self, ack_loss: &[f64]) -> bool {
        match self {
            Self::Oracle(_) | Self::Plan(_) => !ack_loss.is_empty(),
            Self::Lossy(plan) => plan.ack_loss != ack_loss,
            _ => false,
        }
    }

    /// Returns whether the optimum is known, in every member.
    pub(crate) fn is_exact(&self) -> bool {
        self.members().iter().all(|member| matches!(member, Self::Oracle(_)))
    }

    /// Returns the exact regrets in a form that the kernel reads, if there is one. A family's is made afresh.
    pub(crate) fn regret_table(&self) -> Option<Arc<RegretTable>> {
        match self {
            Self::Oracle(oracle) => oracle.regret_table(),
            Self::Family(members) => {
                let oracles = members
                    .iter()
                    .map(|it| if let Self::Oracle(oracle) = it { Some(&**oracle) } else { None });
                family_table(&oracles.collect::<Option<Vec<_>>>()?).map(Arc::new)
            }
            _ => None,
        }
    }

    /// Returns the planner's costs in evaluations, by their steps and seed, if they are remembered.
    pub(crate) fn scored(&self) -> Option<MutexGuard<'_, HashMap<(u64, u64), f64>>> {
        match self {
            Self::Plan(plan) => Some(plan.scored()),
            Self::Lossy(plan) => Some(lock(&plan.scored)),
            _ => None,
        }
    }

    /// Returns the bytes that one member's keeps, at most.
    pub(crate) fn footprint(&self) -> u64 {
        let beliefs = if let Self::Lossy(plan) = self { plan.beliefs.footprint() } else { 0 };
        beliefs + self.planner().map_or(0, |planner| planner.footprint())
    }
}

impl From<Planner> for Yardstick {
    fn from(planner: Planner) -> Self {
        match planner {
            Planner::Exact(oracle) => Self::Oracle(oracle),
            Planner::Approximate(plan) => Self::Plan(plan),
        }
    }
}
