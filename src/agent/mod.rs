//! Puts every scheduler, from a fixed rule to a trained network, behind the trait `Agent`.

mod baselines;
mod believing;
mod built_in;
#[doc(hidden)]
pub mod dqn;
mod greedy;
mod memory;
mod posterior;
mod rule;
mod sampling;
mod told;
mod tuning;

use std::sync::Arc;

pub use baselines::Baseline;
pub(crate) use built_in::{BuiltIn, NAMES, reference};

use crate::model::StateError;
use crate::oracle::{Oracle, Planner, best_action};

/// Chooses actions for a batch of environments.
pub trait Agent: Send {
    /// Returns one action for each row of `states`.
    fn act(&mut self, states: &[u8]) -> Result<Vec<u16>, AgentError>;

    /// Tells an agent with memory that the environments where `mask` is true, or all, have been reset.
    ///
    /// Row i of `states` is the same environment from one reset to the next.
    fn reset(&mut self, _mask: Option<&[bool]>) {}

    /// Tells the agent which member of a family each row follows from now on. Only `oracle` listens.
    fn reveal_members(&mut self, _members: &[u16]) {}

    /// Returns about how many bytes the agent remembers for each row.
    #[doc(hidden)]
    fn row_bytes(&self) -> u64 {
        0
    }

    /// If the agent has chosen its own numbers, returns the name that states them, such as `rule:1,3`.
    fn tuned_as(&self) -> Option<String> {
        None
    }
}

/// Says why an agent could not be made, or could not act.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AgentError {
    /// No built-in agent has this name.
    #[error("no agent is named {0:?}\n  the built-in ones are {NAMES}")]
    Unknown(String),
    /// The M of `tbp:M` is not valid.
    #[error("the M of tbp:M must be from 0 to the number of receivers, {receivers}, but is {got:?}")]
    Threshold {
        /// It may be at most this.
        receivers: usize,
        /// The name gave this text.
        got: String,
    },
    /// The number in an agent's name is not valid.
    #[error("{expected}, but is {got:?}")]
    Parameter {
        /// Says what it must be.
        expected: &'static str,
        /// The name gave this text.
        got: String,
    },
    /// The agent cannot play this kind of scenario, or in this way. The text says why.
    #[error("{0}")]
    Unfit(String),
    /// The states do not belong to the agent's scenario.
    #[error(transparent)]
    State(#[from] StateError),
    /// The agent failed for a reason of its own.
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

#[cfg(test)]
mod tests;
