//! A step that is played piece by piece, so that its first rows can be sent while the rest are to come.

use std::sync::Arc;

use super::{Pool, PoolError, Step};
use crate::model::Model;
use crate::sim::{JobSize, LANES};

/// Holds a pool with its latest step. Nobody sees the pool halfway, since asking for it finishes that step.
pub struct Piecewise {
    pool: Pool,
    /// The step is shared, so that it can be sent without a copy. Its memory is reused once the readers let
    /// go.
    step: Arc<Step>,
    actions: Vec<u16>,
    due: Vec<usize>,
    /// The environments before this one have been stepped.
    played: usize,
}

impl Piecewise {
    pub fn new(pool: Pool) -> Self {
        let played = pool.environments();
        Self { pool, step: Arc::default(), actions: Vec::new(), due: Vec::new(), played }
    }

    pub fn model(&self) -> &Arc<Model> {
        self.pool.model()
    }

    pub fn environments(&self) -> usize {
        self.pool.environments()
    }

    /// Returns how much work it is to begin a step, which finishes the last one and measures each state.
    pub fn size_of_beginning(&self) -> JobSize {
        let passes = usize::from(self.played < self.environments()) + self.pool.measures.weight();
        JobSize::of(self.environments(), size_of::<u16>() + passes * self.model().state_length())
    }

    pub fn pool(&mut self) -> &mut Pool {
        self.played_to(self.environments());
        &mut self.pool
    }

    /// Begins a step. Once this succeeds, the step is as good as taken.
    pub fn begin(&mut self, actions: Vec<u16>) -> Result<(), PoolError> {
        self.played_to(self.environments());
        self.due = self.pool.begin_step(&actions, Arc::make_mut(&mut self.step), &|_| true)?;
        (self.actions, self.played) = (actions, 0);
        Ok(())
    }

    /// Returns the step that began last, with at least its first `rows` played.
    pub fn played_to(&mut self, rows: usize) -> &Arc<Step> {
        let end = rows.next_multiple_of(LANES).min(self.environments());
        if self.played < end {
            self.pool.play(self.played..end, &self.actions, &self.due, Arc::make_mut(&mut self.step));
            self.played = end;
        }
        &self.step
    }
}
