//! A DQN's training as a whole: its plan, its learning curve, and its run directory.

pub mod curve;
mod directory;
mod error;
mod plan;
mod regret;
mod training;

pub use directory::{RunDirectory, RunFiles, Start};
pub use error::TrainError;
pub use plan::{Plan, fingerprint};
#[cfg(any(fuzzing, test))]
pub use training::Record;
pub use training::Training;

#[cfg(all(test, feature = "dqn"))]
mod tests;
