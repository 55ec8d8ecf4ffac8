//! Regrets by direct index, for scenarios that are small enough to have a cell for every state.
//!
//! Finding a reduced state takes longer than a whole served step, so each answer is kept.

use std::sync::atomic::{AtomicU32, Ordering};

use crate::model::split;
use crate::oracle::reduction::Reduction;

const MOST_CELLS: usize = 1 << 22;
/// A NaN, which no regret is.
const UNKNOWN: u32 = u32::MAX;

/// A cell's index has a digit for the source, one for each receiver's outlook and AoII, and one for
/// the action.
pub struct Memo {
    cells: Vec<AtomicU32>,
    /// By `SourceChain::index`.
    source_digits: Vec<usize>,
    aoii_values: usize,
    receiver_digits: usize,
}

impl Memo {
    pub fn new(reduction: &Reduction) -> Option<Self> {
        let (memo, cells) = Self::without_cells(reduction)?;
        Some(Self { cells: (0..cells).map(|_| AtomicU32::new(UNKNOWN)).collect(), ..memo })
    }

    /// Returns the bytes that [`Self::new`] allocates.
    pub fn footprint(reduction: &Reduction) -> u64 {
        Self::without_cells(reduction).map_or(0, |(memo, cells)| 4 * cells + 16 * memo.source_digits.len())
            as u64
    }

    /// Also returns the number of cells, unless they would be too many.
    fn without_cells(reduction: &Reduction) -> Option<(Self, usize)> {
        let model = &reduction.model;
        let aoii_values = usize::from(model.aoii_cap) + 1;
        let receiver_digits = reduction.outlook_count() * aoii_values;
        let mut sources = 0;
        let digit = |source| {
            sources += usize::from(reduction.settled(source) == source);
            sources - 1
        };
        let source_digits = model.source.all().map(digit).collect();
        let cells =
            receiver_digits.checked_pow(model.receivers() as u32)?.checked_mul(sources * model.actions())?;
        (cells <= MOST_CELLS)
            .then_some((Self { cells: Vec::new(), source_digits, aoii_values, receiver_digits }, cells))
    }

    #[inline]
    pub fn regret(
        &self,
        reduction: &Reduction,
        state: &[u8],
        action: u16,
        find: impl FnOnce() -> Option<f32>,
    ) -> Option<f32> {
        let (source, receivers) = split(state);
        let index = receivers.iter().fold(
            self.source_digits[reduction.model.source.index(source)],
            |index, receiver| {
                index * self.receiver_digits
                    + reduction.outlook(receiver.knowledge) as usize * self.aoii_values
                    + usize::from(receiver.aoii)
            },
        );
        let cell = &self.cells[index * (receivers.len() + 2) + usize::from(action)];
        match cell.load(Ordering::Relaxed) {
            UNKNOWN => find().inspect(|regret| cell.store(regret.to_bits(), Ordering::Relaxed)),
            bits => Some(f32::from_bits(bits)),
        }
    }
}
