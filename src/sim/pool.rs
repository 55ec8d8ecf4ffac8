//! A batch with seeds, episodes and checked input.

use std::num::NonZeroU32;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use itertools::izip;
use rand::RngExt;

use super::episodes::Clock;
use super::kernel::LANES;
use super::tasks::rows_per_task;
use super::{Autoreset, Batch, Episodes, Instructions};
use crate::model::{Estimator, Model, StateError, Stream, split};
use crate::scenario::Scenario;
use crate::system::{self, threads};

/// Environments of one scenario that step together. A refused call changes nothing.
///
/// ```
/// use aoii_gym::{Episodes, Model, Pool, Scenario, Seeds, Step};
///
/// let model = Model::new(Scenario::preset("paper-receivers", &[])?);
/// let mut pool = Pool::new(model.into(), 3, Episodes::default());
/// pool.reset(Seeds::From(0), None)?;
/// let mut step = Step::default();
/// pool.step(&[0, 1, 5], &mut step)?;
/// assert_eq!(step.rewards, [0.0, -0.1, -0.1]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Pool {
    pub(super) batch: Batch,
    pub(super) episodes: Episodes,
    pub(super) clock: Clock,
    /// Environments whose episode is over and that have not been reset yet, in order.
    pub(super) ended: Vec<usize>,
    pub(super) started: bool,
}

/// An environment without a seed goes on with its stream, which starts from fresh entropy.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Seeds<'a> {
    None,
    /// Environment i gets this seed plus i.
    From(u64),
    Each(&'a [Option<u64>]),
}

/// What a step returns. Passing the same one again reuses its memory.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// One row an environment.
    pub states: Vec<u8>,
    pub rewards: Vec<f32>,
    /// The environments whose episodes this step ended, in order.
    pub truncated: Vec<usize>,
    /// With [`Autoreset::SameStep`], the last state of each of `truncated`.
    pub final_states: Vec<u8>,
}

