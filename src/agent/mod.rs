//! Schedulers behind one trait.

mod baselines;
mod built_in;
pub mod dqn;

use std::sync::Arc;

pub use baselines::Baseline;
pub(crate) use built_in::BuiltIn;

use crate::model::StateError;
use crate::oracle::{Oracle, Planner, best_action};

/// Chooses actions for a batch of environments.
pub trait Agent: Send {
    /// Returns one action for each row of `states`.
    fn act(&mut self, states: &[u8]) -> Result<Vec<u16>, AgentError>;
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AgentError {
    #[error(
        "no agent is named {0:?}\n  the built-in ones are idle, random, broadcast, maup, tbp, tbp:M, threshold:N, round-robin, oracle, oracle:PRICE, planner and planner:approximate"
    )]
    Unknown(String),
    #[error("the M of tbp:M must be from 0 to the number of receivers, {receivers}, but is {got:?}")]
    Threshold { receivers: usize, got: String },
    #[error("{expected}, but is {got:?}")]
    Parameter { expected: &'static str, got: String },
    #[error(transparent)]
    State(#[from] StateError),
    /// For failures of an agent's own.
    #[error("{0}")]
    Failed(String),
}

impl Agent for Arc<Oracle> {
    fn act(&mut self, states: &[u8]) -> Result<Vec<u16>, AgentError> {
        self.model().check_states(states)?;
        let mut actions = Vec::new();
        self.for_each_state(states, |_, regrets| actions.push(best_action(regrets)))?;
        Ok(actions)
    }
}

impl Agent for Planner {
    fn act(&mut self, states: &[u8]) -> Result<Vec<u16>, AgentError> {
        Ok(self.actions(states)?)
    }
}
