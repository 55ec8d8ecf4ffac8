//! Holds the result of planning on beliefs, and stores and restores it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::filter::Filter;
use super::lossy::LossyModel;
use super::policy::{Design, Policy};
use super::space::Space;
use crate::model::Model;

/// Holds the figures of a plan.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    /// No policy that sees only views costs less.
    pub lower: f64,
    /// This is the policy's simulated cost, which is never given as less than `lower`.
    pub cost: f64,
    /// This is the half-width of that cost's 95% interval.
    pub cost_ci95: f64,
    pub states: u64,
    pub iterations: u64,
    /// This is false if a deadline may have cut the search short, so that equal work could give another plan.
    pub is_whole: bool,
}

/// Holds all of a plan but its table.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub summary: Summary,
    pub(super) design: Design,
}

/// Holds a proved lower bound under lost acknowledgements, and a policy that comes near it.
pub struct BeliefPlan {
    pub summary: Summary,
    policy: Policy,
}

impl BeliefPlan {
    pub(super) fn new(summary: Summary, policy: Policy) -> Self {
        Self { summary, policy }
    }

    /// Starts one environment's filter from its first view.
    pub fn filter(&self, view: &[u8]) -> Filter {
        Filter::new(self.policy.lossy.clone(), view)
    }

    /// Returns the number of the action to take. The filter must be one of this plan's scenario.
    pub fn action(&self, filter: &Filter) -> u16 {
        self.policy.action(filter).number(self.policy.lossy.model().receivers())
    }

    /// Returns the bytes that it keeps, with its model's.
    pub fn footprint(&self) -> u64 {
        self.policy.footprint()
    }

    /// Returns what [`Self::restore`] needs.
    pub fn stored(&self) -> (Header, &[f32]) {
        (Header { summary: self.summary, design: self.policy.design() }, &self.policy.table)
    }

    /// Returns `None` unless the header and the table fit the scenario.
    pub fn restore(model: Arc<Model>, ack_loss: &[f64], header: Header, table: Vec<f32>) -> Option<Self> {
        let Summary { lower, cost, cost_ci95, .. } = header.summary;
        ([0.0, lower, cost, f64::MAX].is_sorted() && [0.0, cost_ci95, f64::MAX].is_sorted()).then_some(())?;
        let lossy = LossyModel::new(model, ack_loss);
        let policy = match header.design {
            Design::Lookahead(lookahead) => {
                table.is_empty().then(|| Policy::looking_ahead(&lossy, lookahead))?
            }
            // A true table has more floats than its space has pairs, so forged data cannot ask for much memory.
            Design::Priced { clock, grouping } => {
                Policy::priced(&Space::new(&lossy, clock, table.len())?.into(), grouping, table)?
            }
        };
        Some(Self::new(header.summary, policy))
    }
}
