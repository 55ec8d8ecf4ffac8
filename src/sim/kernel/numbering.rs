//! Numbers the states of a small scenario, so that a table can hold a value for each.

use super::block::{Column, GENERATOR_WORDS, LANES};
use super::lanes::{Lanes, Program};
use super::slot::{knowledge_index, source_index};
use super::tables::{Table, Tables};
use crate::model::Model;

/// A state's number has one digit for the source, and two for each receiver: its knowledge and its AoII.
pub struct Numbering {
    /// A table is left out where the digit is just the source's state, because gathers are slow.
    source_digits: Option<Table>,
    knowledge_digits: Option<Table>,
    aoii_values: u32,
    receiver_values: u32,
}

impl Numbering {
    /// Takes the digits in the order of `SourceChain::index` and of `Estimator::index`.
    ///
    /// The numbers that they give must fit 32 bits.
    pub fn new(model: &Model, source_digits: &[u32], knowledge_digits: &[u32]) -> Self {
        let table = |digits: &[u32]| {
            let per_state = digits.len() / model.source.states();
            let is_state =
                digits.iter().enumerate().all(|(place, &digit)| digit as usize == place / per_state);
            (!is_state).then(|| Table::new(digits.iter().copied()))
        };
        let aoii_values = u32::from(model.aoii_cap) + 1;
        Self {
            source_digits: table(source_digits),
            knowledge_digits: table(knowledge_digits),
            aoii_values,
            receiver_values: aoii_values * knowledge_digits.iter().max().map_or(0, |last| last + 1),
        }
    }
}

/// Writes the numbers of as many blocks as `numbers` has room for.
pub struct NumberBlocks<'a> {
    pub tables: &'a Tables,
    pub numbering: &'a Numbering,
    pub columns: &'a [Column],
    pub numbers: &'a mut [u32],
}

impl Program for NumberBlocks<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { tables, numbering, columns, numbers } = self;
        let (aoii_values, receiver_values) =
            (L::splat(numbering.aoii_values), L::splat(numbering.receiver_values));
        for (block, numbers) in
            columns.chunks_exact(tables.block_columns()).zip(numbers.as_chunks_mut::<LANES>().0)
        {
            for part in 0..LANES / L::WIDTH {
                let source = L::load(&block[GENERATOR_WORDS].0[part * L::WIDTH..]);
                let mut number = match &numbering.source_digits {
                    Some(table) => source_index(tables, source).gather(table),
                    None => source.byte(0),
                };
                for column in &block[GENERATOR_WORDS + 1..] {
                    let receiver = L::load(&column.0[part * L::WIDTH..]);
                    let knowledge = match &numbering.knowledge_digits {
                        Some(table) => {
                            knowledge_index(tables, receiver.and(L::splat(0xFF_FFFF))).gather(table)
                        }
                        None => receiver.byte(0),
                    };
                    number =
                        number.mul(receiver_values).add(knowledge.mul(aoii_values).add(receiver.shr(24)));
                }
                number.store(&mut numbers[part * L::WIDTH..]);
            }
        }
    }
}
