//! Many environments in the kernel's layout.

use std::ops::Range;
use std::sync::Arc;

use itertools::izip;

use super::block::{Column, GENERATOR_WORDS, LANES, write_rows};
use super::instructions::Instructions;
use super::numbers::{most_words, words};
use super::regrets::{LookUp, RegretTable};
use super::slot::Slot;
use super::tables::Tables;
use super::tasks::rows_per_task;
use crate::model::{Estimator, Generator, Model, split};
use crate::scenario::Scenario;
use crate::system::threads;

/// Steps many environments together. It knows nothing of episodes.
pub struct Batch {
    /// All environments follow this model, or each one of its members.
    pub model: Arc<Model>,
    /// The kernel runs on these instructions.
    pub instructions: Instructions,
    tables: Tables,
    /// These are the numbers of each member.
    words: Vec<Vec<u32>>,
    columns: Vec<Column>,
    /// In a family, each environment has a member, and a copy of its numbers. Otherwise both are empty.
    members: Vec<u16>,
    own_words: Vec<Column>,
    len: usize,
}

impl Batch {
    /// Each environment must be [`Self::set`] or [`Self::reset`] before its results mean anything.
    pub fn new(model: Arc<Model>, len: usize) -> Self {
        let tables = Tables::new(&model);
        let columns = vec![Column::default(); len.div_ceil(LANES) * tables.block_columns()];
        let words: Vec<_> =
            model.members().iter().enumerate().map(|(at, it)| words(&tables, at, it)).collect();
        let members = vec![0; if model.scenario().is_family() { len } else { 0 }];
        let first_block: Vec<_> = words[0].iter().map(|&word| Column([word; LANES])).collect();
        let own_words = first_block.repeat(members.len().div_ceil(LANES));
        Self { model, instructions: Instructions::widest(), tables, words, columns, members, own_words, len }
    }

    /// Returns the bytes that a batch keeps beside its model, at most.
    pub(crate) fn footprint(scenario: &Scenario, len: usize) -> u64 {
        let (description, receivers) = (scenario.description(), scenario.receivers());
        let sums = scenario.states() * scenario.states().next_power_of_two();
        let lists = sums + scenario.states() * (description.caps.source_age as usize + 1) + 256;
        let per_member = Estimator::entries(description) + (lists + most_words(receivers)) as u64;
        let views = if scenario.loses_acknowledgements() { receivers } else { 0 };
        let own = if scenario.is_family() { 1 + most_words(receivers) } else { 0 };
        let per_environment = (GENERATOR_WORDS + 1 + receivers + views + own) as u64;
        let lanes = (len as u64).next_multiple_of(LANES as u64);
        4 * (scenario.descriptions().len() as u64 * per_member + lanes * per_environment)
    }

    /// Returns a batch with one environment for each seed, each freshly reset. A family's members take turns.
    pub fn seeded(model: Arc<Model>, seeds: &[u64]) -> Self {
        let mut batch = Self::new(model, seeds.len());
        for (index, member) in batch.model.members_in_turn(seeds.len()).into_iter().enumerate() {
            batch.set_member(index, member);
        }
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

    /// Plays one slot, and writes the new views and the rewards. `actions` has one for each.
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
        let Self { model, instructions, tables, words, columns, own_words, len, .. } = self;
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
        let block_words = words[0].len();
        let own_words = own_words.get(start / LANES * block_words..end / LANES * block_words);
        let mut own_chunks = own_words.unwrap_or_default().chunks(size / LANES * block_words);
        let tasks =
            tasks.map(|task| (task, own_chunks.next(), regret_chunks.as_mut().and_then(Iterator::next)));
        threads::share(tasks, |((columns, actions, states, rewards), own_words, regrets)| match own_words {
            Some(words) => {
                instructions.run(Slot { tables, words, columns, actions, states, rewards, regrets })
            }
            None => instructions.run(Slot {
                tables,
                words: &words[0],
                columns,
                actions,
                states,
                rewards,
                regrets,
            }),
        });
        states.truncate(*len * length);
        rewards.truncate(*len);
        if let Some((_, regrets)) = regrets {
            regrets.truncate(*len);
        }
    }

    /// Returns the true states of all environments, row after row.
    pub fn states(&self) -> Vec<u8> {
        self.states_of(0..self.len)
    }

    /// `rows` must start a block.
    pub fn states_of(&self, rows: Range<usize>) -> Vec<u8> {
        self.rows(rows, Tables::truth)
    }

    /// Returns the states of all environments as the sender sees them.
    pub fn views(&self) -> Vec<u8> {
        self.rows(0..self.len, Tables::view)
    }

    fn rows(
        &self,
        rows: Range<usize>,
        receivers: impl for<'a> Fn(&Tables, &'a [Column]) -> &'a [Column],
    ) -> Vec<u8> {
        let length = self.model.state_length();
        let mut states = vec![0; rows.len().next_multiple_of(LANES) * length];
        let blocks = self.columns.chunks(self.tables.block_columns()).skip(rows.start / LANES);
        for (block, rows) in blocks.zip(states.chunks_mut(LANES * length)) {
            write_rows(block, receivers(&self.tables, block), rows);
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

    /// Replaces one environment's random generator and state, which the sender then knows.
    pub fn set(&mut self, index: usize, generator: &Generator, state: &[u8]) {
        self.set_apart(index, generator, state, state);
    }

    /// Replaces one environment's random generator, its true state and, if it has one, the sender's view.
    pub(crate) fn set_apart(&mut self, index: usize, generator: &Generator, state: &[u8], view: &[u8]) {
        let generator: [u32; GENERATOR_WORDS] = bytemuck::cast(generator.to_bytes());
        let (source, receivers) = split(state);
        let source = u32::from(bytemuck::cast::<_, u16>(source));
        let receivers = receivers.iter().chain(split(view).1).copied().map(bytemuck::cast::<_, u32>);
        let block = &mut self.columns[index / LANES * self.tables.block_columns()..];
        let block = &mut block[..self.tables.block_columns()];
        for (word, column) in generator.into_iter().chain([source]).chain(receivers).zip(block) {
            column.0[index % LANES] = word;
        }
    }

    /// Returns each environment's member, or nothing outside a family.
    pub(crate) fn members(&self) -> &[u16] {
        &self.members
    }

    /// Returns an environment's member, which is 0 outside a family.
    #[inline]
    pub(crate) fn member(&self, index: usize) -> u16 {
        self.members.get(index).copied().unwrap_or(0)
    }

    /// Makes an environment follow another member from now on.
    pub(crate) fn set_member(&mut self, index: usize, member: u16) {
        if member != self.member(index) {
            let words = &self.words[usize::from(member)];
            for (&word, column) in words.iter().zip(&mut self.own_words[index / LANES * words.len()..]) {
                column.0[index % LANES] = word;
            }
            self.members[index] = member;
        }
    }

    /// Starts one environment afresh from `generator`, and writes its first state.
    pub fn reset(&mut self, index: usize, mut generator: Generator, state: &mut [u8]) {
        self.model.reset(state, &mut generator);
        self.set(index, &generator, state);
    }
}
