//! Lanes as a plain array, for any CPU. Four fit the 128-bit registers that most have.

use super::lanes::{Lanes, Program};
use super::tables::Table;

pub fn run(program: impl Program) {
    program.run::<Portable>();
}

type Portable = [u32; 4];

macro_rules! lanewise {
    ($($name:ident: $operation:expr,)*) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            std::array::from_fn(|lane| $operation(self[lane], other[lane]))
        }
    )*};
}

impl Lanes for Portable {
    const WIDTH: usize = 4;
    type Mask = Self;

    #[inline(always)]
    fn splat(word: u32) -> Self {
        [word; 4]
    }

    #[inline(always)]
    fn load(words: &[u32]) -> Self {
        let words = &words[..Self::WIDTH];
        std::array::from_fn(|lane| words[lane])
    }

    #[inline(always)]
    fn store(self, words: &mut [u32]) {
        words[..Self::WIDTH].copy_from_slice(&self);
    }

    #[inline(always)]
    fn gather(self, table: &Table) -> Self {
        self.map(|index| table.words()[index.min(table.last_index()) as usize])
    }

    #[inline(always)]
    fn pick(self, bytes: &[u8]) -> Self {
        let bytes = &bytes[..8];
        self.map(|index| bytes[index as usize % 8].into())
    }

    #[inline(always)]
    fn to_float(self) -> Self {
        self.map(|number| (number as i32 as f32).to_bits())
    }

    #[inline(always)]
    fn shl(self, bits: u32) -> Self {
        self.map(|word| word << bits)
    }

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        self.map(|word| word >> bits)
    }

    #[inline(always)]
    fn select(mask: Self, then: Self, otherwise: Self) -> Self {
        otherwise.xor(mask.and(then.xor(otherwise)))
    }

    lanewise! {
        add: u32::wrapping_add,
        add_floats: |a, b| (f32::from_bits(a) + f32::from_bits(b)).to_bits(),
        mul_floats: |a, b| (f32::from_bits(a) * f32::from_bits(b)).to_bits(),
        mul: u32::wrapping_mul,
        min: u32::min,
        and: |a, b| a & b,
        or: |a, b| a | b,
        xor: |a, b| a ^ b,
        eq: |a, b| u32::from(a == b).wrapping_neg(),
        lt: |a, b| u32::from((a as i32) < (b as i32)).wrapping_neg(),
    }
}
