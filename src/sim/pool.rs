//! A batch with seeds, episodes and checked input.

use std::num::NonZeroU32;
use std::ops::Range;
use std::sync::Arc;

use rand::RngExt;

use super::episodes::Clock;
use super::kernel::LANES;
use super::{Autoreset, Batch, Episodes, Instructions, RegretTable};
use crate::model::{Estimator, Generator, Model, StateError};
use crate::scenario::Scenario;
use crate::system;

/// Steps the environments of one scenario together, in this process. A refused call changes nothing.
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
    /// If there is a table, each step also gives its regrets.
    pub(crate) regret_table: Option<Arc<RegretTable>>,
}

/// An environment without a seed goes on with its generator, which starts from fresh entropy.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Seeds<'a> {
    /// No environment gets a seed.
    None,
    /// Environment i gets this seed plus i.
    From(u64),
    /// Each environment gets its own seed, or none.
    Each(&'a [Option<u64>]),
}

/// Holds what a step returns. Passing the same one again reuses its memory.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The new states have one row for each environment.
    pub states: Vec<u8>,
    /// Each reward is minus the slot's cost.
    pub rewards: Vec<f32>,
    /// Lists in order the environments whose episodes this step ended.
    pub truncated: Vec<usize>,
    /// With [`Autoreset::SameStep`], this holds the last state of each of `truncated`.
    pub final_states: Vec<u8>,
    /// This is empty unless the pool has a table of regrets.
    pub(crate) regrets: Vec<f32>,
}

impl Step {
    /// Returns the places in `truncated` of the environments among `rows`.
    pub(crate) fn truncations_within(&self, rows: &Range<usize>) -> Range<usize> {
        places_within(&self.truncated, rows)
    }
}

/// Says why a pool refused a call.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PoolError {
    /// The pool must be reset first.
    #[error("the pool has not been reset yet; reset all of its environments first")]
    NotReset,
    /// This environment's episode is over, and autoreset is disabled.
    #[error(
        "the episode of environment {0} is over and autoreset is disabled; reset it before the next step"
    )]
    EpisodeOver(usize),
    /// A list does not have one entry for each environment.
    #[error("expected {expected} {what}, one for each environment, but got {got}")]
    Count {
        /// Says what the entries are.
        what: &'static str,
        /// There are this many environments.
        expected: usize,
        /// There were this many entries.
        got: usize,
    },
    /// The oracle belongs to another scenario.
    #[error("the oracle is of another scenario than this pool")]
    OtherScenario,
    /// The snapshot is damaged, or does not fit this pool.
    #[error("the snapshot {0}")]
    Snapshot(String),
    /// The actions do not fit the scenario.
    #[error(transparent)]
    State(#[from] StateError),
}

impl Pool {
    /// Returns a pool of this many environments. It has to be reset before its first step.
    pub fn new(model: Arc<Model>, environments: usize, episodes: Episodes) -> Self {
        let batch = Batch::new(model, environments);
        Self {
            batch,
            episodes,
            clock: Clock::new(environments),
            ended: Vec::new(),
            started: false,
            regret_table: None,
        }
    }

    /// Returns the bytes that a pool and its model keep between steps, at most.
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

    /// Returns the model that all environments follow.
    pub fn model(&self) -> &Arc<Model> {
        &self.batch.model
    }

    /// Returns the number of environments.
    pub fn environments(&self) -> usize {
        self.batch.len()
    }

    /// Returns the present states, one row an environment.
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
            let generator = match seed {
                Some(seed) => Generator::seeded(seed),
                None if self.started => self.batch.generator(environment),
                None => Generator::from_bytes(entropy.get_or_insert_with(system::entropy).random()),
            };
            self.restart(environment, generator, &mut states);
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
        // The kernel steps every lane, so those due for a reset get their generators back afterwards.
        let due = &due[places_within(due, &rows)];
        let generators: Vec<Generator> =
            due.iter().map(|&environment| self.batch.generator(environment)).collect();
        let regrets = self.regret_table.as_deref().map(|table| (table, &mut step.regrets));
        self.batch.step_rows(rows.clone(), actions, &mut step.states, &mut step.rewards, regrets);
        for (&environment, generator) in due.iter().zip(generators) {
            self.restart(environment, generator, &mut step.states);
            step.rewards[environment] = 0.0;
            if let Some(regret) = step.regrets.get_mut(environment) {
                *regret = 0.0;
            }
        }
        if self.episodes.autoreset == Autoreset::SameStep {
            let length = self.model().state_length();
            for &environment in &step.truncated[step.truncations_within(&rows)] {
                step.final_states.extend_from_slice(&step.states[environment * length..][..length]);
                self.restart(environment, self.batch.generator(environment), &mut step.states);
            }
        }
    }

    fn restart(&mut self, environment: usize, generator: Generator, states: &mut [u8]) {
        let length = self.model().state_length();
        self.batch.reset(environment, generator, &mut states[environment * length..][..length]);
        self.clock.start(environment, self.episodes.steps.map(NonZeroU32::get));
    }

    pub(super) fn check_step(&self, actions: &[u16]) -> Result<(), PoolError> {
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

/// Returns the places in a sorted list of the environments that are among `rows`.
fn places_within(environments: &[usize], rows: &Range<usize>) -> Range<usize> {
    let place = |row: usize| environments.partition_point(|&environment| environment < row);
    place(rows.start)..place(rows.end)
}
