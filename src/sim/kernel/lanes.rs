//! The operations that the kernel needs from a set of vector instructions.

use super::tables::Table;

/// Work that is written once, for any lanes.
///
/// `run` and all that it calls must be inlined, so that they compile with the caller's instruction set.
pub trait Program {
    fn run<L: Lanes>(self);
}

/// Holds [`Self::WIDTH`] lanes of `u32`.
pub trait Lanes: Copy {
    const WIDTH: usize;
    type Mask: Copy;

    fn splat(word: u32) -> Self;
    /// Reads the first `WIDTH` words.
    fn load(words: &[u32]) -> Self;
    /// Writes the first `WIDTH` words.
    fn store(self, words: &mut [u32]);
    /// Reads `table` at each lane's index, or its last entry beyond that.
    fn gather(self, table: &Table) -> Self;
    /// Reads `bytes` at each lane's index. It needs 16 bytes, and indices below `WIDTH` or 8, whichever is more.
    fn pick(self, bytes: &[u8]) -> Self;

    /// Converts numbers below 2^31 to floats. Lanes hold a float as its bits.
    fn to_float(self) -> Self;
    fn add_floats(self, other: Self) -> Self;
    fn mul_floats(self, other: Self) -> Self;

    fn add(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn shl(self, bits: u32) -> Self;
    fn shr(self, bits: u32) -> Self;

    fn eq(self, other: Self) -> Self::Mask;
    /// Both sides must be below 2^31.
    fn lt(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, then: Self, otherwise: Self) -> Self;

    #[inline(always)]
    fn splat_float(float: f32) -> Self {
        Self::splat(float.to_bits())
    }

    #[inline(always)]
    fn rotate_left(self, bits: u32) -> Self {
        self.shl(bits).or(self.shr(32 - bits))
    }

    #[inline(always)]
    fn byte(self, index: u32) -> Self {
        self.shr(8 * index).and(Self::splat(0xFF))
    }
}

/// Defines methods that each wrap an intrinsic that touches no memory.
#[cfg(target_arch = "x86_64")]
macro_rules! intrinsics {
    ($(fn $name:ident($($parameter:tt)*) -> $output:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name($($parameter)*) -> $output {
            // SAFETY: these types are used only within a function that requires their instructions.
            unsafe { $body }
        }
    )*};
}
#[cfg(target_arch = "x86_64")]
pub(super) use intrinsics;
