//! Measures each environment of a pool before a step, for its regret or the terms of its cost.

use std::sync::atomic::{AtomicUsize, Ordering};

use itertools::izip;

use super::kernel::rows_per_task;
use super::{Pool, PoolError, RegretTable};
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

    /// Returns the regrets that a step with `actions` would have, from a table.
    pub(crate) fn regrets(&self, table: &RegretTable, actions: &[u16]) -> Result<Vec<f32>, PoolError> {
        self.check_step(actions)?;
        let mut regrets = self.batch.regrets(table, actions);
        // A fold vectorises where a search would not.
        if regrets.iter().fold(false, |any, regret| any | regret.is_nan()) {
            let row = regrets.iter().take_while(|regret| !regret.is_nan()).count();
            return Err(StateError::Unreachable { row }.into());
        }
        self.ended.iter().for_each(|&environment| regrets[environment] = 0.0);
        Ok(regrets)
    }

    /// Calls `measure` with each environment's row, state and action. It gives `None` for an unknown state.
    ///
    /// An environment that the step would only reset gets zero.
    pub(crate) fn measure<T: Clone + Default + Send>(
        &self,
        actions: &[u16],
        measure: impl Fn(usize, &[u8], u16) -> Option<T> + Sync,
    ) -> Result<Vec<T>, PoolError> {
        self.check_step(actions)?;
        let length = self.model().state_length();
        let size = rows_per_task(actions.len(), Self::MEASURING_WEIGHT * length);
        let (mut results, first_unknown) = (vec![T::default(); actions.len()], AtomicUsize::new(usize::MAX));
        threads::share(results.chunks_mut(size).enumerate(), |(task, results)| {
            let rows = task * size..task * size + results.len();
            let states = self.batch.states_of(rows.clone());
            for (row, state, result) in izip!(rows, states.chunks_exact(length), results) {
                match measure(row, state, actions[row]) {
                    Some(measured) => *result = measured,
                    None => _ = first_unknown.fetch_min(row, Ordering::Relaxed),
                }
            }
        });
        if let row @ ..usize::MAX = first_unknown.into_inner() {
            return Err(StateError::Unreachable { row }.into());
        }
        self.ended.iter().for_each(|&environment| results[environment] = T::default());
        Ok(results)
    }
}
