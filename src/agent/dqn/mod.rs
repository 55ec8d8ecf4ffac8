//! Deep Q-learning. It sees observations and rewards, and never the oracle or the transition law.
//!
//! Recipes and errors exist in every build, so that callers need no `cfg`. The rest is in [`torch`].

mod recipe;
#[cfg(feature = "dqn")]
mod torch;

use std::str::FromStr;

pub use recipe::Recipe;
#[cfg(feature = "dqn")]
pub use torch::{learner, load};

use super::Agent;

/// A training in progress. As an [`Agent`] it acts greedily.
pub trait Learner: Agent {
    /// The environment slots that it has used.
    fn slots(&self) -> u64;
    /// Steps its environments once, and makes the updates that are then due.
    fn advance(&mut self) -> Result<(), DqnError>;
    /// The network as safetensors.
    fn weights(&self) -> Result<Vec<u8>, DqnError>;
    /// All that is needed to go on exactly as if it had never stopped.
    fn save(&self) -> Result<Vec<u8>, DqnError>;
    fn restore(&mut self, saved: &[u8]) -> Result<(), DqnError>;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Device {
    Cpu,
    Cuda(usize),
}

impl FromStr for Device {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match (text, text.strip_prefix("cuda:").and_then(|index| index.parse().ok())) {
            ("cpu", _) => Ok(Self::Cpu),
            ("cuda", _) => Ok(Self::Cuda(0)),
            (_, Some(index)) => Ok(Self::Cuda(index)),
            _ => Err(format!("expected cpu, cuda or cuda:N, but got {text:?}")),
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[allow(dead_code, reason = "each build uses only some of these")]
pub enum DqnError {
    #[error(
        "this aoii-gym was built without the DQN trainer\n  \
         run `make build` in a checkout, which fetches libtorch and leaves the full binary in target/release"
    )]
    NotBuilt,
    #[error("{0}")]
    Recipe(String),
    #[error(
        "this libtorch sees no CUDA device {0}\n  use --device cpu, or build against a libtorch with CUDA"
    )]
    NoDevice(usize),
    #[error("the weights {0}")]
    Weights(String),
    #[error("the checkpoint {0}")]
    Checkpoint(String),
    #[error("the loss turned NaN or infinite after {slots} slots\n  lower learning_rate")]
    Diverged { slots: u64 },
    #[error("libtorch failed: {0}")]
    Torch(String),
}

#[cfg(not(feature = "dqn"))]
pub use absent::{learner, load};

#[cfg(not(feature = "dqn"))]
mod absent {
    use std::sync::Arc;

    use super::{Agent, Device, DqnError, Learner, Recipe};
    use crate::model::Model;

    pub fn learner(_: Arc<Model>, _: &Recipe, _seed: u64, _: Device) -> Result<Box<dyn Learner>, DqnError> {
        Err(DqnError::NotBuilt)
    }

    pub fn load(_: Arc<Model>, _: &Recipe, _weights: &[u8]) -> Result<Box<dyn Agent>, DqnError> {
        Err(DqnError::NotBuilt)
    }
}
