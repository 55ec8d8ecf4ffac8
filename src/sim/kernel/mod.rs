//! The model's slot restated for vector instructions. A property test holds the two equal.
//!
//! Environments are stored in blocks of [`LANES`]. A block is one [`Column`] for each word of an
//! environment: four of its random stream, one of its source, and one for each receiver.

#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod lanes;
mod portable;
mod rows;
mod slot;
mod tables;

use std::ops::Range;
use std::sync::Arc;

use itertools::izip;

use super::tasks::rows_per_task;
use crate::model::{Model, Stream};
use crate::system::threads;
use rows::write_rows;
use tables::Tables;

pub const LANES: usize = 16;
const STREAM_WORDS: usize = 4;

#[repr(C, align(64))]
#[derive(Clone, Copy, Default)]
struct Column([u32; LANES]);

/// A set of vector instructions. All give the same results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instructions(Supported);

/// Private, so that a value proves that this CPU has the instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Supported {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    Portable,
}

impl Instructions {
    /// Those that this CPU has, the widest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let sets = [
            #[cfg(target_arch = "x86_64")]
            is_x86_feature_detected!("avx512f").then_some(Supported::Avx512),
            #[cfg(target_arch = "x86_64")]
            is_x86_feature_detected!("avx2").then_some(Supported::Avx2),
            Some(Supported::Portable),
        ];
        sets.into_iter().flatten().map(Self)
    }

    pub fn widest() -> Self {
        Self::available().next().unwrap_or(Self(Supported::Portable))
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Supported::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            Supported::Avx2 => "avx2",
            Supported::Portable => "portable",
        }
    }

    fn step(self, tables: &Tables, task: Task) {
        match self.0 {
            // SAFETY: `available` made this value after detecting AVX-512F.
            #[cfg(target_arch = "x86_64")]
            Supported::Avx512 => unsafe { avx512::step(tables, task) },
            // SAFETY: `available` made this value after detecting AVX2.
            #[cfg(target_arch = "x86_64")]
            Supported::Avx2 => unsafe { avx2::step(tables, task) },
            Supported::Portable => portable::step(tables, task),
        }
    }
}

/// Whole blocks with their outputs. Only `actions` may end before the last block does.
struct Task<'a> {
    columns: &'a mut [Column],
    actions: &'a [u16],
    states: &'a mut [u8],
    rewards: &'a mut [f32],
}

/// Environments that step together. It knows nothing of episodes.
pub struct Batch {
    pub model: Arc<Model>,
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

    /// Environments reset with one seed each.
    pub fn seeded(model: Arc<Model>, seeds: &[u64]) -> Self {
        let mut batch = Self::new(model, seeds.len());
        let mut state = vec![0; batch.model.state_length()];
        for (index, &seed) in seeds.iter().enumerate() {
            batch.reset(index, Stream::seeded(seed), &mut state);
        }
        batch
    }

    #[allow(clippy::len_without_is_empty, reason = "no caller asks that")]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Plays one slot, and writes the new states and the rewards. `actions` has one for each.
    pub fn step(&mut self, actions: &[u16], states: &mut Vec<u8>, rewards: &mut Vec<f32>) {
        self.step_rows(0..self.len, actions, states, rewards);
    }

    /// The same for some rows of these arrays, which must be whole blocks or reach the end.
    pub fn step_rows(
        &mut self,
        rows: Range<usize>,
        actions: &[u16],
        states: &mut Vec<u8>,
        rewards: &mut Vec<f32>,
    ) {
        let Self { model, instructions, tables, columns, len } = self;
        let (length, block_columns) = (model.state_length(), tables.block_columns());
        let (start, end) = (rows.start, rows.end.next_multiple_of(LANES));
        states.resize(len.next_multiple_of(LANES) * length, 0);
        rewards.resize(len.next_multiple_of(LANES), 0.0);
        let size = rows_per_task(rows.len(), length);
        let tasks = izip!(
            columns[start / LANES * block_columns..end / LANES * block_columns]
                .chunks_mut(size / LANES * block_columns),
            actions[rows].chunks(size),
            states[start * length..end * length].chunks_mut(size * length),
            rewards[start..end].chunks_mut(size),
        );
        threads::share(tasks, |(columns, actions, states, rewards)| {
            instructions.step(tables, Task { columns, actions, states, rewards });
        });
        states.truncate(*len * length);
        rewards.truncate(*len);
    }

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

    pub fn stream(&self, index: usize) -> Stream {
        let block = &self.columns[index / LANES * self.tables.block_columns()..];
        let words: [u32; STREAM_WORDS] = std::array::from_fn(|word| block[word].0[index % LANES]);
        Stream::from_bytes(bytemuck::cast(words))
    }

    pub fn set(&mut self, index: usize, stream: &Stream, state: &[u8]) {
        let stream: [u32; STREAM_WORDS] = bytemuck::cast(stream.to_bytes());
        let source = u32::from_le_bytes([state[0], state[1], 0, 0]);
        let receivers = state[2..].as_chunks().0.iter().copied().map(u32::from_le_bytes);
        let block = &mut self.columns[index / LANES * self.tables.block_columns()..];
        for (word, column) in stream.into_iter().chain([source]).chain(receivers).zip(block) {
            column.0[index % LANES] = word;
        }
    }

    /// Starts one environment afresh from `stream`, and writes its first state.
    pub fn reset(&mut self, index: usize, mut stream: Stream, state: &mut [u8]) {
        self.model.reset(state, &mut stream);
        self.set(index, &stream, state);
    }
}
