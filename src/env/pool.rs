//! A batch with seeds, episodes, measures and checked input.

use std::num::NonZeroU32;
use std::ops::Range;
use std::sync::Arc;

use super::episodes::Clock;
use super::measures::{Filter, Measures, Slot, check_scenario};
use super::members::MemberDraws;
use super::step::places_within;
use super::{Autoreset, Episodes, Hidden, PoolError, Step};
use crate::model::{Generator, Model};
use crate::oracle::{Oracle, Yardstick};
use crate::scenario::Scenario;
use crate::sim::{Batch, Instructions};

/// Steps the environments of one scenario or family together, in this process. A refused call changes nothing.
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
    pub(super) measures: Measures,
    pub(super) draws: MemberDraws,
    shows_truth: bool,
}

impl Pool {
    /// Returns a pool of this many environments. It has to be reset before its first step.
    pub fn new(model: Arc<Model>, environments: usize, episodes: Episodes) -> Self {
        Self {
            draws: MemberDraws::new(&model, environments),
            shows_truth: false,
            batch: Batch::new(model, environments),
            episodes,
            clock: Clock::new(environments),
            ended: Vec::new(),
            started: false,
            measures: Measures::default(),
        }
    }

    /// Returns a pool with endless episodes, and one freshly reset environment for each seed. A family's members
    /// take turns.
    #[doc(hidden)]
    pub fn seeded(model: Arc<Model>, seeds: &[u64]) -> Self {
        let mut draws = MemberDraws::new(&model, seeds.len());
        seeds.iter().enumerate().for_each(|(environment, &seed)| draws.seed(environment, seed));
        Self {
            draws,
            batch: Batch::seeded(model.clone(), seeds),
            clock: Clock::new(seeds.len()),
            started: true,
            ..Self::new(model, 0, Episodes::default())
        }
    }

    /// Makes each step give its regrets, if the yardstick has any, and its cost parts if they are wanted.
    pub(crate) fn measuring(self, yardstick: &Yardstick, cost_parts: bool) -> Result<Self, PoolError> {
        Ok(Self {
            measures: Measures::new(self.model(), self.environments(), yardstick, cost_parts)?,
            ..self
        })
    }

    /// Says whether steps, and [`Self::hidden`], give the true states.
    pub fn showing_truth(self, shows_truth: bool) -> Self {
        Self { shows_truth, ..self }
    }

    /// Returns the bytes that a pool and its model keep between steps, at most.
    pub(crate) fn footprint(scenario: &Scenario, environments: usize) -> u64 {
        // Its deadline, its action, its place in two lists of ended episodes, and the generator of its members.
        let per_environment = 8 + 2 + 16 + if scenario.is_family() { 16 } else { 0 };
        Model::footprint(scenario)
            + Batch::footprint(scenario, environments)
            + (4 << 10)
            + per_environment * environments as u64
    }

