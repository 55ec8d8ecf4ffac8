//! Many environments at once.

mod episodes;
mod features;
mod kernel;
mod pool;
mod snapshot;

pub use episodes::{Autoreset, Episodes};
pub use features::Features;
pub(crate) use kernel::Batch;
pub use kernel::Instructions;
pub use pool::{Pool, PoolError, Seeds, Step};

/// The bytes of state that one thread takes at a time. Less would not repay waking it.
const BYTES_PER_TASK: usize = 128 << 10;

/// How many states of `state_length` bytes make one task.
pub(crate) fn rows_per_task(state_length: usize) -> usize {
    (BYTES_PER_TASK / state_length).next_multiple_of(kernel::LANES)
}

#[cfg(test)]
mod tests;
