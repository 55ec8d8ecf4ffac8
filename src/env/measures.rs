//! Measures each environment of a pool before a step, for its regret and the terms of its cost.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use itertools::izip;

use super::{PoolError, Step};
use crate::model::{Model, StateError, split};
use crate::oracle::{Oracle, Plan, Planner, Yardstick};
use crate::sim::{Batch, RegretTable, rows_per_task};
use crate::system::threads;

/// Measuring a state takes about this many times as long as stepping it.
const WEIGHT: usize = 3;

/// Chooses environments by their index.
pub type Filter<'a> = &'a (dyn Fn(usize) -> bool + Sync);

/// Says what a pool measures, and holds what that needs from step to step.
#[derive(Default)]
pub struct Measures {
    planner: Option<Planner>,
    /// If there is a table, the kernel finds the regrets while it steps.
    pub regret_table: Option<Arc<RegretTable>>,
    wants_cost_parts: bool,
    /// A snapshot may hold states that the scenario cannot reach, and a step or a reset never leads to one.
    pub is_just_restored: bool,
    /// The source's true age in each environment before the latest step, where a plan's regret needs it.
    pub source_clocks: Vec<u8>,
}

impl Measures {
    pub fn new(model: &Model, yardstick: &Yardstick, wants_cost_parts: bool) -> Result<Self, PoolError> {
        let planner = yardstick.planner();
        planner.iter().try_for_each(|planner| check_scenario(planner.model(), model))?;
        let regret_table =
            if let Yardstick::Oracle(oracle) = yardstick { oracle.regret_table() } else { None };
        Ok(Self { planner, regret_table, wants_cost_parts, ..Self::default() })
    }

    /// Writes the measures of a slot into its step. If it fails, nothing has changed.
    pub fn take(&mut self, slot: Slot, is_scored: Filter, step: &mut Step) -> Result<(), StateError> {
        let cost_parts = if self.wants_cost_parts { slot.cost_parts()? } else { Vec::new() };
        match self.planner_to_ask() {
            Some(Planner::Exact(oracle)) => step.regrets = slot.exact_regrets(oracle, is_scored)?,
            Some(Planner::Approximate(plan)) => {
                (step.regrets, self.source_clocks) =
                    slot.bound_regrets(plan, &self.source_clocks, is_scored)?
            }
            None if self.regret_table.is_none() => step.regrets.clear(),
            None => {}
        }
        if !matches!(&self.planner, Some(Planner::Approximate(plan)) if plan.needs_clocks) {
            self.source_clocks.clear();
        }
        (step.cost_parts, self.is_just_restored) = (cost_parts, false);
        Ok(())
    }

    /// Returns how many times as long as a step the next measures take.
    pub fn weight(&self) -> usize {
        WEIGHT * (usize::from(self.planner_to_ask().is_some()) + usize::from(self.wants_cost_parts))
    }

    /// Returns the planner if it has to see each state before the step. Only it can refuse an unknown state.
    fn planner_to_ask(&self) -> Option<&Planner> {
        self.planner.as_ref().filter(|_| self.regret_table.is_none() || self.is_just_restored)
    }
}

pub fn check_scenario(solved: &Model, stepped: &Model) -> Result<(), PoolError> {
    if solved.scenario().behaves_like(stepped.scenario()) { Ok(()) } else { Err(PoolError::OtherScenario) }
}

/// Holds the environments before a step, with their valid actions.
#[derive(Clone, Copy)]
pub struct Slot<'a> {
    pub batch: &'a Batch,
    pub actions: &'a [u16],
    /// The step only resets these environments, so their measures are zero.
    pub ended: &'a [usize],
}

impl Slot<'_> {
    pub fn cost_parts(self) -> Result<Vec<[f32; 3]>, StateError> {
        let model = &self.batch.model;
        self.measure(|_, state, action| Some(model.costs.parts(split(state).1, model.action(action))))
    }

    pub fn exact_regrets(self, oracle: &Oracle, is_scored: Filter) -> Result<Vec<f32>, StateError> {
        let Some(table) = oracle.regret_table() else {
            return self.measure(
                |row, state, action| if is_scored(row) { oracle.regret(state, action) } else { Some(0.0) },
            );
        };
        let mut regrets = self.batch.regrets(&table, self.actions);
        // A fold vectorises where a search would not.
        if regrets.iter().fold(false, |any, regret| any | regret.is_nan()) {
            let row = regrets.iter().take_while(|regret| !regret.is_nan()).count();
            return Err(StateError::Unreachable { row });
        }
        self.ended.iter().for_each(|&environment| regrets[environment] = 0.0);
        Ok(regrets)
    }

    /// Returns a plan's regrets, and the source's clocks, which follow from those of the last step.
    fn bound_regrets(
        self,
        plan: &Plan,
        clocks: &[u8],
        is_scored: Filter,
    ) -> Result<(Vec<f32>, Vec<u8>), StateError> {
        let measured = self.measure(|row, state, action| {
            let clock = plan.policy.tick(clocks.get(row).copied().unwrap_or(0), split(state).0);
            Some((if is_scored(row) { plan.regret(state, clock, action) } else { 0.0 }, clock))
        });
        Ok(measured?.into_iter().unzip())
    }

    /// Calls `measure` with each environment's row, state and action. It gives `None` for an unknown state.
    fn measure<T: Clone + Default + Send>(
        self,
        measure: impl Fn(usize, &[u8], u16) -> Option<T> + Sync,
    ) -> Result<Vec<T>, StateError> {
        let Self { batch, actions, ended } = self;
        let length = batch.model.state_length();
        let size = rows_per_task(actions.len(), WEIGHT * length);
        let (mut results, first_unknown) = (vec![T::default(); actions.len()], AtomicUsize::new(usize::MAX));
        threads::share(results.chunks_mut(size).enumerate(), |(task, results)| {
            let rows = task * size..task * size + results.len();
            let states = batch.states_of(rows.clone());
            for (row, state, result) in izip!(rows, states.chunks_exact(length), results) {
                match measure(row, state, actions[row]) {
                    Some(measured) => *result = measured,
                    None => _ = first_unknown.fetch_min(row, Ordering::Relaxed),
                }
            }
        });
        if let row @ ..usize::MAX = first_unknown.into_inner() {
            return Err(StateError::Unreachable { row });
        }
        ended.iter().for_each(|&environment| results[environment] = T::default());
        Ok(results)
    }
}
