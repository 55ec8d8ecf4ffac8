//! From the columns of a block to the rows that users see.

use super::{Column, LANES, STREAM_WORDS};

/// Transposes a block into [`LANES`] rows of state.
#[inline(always)]
pub fn write_rows(block: &[Column], rows: &mut [u8]) {
    let (source, receivers) = (&block[STREAM_WORDS], &block[STREAM_WORDS + 1..]);
    let length = 2 + 4 * receivers.len();
    assert_eq!(rows.len(), LANES * length);
    let rows = rows.as_mut_ptr();
    // Bounds checks here would cost as much as the stores.
    for (lane, &word) in source.0.iter().enumerate() {
        // SAFETY: these are the first two bytes of row `lane`, which the assertion puts in bounds.
        unsafe { rows.add(lane * length).cast::<u16>().write_unaligned(word as u16) };
    }
    for (receiver, column) in receivers.iter().enumerate() {
        for (lane, &word) in column.0.iter().enumerate() {
            // SAFETY: 2 + 4 * receiver + 4 <= length, so these bytes also lie within row `lane`.
            unsafe { rows.add(lane * length + 2 + 4 * receiver).cast::<u32>().write_unaligned(word) };
        }
    }
}
