//! Encodes features a whole vector at a time. A property test holds this equal to the scalar code.
//!
//! Every feature comes from one byte of the state. It is either that byte over a cap, or a flag that is 1
//! where `byte ^ pattern < limit`. So one formula serves all lanes, each with its own constants.

use super::lanes::{Lanes, Program};
use crate::model::Model;
use crate::model::row_length;

/// The constants for a vector are loaded once for this many rows.
const TILE_ROWS: usize = 64;

/// Says how one feature follows from the state.
#[derive(Clone, Copy)]
struct Formula {
    byte: u32,
    pattern: u32,
    limit: u32,
    /// If this is true, the source's present state takes the place of `pattern`.
    follows_source: bool,
    /// A flag has the reciprocal 0, which makes it 0 wherever it is not 1.
    reciprocal: [f32; 2],
}

/// Holds the formulas of the source and of the first few receivers, with one list for each constant.
pub struct Formulas {
    constants: [Vec<u32>; 6],
    source_length: usize,
    receiver_length: usize,
}

impl Formulas {
    /// The flag for a right estimate takes the decoded state to be the estimate.
    pub fn new(model: &Model) -> Self {
        let flag =
            |byte, pattern| Formula { byte, pattern, limit: 1, follows_source: false, reciprocal: [0.0; 2] };
        let age = |byte, cap: u8| Formula { limit: 0, reciprocal: reciprocal(cap), ..flag(byte, 0) };
        let source = |first: u32| {
            let one_hot = (0..model.source.states() as u32).map(move |state| flag(first, state));
            std::iter::once(age(first + 1, model.source.age_cap)).chain(one_hot)
        };
        let receiver = |first: u32| {
            let at_risk = Formula { limit: u32::from(!model.costs.risk_threshold), ..flag(first + 3, 0xFF) };
            let is_right = Formula { follows_source: true, ..flag(first, 0) };
            let scalars =
                [age(first + 3, model.aoii_cap), at_risk, is_right, age(first + 2, model.update_age_cap)];
            scalars.into_iter().chain(source(first))
        };
        // A vector reaches into four receivers at most.
        let formulas = source(0).chain([2, 6, 10, 14].into_iter().flat_map(receiver)).map(|it| {
            let [high, low] = it.reciprocal.map(f32::to_bits);
            [it.byte, it.pattern, it.limit, u32::from(it.follows_source) * 0xFF, high, low]
        });
        Self {
            constants: std::array::from_fn(|constant| formulas.clone().map(|all| all[constant]).collect()),
            source_length: source(0).count(),
            receiver_length: receiver(0).count(),
        }
    }
}

/// Splits 1 / `cap` in two, so that two multiplications give just what the far slower division does.
///
/// The first part has 16 significant bits, so its product with a byte is exact.
fn reciprocal(cap: u8) -> [f32; 2] {
    let high = f32::from_bits((1.0 / f32::from(cap)).to_bits() & !0xFF);
    [high, (1.0 / f64::from(cap) - f64::from(high)) as f32]
}

/// Encodes the first `rows`. A vector may reach past its row, so 16 more bytes of states must follow them.
pub struct Encode<'a> {
    pub formulas: &'a Formulas,
    pub receivers: usize,
    pub rows: usize,
    pub states: &'a [u8],
    pub features: &'a mut [f32],
}

impl Program for Encode<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { formulas, receivers, rows, states, features } = self;
        let Formulas { ref constants, source_length, receiver_length } = *formulas;
        let (state_length, length) = (row_length(receivers), source_length + receivers * receiver_length);
        let words: &mut [u32] = bytemuck::cast_slice_mut(features);
        for first_row in (0..rows).step_by(TILE_ROWS) {
            let tile_rows = TILE_ROWS.min(rows - first_row);
            // The CPU cannot foresee strided writes, so the next tile's memory is asked for meanwhile.
            let mut ahead = words.as_ptr().wrapping_add((first_row + TILE_ROWS) * length);
            for start in (0..length).step_by(L::WIDTH) {
                // The last vector overlaps the one before, so that it ends with the row. If a row is shorter
                // than a vector, the next row is written over what spills.
                let start = start.min(length.saturating_sub(L::WIDTH));
                let skipped = start.saturating_sub(source_length) / receiver_length;
                let formula = start - skipped * receiver_length;
                let first_byte = if formula < source_length { 0 } else { 2 };
                let places =
                    L::load(&constants[0][formula..]).add(L::splat((first_byte as u32).wrapping_neg()));
                let (patterns, limits) =
                    (L::load(&constants[1][formula..]), L::load(&constants[2][formula..]));
                let follows_source = L::load(&constants[3][formula..]);
                let (high, low) = (L::load(&constants[4][formula..]), L::load(&constants[5][formula..]));
                let offset = first_byte + 4 * skipped;
                let inputs =
                    &states[first_row * state_length..][..(tile_rows - 1) * state_length + offset + 16];
                let outputs = &mut words[first_row * length + start..][..(tile_rows - 1) * length + L::WIDTH];
                let (mut input, mut output) = (0, 0);
                for _ in 0..tile_rows {
                    // SAFETY: both slices have just been cut to end where the last row's ranges do. Checks
                    // here would slow the loop by a tenth.
                    let (row, vector) = unsafe {
                        (
                            inputs.get_unchecked(input..input + offset + 16),
                            outputs.get_unchecked_mut(output..output + L::WIDTH),
                        )
                    };
                    let bytes = places.pick(&row[offset..]);
                    // The source's state is the lowest byte of this word. A whole word is quicker to spread.
                    let source = L::splat(bytemuck::pod_read_unaligned(&row[..4]));
                    let scaled =
                        bytes.to_float().mul_floats(high).add_floats(bytes.to_float().mul_floats(low));
                    let is_one = bytes.xor(patterns).xor(source.and(follows_source)).lt(limits);
                    L::select(is_one, L::splat_float(1.0), scaled).store(vector);
                    prefetch(ahead);
                    (input, output, ahead) =
                        (input + state_length, output + length, ahead.wrapping_add(L::WIDTH));
                }
            }
        }
    }
}

/// Starts to bring `place` into the cache, where the CPU has an instruction for that.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
fn prefetch(place: *const u32) {
    // SAFETY: every x86-64 CPU has this instruction. It is only a hint, so any address is allowed.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(place.cast());
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_split_reciprocal_divides_every_byte_exactly() {
        for (byte, cap) in itertools::iproduct!((0..=255_u8).map(f32::from), 1..=255) {
            let [high, low] = super::reciprocal(cap);
            assert_eq!(byte * high + byte * low, byte / f32::from(cap));
        }
    }
}
