//! Why a DQN could not be trained or loaded.

use serde::{Deserialize, Serialize};

#[derive(Debug, thiserror::Error, Serialize, Deserialize)]
pub enum DqnError {
    #[error(
        "the DQN trainer, aoii-gym-dqn, is not installed\n  \
         install it with pip as docs/install.md shows, or run `make build` in a checkout"
    )]
    NotInstalled,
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
    #[error("the DQN trainer failed: {0}")]
    Failed(String),
}