    /// Returns the bytes of a family's table of regrets, which no other pool shares.
    pub(crate) fn table_bytes(&self) -> u64 {
        let table = self.measures.regret_table.as_ref().filter(|_| self.model().scenario().is_family());
        table.map_or(0, |table| table.bytes())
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

    /// Gives each environment's generator and state, for the trainer's checkpoints.
    #[doc(hidden)]
    pub fn batch(&mut self) -> &mut Batch {
        &mut self.batch
    }

    /// Returns the present states as the sender sees them, one row an environment.
    pub fn observe(&self) -> Result<Vec<u8>, PoolError> {
        if self.started { Ok(self.batch.views()) } else { Err(PoolError::NotReset) }
    }

    /// Returns what the present observations do not show. It is empty before the first reset.
    pub fn hidden(&self) -> Hidden {
        let mut hidden = Hidden::default();
        self.reveal(0..if self.started { self.environments() } else { 0 }, &mut hidden);
        hidden
    }

    /// Writes what is hidden in these rows, which must start a block, after that of the rows before them.
    fn reveal(&self, rows: Range<usize>, hidden: &mut Hidden) {
        hidden.members.truncate(rows.start);
        hidden.members.extend(self.batch.members().get(rows.clone()).unwrap_or_default());
        hidden.true_states.truncate(rows.start * self.model().state_length());
        if self.shows_truth {
            hidden.true_states.extend(self.batch.states_of(rows));
        }
    }

    /// Plays one slot in every environment.
    pub fn step(&mut self, actions: &[u16], step: &mut Step) -> Result<(), PoolError> {
        self.step_scoring(actions, step, &|_| true)
    }

    /// Steps as [`Self::step`] does, but may leave out the regrets of environments that are not scored.
    pub(crate) fn step_scoring(
        &mut self,
        actions: &[u16],
        step: &mut Step,
        is_scored: Filter,
    ) -> Result<(), PoolError> {
        let due = self.begin_step(actions, step, is_scored)?;
        self.play(0..self.environments(), actions, &due, step);
        Ok(())
    }

    /// Returns the AoII, risk and transmission terms of the cost that a step with `actions` would have.
    pub fn cost_parts(&self, actions: &[u16]) -> Result<Vec<[f32; 3]>, PoolError> {
        self.check_step(actions)?;
        Ok(self.slot(actions).cost_parts()?)
    }

    /// Takes the measures, moves the clocks, and returns the environments that this step only resets.
    pub(super) fn begin_step(
        &mut self,
        actions: &[u16],
        step: &mut Step,
        is_scored: Filter,
    ) -> Result<Vec<usize>, PoolError> {
        self.check_step(actions)?;
        self.measures.take(Slot { batch: &self.batch, actions, ended: &self.ended }, is_scored, step)?;
        step.truncated = self.clock.tick();
        step.final_states.clear();
        step.final_hidden = Hidden::default();
        let waiting = if self.episodes.autoreset == Autoreset::SameStep { &[] } else { &step.truncated[..] };
        Ok(std::mem::replace(&mut self.ended, waiting.to_vec()))
    }

    /// Moves the environments of a step that has begun. They must be played in order.
    pub(super) fn play(&mut self, rows: Range<usize>, actions: &[u16], due: &[usize], step: &mut Step) {
        // The kernel steps every lane, so those due for a reset get their generators back afterwards.
        let due = &due[places_within(due, &rows)];
        let generators: Vec<Generator> =
            due.iter().map(|&environment| self.batch.generator(environment)).collect();
        let regrets = self.measures.regret_table.as_deref().map(|table| (table, &mut step.regrets));
        self.batch.step_rows(rows.clone(), actions, &mut step.states, &mut step.rewards, regrets);
        for (&environment, generator) in due.iter().zip(generators) {
            self.restart(environment, generator, &mut step.states);
            step.rewards[environment] = 0.0;
            if let Some(regret) = step.regrets.get_mut(environment) {
                *regret = 0.0;
            }
        }
        self.reveal(rows.clone(), &mut step.hidden);
        if self.episodes.autoreset == Autoreset::SameStep && !step.truncated.is_empty() {
            let length = self.model().state_length();
            for &environment in &step.truncated[step.truncations_within(&rows)] {
                step.final_states.extend_from_slice(&step.states[environment * length..][..length]);
                step.final_hidden.extend(step.hidden.rows(environment..environment + 1, length));
                self.restart(environment, self.batch.generator(environment), &mut step.states);
            }
            self.reveal(rows, &mut step.hidden);
        }
    }

    pub(super) fn restart(&mut self, environment: usize, generator: Generator, states: &mut [u8]) {
        let length = self.model().state_length();
        self.batch.set_member(environment, self.draws.draw(environment));
        self.batch.reset(environment, generator, &mut states[environment * length..][..length]);
        self.clock.start(environment, self.episodes.steps.map(NonZeroU32::get));
    }

    fn slot<'a>(&'a self, actions: &'a [u16]) -> Slot<'a> {
        Slot { batch: &self.batch, actions, ended: &self.ended }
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
}

impl Oracle {
    /// Returns the regret that each environment would have in a step with `actions`, from its true state.
    pub fn regrets(&self, pool: &Pool, actions: &[u16]) -> Result<Vec<f32>, PoolError> {
        check_scenario(self.model(), pool.model())?;
        pool.check_step(actions)?;
        Ok(pool.slot(actions).exact_regrets(self, self.regret_table().as_deref(), &|_| true)?)
    }
}
