//! Divides work on many rows among threads.
//!
//! A row's *weight* is the time that it takes, counted in bytes of state that the kernel would step.

use super::block::LANES;

/// Up to this weight, waking another thread would take about as long as it saved.
const MOST_ALONE: usize = 512 << 10;
const PER_TASK: usize = 128 << 10;

/// Says whether work is worth handing to other threads.
#[derive(Clone, Copy)]
pub enum JobSize {
    /// It takes a fraction of a millisecond, so it stays on the calling thread.
    Small,
    Large,
}

impl JobSize {
    pub fn of(rows: usize, row_weight: usize) -> Self {
        if rows.saturating_mul(row_weight) <= MOST_ALONE { Self::Small } else { Self::Large }
    }
}

/// Returns the rows that one task takes. They are whole blocks, and a small job is a single task.
pub fn rows_per_task(rows: usize, row_weight: usize) -> usize {
    let rows = match JobSize::of(rows, row_weight) {
        JobSize::Small => rows,
        JobSize::Large => PER_TASK / row_weight,
    };
    rows.max(1).next_multiple_of(LANES)
}
