//! How environments lie in memory: in blocks of [`LANES`], with one [`Column`] for each of their words.
//!
//! An environment has four words for its random generator, one for its source, and one for each receiver.
//! Where acknowledgements get lost, each receiver then has another, for the sender's view.

use crate::model::row_length;

// The kernel moves a row's source as half a word, and each receiver as a whole one.
const _: () = assert!(row_length(0) == size_of::<u16>() && row_length(1) - row_length(0) == size_of::<u32>());

pub const LANES: usize = 16;
pub const GENERATOR_WORDS: usize = 4;

#[repr(C, align(64))]
#[derive(Clone, Copy, Default)]
pub struct Column(pub [u32; LANES]);

/// Returns the actions of a block as words. Lanes past the last action idle.
#[inline(always)]
pub fn widened(actions: &[u16]) -> [u32; LANES] {
    match actions.first_chunk::<LANES>() {
        Some(whole) => whole.map(u32::from),
        None => std::array::from_fn(|lane| actions.get(lane).map_or(0, |&action| action.into())),
    }
}

/// Transposes a block's source and these columns of its receivers into [`LANES`] rows of state.
#[inline(always)]
pub fn write_rows(block: &[Column], receivers: &[Column], rows: &mut [u8]) {
    let (source, length) = (&block[GENERATOR_WORDS], row_length(receivers.len()));
    assert_eq!(rows.len(), LANES * length);
    let rows = rows.as_mut_ptr();
    // Bounds checks here would cost as much as the stores.
    for (lane, &word) in source.0.iter().enumerate() {
        // SAFETY: these are the first two bytes of row `lane`, which the assertion puts in bounds.
        unsafe { rows.add(lane * length).cast::<u16>().write_unaligned(word as u16) };
    }
    for (receiver, column) in receivers.iter().enumerate() {
        for (lane, &word) in column.0.iter().enumerate() {
            // SAFETY: row_length(receiver + 1) <= length, so these bytes also lie within row `lane`.
            unsafe { rows.add(lane * length + row_length(receiver)).cast::<u32>().write_unaligned(word) };
        }
    }
}
