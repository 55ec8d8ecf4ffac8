//! Measures each environment of a pool before a step, for its regret or the terms of its cost.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use itertools::izip;

use super::kernel::rows_per_task;
use super::{Batch, Pool, PoolError};
use crate::model::{StateError, split};
use crate::system::threads;

impl Pool {
    /// Measuring a state takes about this many times as long as stepping it.
    pub(crate) const MEASURING_WEIGHT: usize = 3;

    /// Returns the AoII, risk and transmission terms of the cost that a step with `actions` would have.
    pub fn cost_parts(&self, actions: &[u16]) -> Result<Vec<[f32; 3]>, PoolError> {
        let model = self.model();
        self.measure(actions, |_, state, action| {
            Some(model.costs.parts(split(state).1, model.action(action)))
        })
    }

    /// Calls `measure` with each environment's row, state and action. It gives `None` for an unknown state.
    pub(crate) fn measure<T: Clone + Default + Send>(
        &self,
        actions: &[u16],
        measure: impl Fn(usize, &[u8], u16) -> Option<T> + Sync,
    ) -> Result<Vec<T>, PoolError> {
        let length = self.model().state_length();
        self.measure_rows(actions, Self::MEASURING_WEIGHT * length, |batch, rows, results| {
            let states = batch.states_of(rows.clone());
            for (row, state, result) in izip!(rows, states.chunks_exact(length), results) {
                *result = measure(row, state, actions[row]).ok_or(row)?;
            }
            Ok(())
        })
    }

    /// Has `measure` fill in the results of many rows at a time. It fails with the row of an unknown state.
    ///
    /// An environment that the step would only reset gets zero.
    pub(crate) fn measure_rows<T: Clone + Default + Send>(
        &self,
        actions: &[u16],
        row_weight: usize,
        measure: impl Fn(&Batch, Range<usize>, &mut [T]) -> Result<(), usize> + Sync,
    ) -> Result<Vec<T>, PoolError> {
        self.check_step(actions)?;
        let mut results = vec![T::default(); actions.len()];
        let (size, first_unknown) = (rows_per_task(actions.len(), row_weight), AtomicUsize::new(usize::MAX));
        threads::share(results.chunks_mut(size).enumerate(), |(task, results)| {
            if let Err(row) = measure(&self.batch, task * size..task * size + results.len(), results) {
                first_unknown.fetch_min(row, Ordering::Relaxed);
            }
        });
        if let row @ ..usize::MAX = first_unknown.into_inner() {
            return Err(StateError::Unreachable { row }.into());
        }
        self.ended.iter().for_each(|&environment| results[environment] = T::default());
        Ok(results)
    }
}
