//! Many environments at once.

mod episodes;
mod features;
mod kernel;
mod piecewise;
mod pool;
mod snapshot;
mod tasks;

pub use episodes::{Autoreset, Episodes};
pub use features::Features;
pub use kernel::{Batch, Instructions};
pub(crate) use piecewise::Piecewise;
pub use pool::{Pool, PoolError, Seeds, Step};
pub use snapshot::episode_time;
pub(crate) use snapshot::{split_clocks, with_clocks};
pub(crate) use tasks::is_light;

#[cfg(test)]
mod tests;
