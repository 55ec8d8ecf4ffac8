//! Measures each environment of a pool before a step, for its regret and the terms of its cost.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use itertools::izip;

use super::{PoolError, Step};
use crate::model::{Model, StateError, split};
use crate::oracle::{Oracle, Planner, Yardstick};
use crate::sim::{Batch, RegretTable, rows_per_task};
use crate::system::threads;

/// Measuring a state takes about this many times as long as stepping it.
const WEIGHT: usize = 3;

/// A pool makes a family's table of regrets for itself, which pays only with this many environments.
pub const LEAST_FOR_A_TABLE: usize = 256;

/// Chooses environments by their index.
pub type Filter<'a> = &'a (dyn Fn(usize) -> bool + Sync);

/// Says what a pool measures, and holds what that needs from step to step.
#[derive(Default)]
pub struct Measures {
    /// There is one for each member, or none.
    gauges: Vec<Gauge>,
    /// If there is a table, the kernel finds the regrets while it steps.
    pub regret_table: Option<Arc<RegretTable>>,
    wants_cost_parts: bool,
    /// A snapshot may hold states that the scenario cannot reach, and a step or a reset never leads to one.
    pub is_just_restored: bool,
    /// The source's true age in each environment before the latest step, where a plan's regret needs it.
    pub source_clocks: Vec<u8>,
    needs_clocks: bool,
}

/// Gives the regret of a true state.
struct Gauge {
    planner: Planner,
    /// The yardstick's bound is this far above the planner's, since the planner knows of no losses.
    excess: f32,
}

impl Measures {
    pub fn new(
        model: &Arc<Model>,
        environments: usize,
        yardstick: &Yardstick,
        wants_cost_parts: bool,
    ) -> Result<Self, PoolError> {
        let gauge = |member: &Yardstick| {
            let planner = member.planner()?;
            Some(Gauge { excess: (member.lower()? - planner.solution().lower) as f32, planner })
        };
        let gauges: Vec<_> = yardstick.members().iter().map(gauge).collect::<Option<_>>().unwrap_or_default();
        if ![0, model.member_count()].contains(&gauges.len()) {
            return Err(PoolError::OtherScenario);
        }
        izip!(&gauges, model.members())
            .try_for_each(|(it, member)| check_scenario(it.planner.model(), member))?;
        let is_worth_it = !model.scenario().is_family() || environments >= LEAST_FOR_A_TABLE;
        let regret_table = is_worth_it.then(|| yardstick.regret_table()).flatten();
        let needs_clocks =
            gauges.iter().any(|it| matches!(&it.planner, Planner::Approximate(plan) if plan.needs_clocks));
        Ok(Self { gauges, regret_table, wants_cost_parts, needs_clocks, ..Self::default() })
    }

    /// Writes the measures of a slot into its step. If it fails, nothing has changed.
    pub fn take(&mut self, slot: Slot, is_scored: Filter, step: &mut Step) -> Result<(), StateError> {
        let cost_parts = if self.wants_cost_parts { slot.cost_parts()? } else { Vec::new() };
        match self.gauges_to_ask() {
            [] if self.regret_table.is_none() => step.regrets.clear(),
            [] => {}
            [Gauge { planner: Planner::Exact(oracle), excess: 0.0 }] => {
                step.regrets = slot.exact_regrets(oracle, self.regret_table.as_deref(), is_scored)?
            }
            gauges => {
                (step.regrets, self.source_clocks) = slot.regrets(gauges, &self.source_clocks, is_scored)?
            }
        }
        if !self.needs_clocks {
            self.source_clocks.clear();
        }
        (step.cost_parts, self.is_just_restored) = (cost_parts, false);
        Ok(())
    }

    /// Returns how many times as long as a step the next measures take.
    pub fn weight(&self) -> usize {
        WEIGHT * (usize::from(!self.gauges_to_ask().is_empty()) + usize::from(self.wants_cost_parts))
    }

    /// Returns whether a state can be measured in this member. An oracle knows only those that it reaches.
    pub fn knows(&self, member: u16, state: &[u8]) -> bool {
        match self.gauges.get(usize::from(member)) {
            Some(Gauge { planner: Planner::Exact(oracle), .. }) => oracle.regret(state, 0).is_some(),
            _ => true,
        }
    }

    /// Notes that an environment's state does not follow from its last.
    pub fn forget_past(&mut self, environment: usize) {
        self.source_clocks.get_mut(environment).into_iter().for_each(|clock| *clock = 0);
    }

    /// Returns the gauges if they have to see each state before the step. Only they can refuse an unknown state.
    fn gauges_to_ask(&self) -> &[Gauge] {
        if self.regret_table.is_none() || self.is_just_restored { &self.gauges } else { &[] }
    }
}

/// Checks that a scenario was solved for the true states of another.
pub fn check_scenario(solved: &Model, stepped: &Model) -> Result<(), PoolError> {
    let (solved, stepped) = (solved.scenario(), stepped.scenario());
    let fits =
        solved.behaves_like(stepped) || !stepped.is_family() && solved.behaves_like(&stepped.informed());
    if fits { Ok(()) } else { Err(PoolError::OtherScenario) }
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
        self.measure(|row, state, action| {
            Some(model.member(self.batch.member(row)).costs.parts(split(state).1, model.action(action)))
        })
    }

    pub fn exact_regrets(
        self,
        oracle: &Oracle,
        table: Option<&RegretTable>,
        is_scored: Filter,
    ) -> Result<Vec<f32>, StateError> {
        let Some(table) = table else {
            return self.measure(
                |row, state, action| if is_scored(row) { oracle.regret(state, action) } else { Some(0.0) },
            );
        };
        let mut regrets = self.batch.regrets(table, self.actions);
        // A fold vectorises where a search would not.
        if regrets.iter().fold(false, |any, regret| any | regret.is_nan()) {
            let row = regrets.iter().take_while(|regret| !regret.is_nan()).count();
            return Err(StateError::Unreachable { row });
        }
        self.ended.iter().for_each(|&environment| regrets[environment] = 0.0);
        Ok(regrets)
    }

    /// Returns the regrets, and the source's clocks, which follow from those of the last step.
    fn regrets(
        self,
        gauges: &[Gauge],
        clocks: &[u8],
        is_scored: Filter,
    ) -> Result<(Vec<f32>, Vec<u8>), StateError> {
        let measured = self.measure(|row, state, action| {
            let Gauge { planner, excess } = &gauges[usize::from(self.batch.member(row))];
            let (regret, clock) = match planner {
                Planner::Exact(oracle) if is_scored(row) => (oracle.regret(state, action)?, 0),
                Planner::Exact(_) => (0.0, 0),
                Planner::Approximate(plan) => {
                    let last = clocks.get(row).copied().filter(|_| plan.needs_clocks);
                    let clock = plan.policy.tick(last.unwrap_or(0), split(state).0);
                    (if is_scored(row) { plan.regret(state, clock, action) } else { 0.0 }, clock)
                }
            };
            Some((regret - excess, clock))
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
