//! Holds what is known of a scenario whose acknowledgements get lost.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use super::beliefs::{BeliefPlan, Summary};
use super::{BoundMethod, Planner, Solution};

/// Holds a proved lower bound for policies that see only observations, and a policy on beliefs that comes near it.
pub struct LossyPlan {
    solution: Solution,
    pub(super) ack_loss: Vec<f64>,
    /// This solves the scenario without losses, and so gives the regret of a true state.
    pub(crate) informed: Planner,
    pub(crate) beliefs: Arc<BeliefPlan>,
    /// The policy's costs in evaluations, by their steps and seed.
    pub(super) scored: Mutex<HashMap<(u64, u64), f64>>,
}

impl LossyPlan {
    pub(super) fn new(ack_loss: &[f64], informed: Planner, beliefs: Arc<BeliefPlan>) -> Self {
        let Summary { lower, cost, cost_ci95, states, iterations, .. } = beliefs.summary;
        // A cached plan may have been made beside a looser informed bound.
        let lower = lower.max(informed.solution().lower);
        let solution = Solution {
            cost: lower,
            lower,
            states,
            iterations,
            planner_cost: Some(cost.max(lower)),
            planner_cost_ci95: Some(cost_ci95),
            method: Some(BoundMethod::Beliefs),
            informed: Some(informed.solution().cost),
            ..Solution::default()
        };
        Self { solution, ack_loss: ack_loss.into(), informed, beliefs, scored: Mutex::default() }
    }

    /// Returns the bound, with the policy's simulated cost and the informed optimum.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }
}
