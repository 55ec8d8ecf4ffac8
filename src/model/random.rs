//! An environment's random generator. Draws are compared as integers, so every CPU agrees.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro128PlusPlus;

/// A draw has this many bits. That leaves room for a certain chance, 2^30, in the signed comparison that
/// AVX2 has.
pub const DRAW_BITS: u32 = 30;

/// Holds a probability, as the number of draws under which it happens.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Chance(pub u32);

impl Chance {
    /// Rounds so that only 0 is impossible and only 1 is certain.
    pub fn new(probability: f64) -> Self {
        let all = 1 << DRAW_BITS;
        let draws = (probability * f64::from(all)).ceil() as u32;
        Self(draws.min(if probability < 1.0 { all - 1 } else { all }))
    }
}

/// Generates one environment's random numbers. A seed gives the same ones in every version.
#[derive(Clone, Debug, PartialEq)]
pub struct Generator(Xoshiro128PlusPlus);

impl Generator {
    /// Returns the generator of a seed.
    pub fn seeded(seed: u64) -> Self {
        Self(Xoshiro128PlusPlus::seed_from_u64(seed))
    }

    /// Restores a generator from [`Self::to_bytes`].
    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        Self(Xoshiro128PlusPlus::from_seed(bytes))
    }

    /// Returns the generator's whole state.
    pub fn to_bytes(&self) -> [u8; 16] {
        self.0.state()
    }

    /// Returns [`DRAW_BITS`] random bits.
    pub fn draw(&mut self) -> u32 {
        self.0.next_u32() >> (32 - DRAW_BITS)
    }

    /// Returns true with this chance, from exactly one draw.
    pub fn happens(&mut self, chance: Chance) -> bool {
        self.draw() < chance.0
    }

    /// Uniform on 0 to `count` − 1, from exactly one draw.
    pub fn below(&mut self, count: usize) -> usize {
        ((u64::from(self.draw()) * count as u64) >> DRAW_BITS) as usize
    }
}
