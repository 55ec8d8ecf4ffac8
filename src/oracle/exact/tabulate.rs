//! Lists the regrets of a scenario that is small enough to have a cell for every state.
//!
//! Finding a reduced state takes many times as long as stepping an environment, so it is done once here.

use itertools::{Itertools, iproduct};

use crate::model::{Receiver, SourceState, split_mut};
use crate::oracle::shared::reduction::Reduction;
use crate::sim::RegretTable;

const MOST_CELLS: usize = 1 << 22;

/// Returns `None` if the table would be too large.
///
/// `find` writes a state's cell for each action.
pub fn tabulate(reduction: &Reduction, mut find: impl FnMut(&[u8], &mut [u32])) -> Option<RegretTable> {
    let model = &reduction.model;
    let mut cells = vec![0; cell_count(reduction)?];
    let (sources, receivers) = (distinct_sources(reduction), distinct_receivers(reduction));
    let mut state = vec![0; model.state_length()];
    for (mut number, by_action) in cells.chunks_mut(model.actions()).enumerate() {
        let (source, places) = split_mut(&mut state);
        for place in places.iter_mut().rev() {
            (*place, number) = (receivers[number % receivers.len()], number / receivers.len());
        }
        *source = sources[number];
        find(&state, by_action);
    }
    // A source that is older than its settled age shares the digit before it.
    let source_digits = model.source.all().scan(0, |digits, source| {
        *digits += u32::from(reduction.settled(source) == source);
        Some(*digits - 1)
    });
    Some(RegretTable::new(model, &source_digits.collect_vec(), reduction.outlook_table(), cells))
}

/// Returns the bytes that [`tabulate`] allocates, at most.
pub fn table_footprint(reduction: &Reduction) -> u64 {
    cell_count(reduction).map_or(0, |cells| 4 * (cells + 2 * reduction.outlook_table().len())) as u64
}

/// Returns the size of the table, unless it is too large.
fn cell_count(reduction: &Reduction) -> Option<usize> {
    let model = &reduction.model;
    let receiver_values = reduction.outlook_count() * (usize::from(model.aoii_cap) + 1);
    let cells = receiver_values
        .checked_pow(model.receivers() as u32)?
        .checked_mul(distinct_sources(reduction).len() * model.actions())?;
    (cells <= MOST_CELLS).then_some(cells)
}

/// Returns a source for each digit, in order.
fn distinct_sources(reduction: &Reduction) -> Vec<SourceState> {
    reduction.model.source.all().filter(|&source| reduction.settled(source) == source).collect()
}

/// Returns a receiver for each outlook and AoII, in order.
fn distinct_receivers(reduction: &Reduction) -> Vec<Receiver> {
    let all = iproduct!(reduction.outlook_examples(), 0..=reduction.model.aoii_cap);
    all.map(|(knowledge, aoii)| Receiver { knowledge, aoii }).collect()
}