impl Step {
    /// The places in `truncated` of the environments among `rows`.
    pub(crate) fn truncations_within(&self, rows: &Range<usize>) -> Range<usize> {
        places_within(&self.truncated, rows)
    }
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PoolError {
    #[error("the pool has not been reset yet; reset all of its environments first")]
    NotReset,
    #[error(
        "the episode of environment {0} is over and autoreset is disabled; reset it before the next step"
    )]
    EpisodeOver(usize),
    #[error("expected {expected} {what}, one for each environment, but got {got}")]
    Count { what: &'static str, expected: usize, got: usize },
    #[error("the oracle is of another scenario than this pool")]
    OtherScenario,
    #[error("the snapshot {0}")]
    Snapshot(String),
    #[error(transparent)]
    State(#[from] StateError),
}

impl Pool {
    /// Measuring a state takes about this many times as long as stepping it.
    pub(crate) const APPRAISAL_WEIGHT: usize = 3;

    pub fn new(model: Arc<Model>, environments: usize, episodes: Episodes) -> Self {
        let batch = Batch::new(model, environments);
        Self { batch, episodes, clock: Clock::new(environments), ended: Vec::new(), started: false }
    }

    /// The bytes that a pool and its model keep between steps, at most.
    pub(crate) fn footprint(scenario: &Scenario, environments: usize) -> u64 {
        let kernel_tables = 4 * Estimator::entries(scenario) + 24 * scenario.receivers() as u64 + (5 << 10);
        // Its words in the kernel, its deadline, its action, and its place in two lists of ended episodes.
        let per_environment = 4 * (5 + scenario.receivers() as u64) + 8 + 2 + 16;
        Model::footprint(scenario)
            + kernel_tables
            + per_environment * (environments as u64).next_multiple_of(LANES as u64)
    }

    /// Chooses other instructions than the widest, which changes only the speed. For benchmarks.
    #[doc(hidden)]
    pub fn use_instructions(&mut self, instructions: Instructions) {
        self.batch.instructions = instructions;
    }

    pub fn model(&self) -> &Arc<Model> {
        &self.batch.model
    }

    pub fn environments(&self) -> usize {
        self.batch.len()
    }

    /// The present states, one row an environment.
    pub fn observe(&self) -> Result<Vec<u8>, PoolError> {
        if self.started { Ok(self.batch.states()) } else { Err(PoolError::NotReset) }
    }

    /// Resets the environments where `mask` is true, or all, and returns the states of all.
    pub fn reset(&mut self, seeds: Seeds, mask: Option<&[bool]>) -> Result<Vec<u8>, PoolError> {
        if let Seeds::Each(seeds) = seeds {
            self.check_count("seeds", seeds.len())?;
        }
        if let Some(mask) = mask {
            self.check_count("mask entries", mask.len())?;
            if !self.started && mask.contains(&false) {
                return Err(PoolError::NotReset);
            }
        }
        let chosen = |environment: usize| mask.is_none_or(|mask| mask[environment]);
        let (mut states, mut entropy) = (self.batch.states(), None);
        for environment in (0..self.environments()).filter(|&environment| chosen(environment)) {
            let seed = match seeds {
                Seeds::None => None,
                Seeds::From(first) => Some(first.wrapping_add(environment as u64)),
                Seeds::Each(seeds) => seeds[environment],
            };
            let stream = match seed {
                Some(seed) => Stream::seeded(seed),
                None if self.started => self.batch.stream(environment),
                None => Stream::from_bytes(entropy.get_or_insert_with(system::entropy).random()),
            };
            self.restart(environment, stream, &mut states);
        }
        self.ended.retain(|&environment| !chosen(environment));
        self.started = true;
        Ok(states)
    }

    /// Plays one slot in every environment.
    pub fn step(&mut self, actions: &[u16], step: &mut Step) -> Result<(), PoolError> {
        let due = self.begin_step(actions, step)?;
        self.play(0..self.environments(), actions, &due, step);
        Ok(())
    }

    /// Moves the clocks, and returns the environments that this step only resets.
    pub(super) fn begin_step(&mut self, actions: &[u16], step: &mut Step) -> Result<Vec<usize>, PoolError> {
        self.check_step(actions)?;
        step.truncated = self.clock.tick();
        step.final_states.clear();
        let waiting = if self.episodes.autoreset == Autoreset::SameStep { &[] } else { &step.truncated[..] };
        Ok(std::mem::replace(&mut self.ended, waiting.to_vec()))
    }

    /// Moves the environments of a step that has begun. They must be played in order.
    pub(super) fn play(&mut self, rows: Range<usize>, actions: &[u16], due: &[usize], step: &mut Step) {
        // The kernel steps every lane, so those due for a reset get their streams back afterwards.
        let due = &due[places_within(due, &rows)];
        let streams: Vec<Stream> = due.iter().map(|&environment| self.batch.stream(environment)).collect();
        self.batch.step_rows(rows.clone(), actions, &mut step.states, &mut step.rewards);
        for (&environment, stream) in due.iter().zip(streams) {
            self.restart(environment, stream, &mut step.states);
            step.rewards[environment] = 0.0;
        }
        if self.episodes.autoreset == Autoreset::SameStep {
            let length = self.model().state_length();
            for &environment in &step.truncated[step.truncations_within(&rows)] {
                step.final_states.extend_from_slice(&step.states[environment * length..][..length]);
                self.restart(environment, self.batch.stream(environment), &mut step.states);
            }
        }
    }

    /// The AoII, risk and transmission terms of the cost that a step with `actions` would have.
    pub fn cost_parts(&self, actions: &[u16]) -> Result<Vec<[f32; 3]>, PoolError> {
        let model = self.model();
        self.appraise(actions, |_, state, action| {
            Some(model.prices.parts(split(state).1, model.action(action)))
        })
    }

    /// Maps each environment's number, state and action before a step, with zero where the step only resets.
    /// `measure` gives `None` for a state that it does not know.
    pub(crate) fn appraise<T: Clone + Default + Send>(
        &self,
        actions: &[u16],
        measure: impl Fn(usize, &[u8], u16) -> Option<T> + Sync,
    ) -> Result<Vec<T>, PoolError> {
        self.check_step(actions)?;
        let length = self.model().state_length();
        let mut measures = vec![T::default(); actions.len()];
        let size = rows_per_task(actions.len(), Self::APPRAISAL_WEIGHT * length);
        let first_unknown = AtomicUsize::new(usize::MAX);
        threads::share(measures.chunks_mut(size).enumerate(), |(task, measures)| {
            let rows = task * size..task * size + measures.len();
            let states = self.batch.states_of(rows.clone());
            for (row, state, slot) in izip!(rows, states.chunks_exact(length), measures) {
                match measure(row, state, actions[row]) {
                    Some(measured) => *slot = measured,
                    None => drop(first_unknown.fetch_min(row, Ordering::Relaxed)),
                }
            }
        });
        if let row @ ..usize::MAX = first_unknown.into_inner() {
            return Err(StateError::Unreachable { row }.into());
        }
        self.ended.iter().for_each(|&environment| measures[environment] = T::default());
        Ok(measures)
    }

    fn restart(&mut self, environment: usize, stream: Stream, states: &mut [u8]) {
        let length = self.model().state_length();
        self.batch.reset(environment, stream, &mut states[environment * length..][..length]);
        self.clock.start(environment, self.episodes.steps.map(NonZeroU32::get));
    }

    fn check_step(&self, actions: &[u16]) -> Result<(), PoolError> {
        if !self.started {
            return Err(PoolError::NotReset);
        }
        self.model().check_actions(actions, self.environments())?;
        match (self.episodes.autoreset, self.ended.first()) {
            (Autoreset::Disabled, Some(&environment)) => Err(PoolError::EpisodeOver(environment)),
            _ => Ok(()),
        }
    }

    fn check_count(&self, what: &'static str, got: usize) -> Result<(), PoolError> {
        match self.environments() {
            expected if expected == got => Ok(()),
            expected => Err(PoolError::Count { what, expected, got }),
        }
    }
}

/// The places in a sorted list of the environments that are among `rows`.
fn places_within(environments: &[usize], rows: &Range<usize>) -> Range<usize> {
    let place = |row: usize| environments.partition_point(|&environment| environment < row);
    place(rows.start)..place(rows.end)
}
