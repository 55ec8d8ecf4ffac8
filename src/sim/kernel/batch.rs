//! Many environments in the kernel's layout.

use std::ops::Range;
use std::sync::Arc;

use itertools::izip;

use super::block::{Column, GENERATOR_WORDS, LANES, write_rows};
use super::instructions::Instructions;
use super::regrets::{LookUp, RegretTable};
use super::slot::Slot;
use super::tables::Tables;
use super::tasks::rows_per_task;
use crate::model::{Generator, Model, split};
use crate::system::threads;

/// Steps many environments together. It knows nothing of episodes.
pub struct Batch {
    /// All environments follow this model.
    pub model: Arc<Model>,
    /// The kernel runs on these instructions.
    pub instructions: Instructions,
    tables: Tables,
    columns: Vec<Column>,
    len: usize,
}

impl Batch {
    /// Each environment must be [`Self::set`] or [`Self::reset`] before its results mean anything.
    pub fn new(model: Arc<Model>, len: usize) -> Self {
        let tables = Tables::new(&model);
        let columns = vec![Column::default(); len.div_ceil(LANES) * tables.block_columns()];
        Self { model, instructions: Instructions::widest(), tables, columns, len }
    }

    /// Returns a batch with one environment for each seed, each freshly reset.
    pub fn seeded(model: Arc<Model>, seeds: &[u64]) -> Self {
        let mut batch = Self::new(model, seeds.len());
        let mut state = vec![0; batch.model.state_length()];
        for (index, &seed) in seeds.iter().enumerate() {
            batch.reset(index, Generator::seeded(seed), &mut state);
        }
        batch
    }

    /// Returns the number of environments.
    #[allow(clippy::len_without_is_empty, reason = "no caller asks that")]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Plays one slot, and writes the new states and the rewards. `actions` has one for each.
    pub fn step(&mut self, actions: &[u16], states: &mut Vec<u8>, rewards: &mut Vec<f32>) {
        self.step_rows(0..self.len, actions, states, rewards, None);
    }

    /// Steps only some rows of these arrays, which must be whole blocks or reach the end.
    ///
    /// With a table in `regrets`, it also writes the regret of each action.
    pub(crate) fn step_rows(
        &mut self,
        rows: Range<usize>,
        actions: &[u16],
        states: &mut Vec<u8>,
        rewards: &mut Vec<f32>,
        mut regrets: Option<(&RegretTable, &mut Vec<f32>)>,
    ) {
        let Self { model, instructions, tables, columns, len } = self;
        let (length, block_columns) = (model.state_length(), tables.block_columns());
        let (start, end) = (rows.start, rows.end.next_multiple_of(LANES));
        states.resize(len.next_multiple_of(LANES) * length, 0);
        rewards.resize(len.next_multiple_of(LANES), 0.0);
        let size = rows_per_task(rows.len(), length);
        let mut regret_chunks = regrets.as_mut().map(|(table, regrets)| {
            regrets.resize(len.next_multiple_of(LANES), 0.0);
            std::iter::repeat(*table).zip(regrets[start..end].chunks_mut(size))
        });
        let tasks = izip!(
            columns[start / LANES * block_columns..end / LANES * block_columns]
                .chunks_mut(size / LANES * block_columns),
            actions[rows].chunks(size),
            states[start * length..end * length].chunks_mut(size * length),
            rewards[start..end].chunks_mut(size),
        );
        let slots = tasks.map(|(columns, actions, states, rewards)| {
            let regrets = regret_chunks.as_mut().and_then(Iterator::next);
            Slot { tables, columns, actions, states, rewards, regrets }
        });
        threads::share(slots, |slot| instructions.run(slot));
        states.truncate(*len * length);
        rewards.truncate(*len);
        if let Some((_, regrets)) = regrets {
            regrets.truncate(*len);
        }
    }

    /// Returns the states of all environments, row after row.
    pub fn states(&self) -> Vec<u8> {
        self.states_of(0..self.len)
    }

    /// `rows` must start a block.
    pub fn states_of(&self, rows: Range<usize>) -> Vec<u8> {
        let length = self.model.state_length();
        let mut states = vec![0; rows.len().next_multiple_of(LANES) * length];
        let blocks = self.columns.chunks(self.tables.block_columns()).skip(rows.start / LANES);
        for (block, rows) in blocks.zip(states.chunks_mut(LANES * length)) {
            write_rows(block, rows);
        }
        states.truncate(rows.len() * length);
        states
    }

    /// Returns the regret that each of `actions` would have in the next step.
    pub(crate) fn regrets(&self, table: &RegretTable, actions: &[u16]) -> Vec<f32> {
        let Self { instructions, tables, columns, len, .. } = self;
        let mut regrets = vec![0.0; len.next_multiple_of(LANES)];
        instructions.run(LookUp { table, tables, columns, actions, regrets: &mut regrets });
        regrets.truncate(*len);
        regrets
    }

    /// Returns a copy of one environment's random generator.
    pub fn generator(&self, index: usize) -> Generator {
        let block = &self.columns[index / LANES * self.tables.block_columns()..];
        let words: [u32; GENERATOR_WORDS] = std::array::from_fn(|word| block[word].0[index % LANES]);
        Generator::from_bytes(bytemuck::cast(words))
    }

    /// Replaces one environment's random generator and state.
    pub fn set(&mut self, index: usize, generator: &Generator, state: &[u8]) {
        let generator: [u32; GENERATOR_WORDS] = bytemuck::cast(generator.to_bytes());
        let (source, receivers) = split(state);
        let source = u32::from(bytemuck::cast::<_, u16>(source));
        let receivers = receivers.iter().copied().map(bytemuck::cast::<_, u32>);
        let block = &mut self.columns[index / LANES * self.tables.block_columns()..];
        for (word, column) in generator.into_iter().chain([source]).chain(receivers).zip(block) {
            column.0[index % LANES] = word;
        }
    }

    /// Starts one environment afresh from `generator`, and writes its first state.
    pub fn reset(&mut self, index: usize, mut generator: Generator, state: &mut [u8]) {
        self.model.reset(state, &mut generator);
        self.set(index, &generator, state);
    }
}
