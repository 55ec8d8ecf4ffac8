//! The best policy that there is for one scenario whose state is seen, exact or not.

use std::sync::Arc;

use super::Solution;
use super::exact::{Oracle, best_action};
use super::planner::{Plan, Policy};
use crate::model::{Model, StateError};

/// Gives a policy for any valid state of a scenario of any size.
#[derive(Clone)]
#[non_exhaustive]
pub enum Planner {
    /// The oracle gives the optimal policy.
    Exact(Arc<Oracle>),
    /// A plan gives a policy near its bound.
    Approximate(Arc<Plan>),
}

impl Planner {
    /// Returns the optimum, or a bound on it with the policy's simulated cost.
    pub fn solution(&self) -> &Solution {
        match self {
            Self::Exact(oracle) => oracle.solution(),
            Self::Approximate(plan) => plan.solution(),
        }
    }

    /// Returns K + 2 relative costs for each row of `states`. The least of a row is the best.
    pub fn q_values(&self, states: &[u8]) -> Result<Vec<f64>, StateError> {
        let model = self.model();
        model.check_states(states)?;
        let (mut q_values, mut row) = (Vec::new(), vec![0.0; model.actions()]);
        for state in states.chunks(model.state_length()) {
            match self {
                Self::Approximate(plan) => plan.policy.q_values(state, &mut row),
                Self::Exact(oracle) => match oracle.q_values(state) {
                    Ok(exact) => {
                        q_values.extend(exact);
                        continue;
                    }
                    // The oracle knows only the states that the scenario can reach.
                    Err(_) => Policy::looking_ahead(model.clone()).q_values(state, &mut row),
                },
            }
            q_values.extend(row.iter().copied().map(f64::from));
        }
        Ok(q_values)
    }

    pub(crate) fn actions(&self, states: &[u8]) -> Result<Vec<u16>, StateError> {
        self.actions_or(&Policy::looking_ahead(self.model().clone()), states)
    }

    /// In a state that the oracle does not know, `fallback` acts.
    pub(crate) fn actions_or(&self, fallback: &Policy, states: &[u8]) -> Result<Vec<u16>, StateError> {
        let model = self.model();
        model.check_states(states)?;
        let mut actions = Vec::new();
        match self {
            Self::Approximate(plan) => actions = plan.policy.act(states),
            Self::Exact(oracle) => {
                let rest = |actions: &Vec<u16>| &states[actions.len() * model.state_length()..];
                while oracle
                    .for_each_state(rest(&actions), |_, regrets| actions.push(best_action(regrets)))
                    .is_err()
                {
                    actions.extend(fallback.act(&rest(&actions)[..model.state_length()]));
                }
            }
        }
        Ok(actions)
    }

    /// Returns the bytes of the table that the kernel reads regrets from, which only a plain pool makes.
    pub(crate) fn table_footprint(&self) -> u64 {
        if let Self::Exact(oracle) = self { oracle.table_footprint() } else { 0 }
    }

    /// Returns the bytes that it keeps beside that table, at most.
    pub(crate) fn footprint(&self) -> u64 {
        match self {
            Self::Exact(oracle) => oracle.footprint(),
            Self::Approximate(plan) => plan.policy.footprint(),
        }
    }

    /// Returns a number that tells it from every other planner that is alive.
    pub(crate) fn identity(&self) -> usize {
        std::ptr::from_ref(self.solution()).addr()
    }

    pub(crate) fn model(&self) -> &Arc<Model> {
        match self {
            Self::Exact(oracle) => oracle.model(),
            Self::Approximate(plan) => &plan.policy.model,
        }
    }
}
