//! Steps many rows of state through one slot, and encodes them as features.

mod features;
mod kernel;

pub use features::Features;
pub use kernel::{Batch, Instructions};
pub(crate) use kernel::{JobSize, LANES, RegretTable, rows_per_task};
