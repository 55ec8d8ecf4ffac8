//! The environment that users know: episodes, observations, regret, cost parts and snapshots.
//!
//! It knows of no transport. The server, the client in this process, scoring and training all step its [`Pool`].

mod episodes;
mod error;
mod measures;
mod members;
mod observation;
mod options;
mod piecewise;
mod pool;
mod reset;
mod snapshot;
mod step;

pub use episodes::{Autoreset, Episodes};
pub use error::PoolError;
pub(crate) use observation::{Observation, Observer};
pub use options::{PoolOptions, Regret};
pub(crate) use piecewise::Piecewise;
pub use pool::Pool;
pub use reset::{Seeds, Start};
pub use snapshot::episode_time;
pub use step::{Hidden, Step, Transition};

#[cfg(test)]
mod tests;
