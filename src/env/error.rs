//! Why a pool refuses a call.

use crate::model::StateError;

/// Says why a pool refused a call.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PoolError {
    /// The pool must be reset first.
    #[error("the pool has not been reset yet; reset all of its environments first")]
    NotReset,
    /// This environment's episode is over, and autoreset is disabled.
    #[error(
        "the episode of environment {0} is over and autoreset is disabled; reset it before the next step"
    )]
    EpisodeOver(usize),
    /// A list does not have one entry for each environment.
    #[error("expected {expected} {what}, one for each environment, but got {got}")]
    Count {
        /// Says what the entries are.
        what: &'static str,
        /// There are this many environments.
        expected: usize,
        /// There were this many entries.
        got: usize,
    },
    /// The oracle belongs to another scenario.
    #[error("the oracle is of another scenario than this pool")]
    OtherScenario,
    /// The snapshot is damaged, or does not fit this pool.
    #[error("the snapshot {0}")]
    Snapshot(String),
    /// A reset was given a state that it cannot start from.
    #[error("{0}")]
    Start(String),
    /// The actions do not fit the scenario.
    #[error(transparent)]
    State(#[from] StateError),
}
