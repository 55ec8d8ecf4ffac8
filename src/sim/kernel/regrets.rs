//! A table of regrets for a small scenario, which the kernel can read while it steps.
//!
//! Most of a look-up is waiting for memory. Within the step, the CPU has other work to do meanwhile.

use itertools::izip;

use super::block::{Column, GENERATOR_WORDS, LANES, widened};
use super::indices::{knowledge_index, source_index};
use super::lanes::{Lanes, Program};
use super::numbers::Word;
use super::tables::{Table, Tables};
use crate::model::Model;

/// Holds a regret for each state and action.
///
/// The number of a cell has these digits, from the highest down: the source, each receiver's knowledge and
/// its AoII, and the action. Sources that have the same future share a digit, and so does such knowledge.
pub struct RegretTable {
    /// A table is left out where the digit is just the source's state, because gathers are slow.
    source_digits: Option<Table>,
    knowledge_digits: Option<Table>,
    aoii_values: u32,
    receiver_values: u32,
    actions: u32,
    /// Each cell holds the bits of a float, which is NaN for a state that the scenario cannot reach.
    cells: Table,
    /// In a family, each cell holds the number of a case instead. This then has a row of regrets by case for each
    /// member, and the length of a row.
    by_member: Option<(Table, u32)>,
}

impl RegretTable {
    /// Takes the digits in the order of `SourceChain::index` and of `Estimator::index`.
    pub fn new(model: &Model, source_digits: &[u32], knowledge_digits: &[u32], cells: Vec<u32>) -> Self {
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
            actions: model.actions() as u32,
            cells: Table::new(cells.into_iter()),
            by_member: None,
        }
    }

    /// Takes the cells for the numbers of cases. `regrets` has one for each member and then each case.
    pub fn with_members(self, regrets: impl Iterator<Item = f32>, cases: usize) -> Self {
        Self { by_member: Some((Table::new(regrets.map(f32::to_bits)), cases as u32)), ..self }
    }

    pub fn bytes(&self) -> u64 {
        let tables = [&self.source_digits, &self.knowledge_digits].into_iter().flatten();
        let tables = tables.chain([&self.cells]).chain(self.by_member.iter().map(|(table, _)| table));
        tables.map(|table| size_of_val(table.words()) as u64).sum()
    }

    /// Writes the regrets of one block's actions.
    #[inline(always)]
    pub(super) fn look_up<L: Lanes>(
        &self,
        tables: &Tables,
        block: &[Column],
        member: &impl Word,
        actions: &[u32; LANES],
        regrets: &mut [f32],
    ) {
        let words: &mut [u32] = bytemuck::cast_slice_mut(&mut regrets[..LANES]);
        for first in (0..LANES).step_by(L::WIDTH) {
            let cell = self.cell(tables, block, first, L::load(&actions[first..]));
            let mut found = cell.gather(&self.cells);
            if let Some((regrets, cases)) = &self.by_member {
                found = member.lanes::<L>(first).mul(L::splat(*cases)).add(found).gather(regrets);
            }
            found.store(&mut words[first..]);
        }
    }

    /// Returns the numbers of the cells for `action` in a block's lanes from `first` on.
    #[inline(always)]
    fn cell<L: Lanes>(&self, tables: &Tables, block: &[Column], first: usize, action: L) -> L {
        let source = L::load(&block[GENERATOR_WORDS].0[first..]);
        let mut number = match &self.source_digits {
            Some(table) => source_index(tables, source).gather(table),
            None => source.byte(0),
        };
        for column in tables.truth(block) {
            let receiver = L::load(&column.0[first..]);
            let knowledge = match &self.knowledge_digits {
                Some(table) => knowledge_index(tables, receiver.and(L::splat(0xFF_FFFF))).gather(table),
                None => receiver.byte(0),
            };
            let digits = knowledge.mul(L::splat(self.aoii_values)).add(receiver.shr(24));
            number = number.mul(L::splat(self.receiver_values)).add(digits);
        }
        number.mul(L::splat(self.actions)).add(action)
    }
}

/// Looks up one scenario's regrets in whole blocks, without a step. Only `actions` may end before the last block does.
pub struct LookUp<'a> {
    pub table: &'a RegretTable,
    pub tables: &'a Tables,
    pub columns: &'a [Column],
    pub actions: &'a [u16],
    pub regrets: &'a mut [f32],
}

impl Program for LookUp<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { table, tables, columns, actions, regrets } = self;
        let blocks = columns.chunks_exact(tables.block_columns());
        for (block, actions, regrets) in izip!(blocks, actions.chunks(LANES), regrets.chunks_mut(LANES)) {
            table.look_up::<L>(tables, block, &0, &widened(actions), regrets);
        }
    }
}
