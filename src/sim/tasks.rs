//! How work on many rows is shared among threads.
//!
//! A row's *weight* is the time that it takes, counted in bytes of state that the kernel would step.

use super::kernel::LANES;

/// Up to this weight, waking another thread would take about as long as it saved.
const MOST_ALONE: usize = 512 << 10;
const PER_TASK: usize = 128 << 10;

/// Whether the work takes a fraction of a millisecond, and so stays on the calling thread.
pub fn is_light(rows: usize, row_weight: usize) -> bool {
    rows.saturating_mul(row_weight) <= MOST_ALONE
}

/// Whole blocks of the kernel, and all the rows if they are light.
pub fn rows_per_task(rows: usize, row_weight: usize) -> usize {
    let rows = if is_light(rows, row_weight) { rows } else { PER_TASK / row_weight };
    rows.max(1).next_multiple_of(LANES)
}
