//! Remembers regrets in a table, for scenarios that are small enough to have a cell for every state.
//!
//! Finding a reduced state takes many times as long as stepping an environment, so each answer is kept.

use std::sync::atomic::{AtomicU32, Ordering};

use itertools::{Itertools, izip};

use crate::oracle::shared::reduction::Reduction;
use crate::sim::{Numbering, Pool, PoolError};

const MOST_CELLS: usize = 1 << 22;
/// No regret is negative, so the sign alone tells that a cell is still empty.
const UNKNOWN: f32 = -1.0;

pub struct Memo {
    numbering: Numbering,
    /// There is one cell for each number of a state and each action. It holds the bits of a float.
    cells: Vec<AtomicU32>,
}

impl Memo {
    /// Returns `None` if the table would be too large.
    pub fn new(reduction: &Reduction) -> Option<Self> {
        let (model, cells) = (&reduction.model, cell_count(reduction)?);
        let starts_digit = model.source.all().map(|source| u32::from(reduction.settled(source) == source));
        let source_digits = starts_digit.scan(0, |digits, starts| {
            *digits += starts;
            Some(*digits - 1)
        });
        Some(Self {
            numbering: Numbering::new(model, &source_digits.collect_vec(), reduction.outlook_table()),
            cells: (0..cells).map(|_| AtomicU32::new(UNKNOWN.to_bits())).collect(),
        })
    }

    /// Returns the bytes that [`Self::new`] allocates, at most.
    pub fn footprint(reduction: &Reduction) -> u64 {
        cell_count(reduction).map_or(0, |cells| 4 * (cells + 2 * reduction.outlook_table().len())) as u64
    }

    /// Returns each environment's regret. `find` is asked for those that the table does not hold yet.
    pub fn regrets(
        &self,
        pool: &Pool,
        actions: &[u16],
        find: impl Fn(&[u8], u16) -> Option<f32> + Sync,
    ) -> Result<Vec<f32>, PoolError> {
        // A pool that is large enough to step on several threads is also looked up on several.
        pool.measure_rows(actions, pool.model().state_length(), |batch, rows, regrets| {
            let (numbers, actions) = (batch.numbers(rows.clone(), &self.numbering), &actions[rows.clone()]);
            let (cells, action_count) = (&self.cells[..], batch.model.actions());
            let cell =
                |number: u32, action: u16| &cells[number as usize * action_count + usize::from(action)];
            // This loop is kept bare, since nearly every regret is soon known.
            let mut all_bits = 0;
            for ((regret, &number), &action) in regrets.iter_mut().zip(&numbers).zip(actions) {
                let bits = cell(number, action).load(Ordering::Relaxed);
                (*regret, all_bits) = (f32::from_bits(bits), all_bits | bits);
            }
            if f32::from_bits(all_bits).is_sign_negative() {
                for (row, number, &action, regret) in izip!(rows, numbers, actions, regrets) {
                    if regret.is_sign_negative() {
                        *regret = find(&batch.state(row), action).ok_or(row)?;
                        cell(number, action).store(regret.to_bits(), Ordering::Relaxed);
                    }
                }
            }
            Ok(())
        })
    }
}

/// Returns the size of the table, unless it is too large.
fn cell_count(reduction: &Reduction) -> Option<usize> {
    let model = &reduction.model;
    let sources = model.source.all().filter(|&source| reduction.settled(source) == source).count();
    let receiver_values = reduction.outlook_count() * (usize::from(model.aoii_cap) + 1);
    let cells =
        receiver_values.checked_pow(model.receivers() as u32)?.checked_mul(sources * model.actions())?;
    (cells <= MOST_CELLS).then_some(cells)
}
