//! Steps many environments at once, with seeds, episodes and snapshots.

mod episodes;
mod features;
mod kernel;
mod measures;
mod piecewise;
mod pool;
mod snapshot;

pub use episodes::{Autoreset, Episodes};
pub use features::Features;
pub use kernel::{Batch, Instructions};
pub(crate) use kernel::{JobSize, RegretTable};
pub(crate) use piecewise::Piecewise;
pub use pool::{Pool, PoolError, Seeds, Step};
pub use snapshot::episode_time;
pub(crate) use snapshot::{split_clocks, with_clocks};

#[cfg(test)]
mod tests;
