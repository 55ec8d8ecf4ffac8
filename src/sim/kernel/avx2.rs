//! Eight lanes of AVX2.

use std::arch::x86_64::*;

use super::lanes::{Lanes, Program, intrinsics};
use super::tables::Table;

#[target_feature(enable = "avx2")]
pub fn run(program: impl Program) {
    program.run::<Avx2>();
}

/// The type is private to this file, so that its methods run only within [`run`].
#[derive(Clone, Copy)]
struct Avx2(__m256i);

impl Lanes for Avx2 {
    const WIDTH: usize = 8;
    type Mask = __m256i;

    #[inline(always)]
    fn load(words: &[u32]) -> Self {
        // SAFETY: the slice has just been cut to the 32 bytes that are read.
        Self(unsafe { _mm256_loadu_si256(words[..Self::WIDTH].as_ptr().cast()) })
    }

    #[inline(always)]
    fn store(self, words: &mut [u32]) {
        // SAFETY: the slice has just been cut to the 32 bytes that are written.
        unsafe { _mm256_storeu_si256(words[..Self::WIDTH].as_mut_ptr().cast(), self.0) }
    }

    #[inline(always)]
    fn gather(self, table: &Table) -> Self {
        let indices = self.min(Self::splat(table.last_index()));
        // SAFETY: every index has just been clamped to the table.
        Self(unsafe { _mm256_i32gather_epi32::<4>(table.words().as_ptr().cast(), indices.0) })
    }

    #[inline(always)]
    fn pick(self, bytes: &[u8]) -> Self {
        // An index with its top bit set gives 0, which clears the three upper bytes of each lane.
        let indices = self.or(Self::splat(0x8080_8000));
        // SAFETY: the slice has just been cut to the 16 bytes that are read.
        Self(unsafe {
            let bytes = _mm256_broadcastsi128_si256(_mm_loadu_si128(bytes[..16].as_ptr().cast()));
            _mm256_shuffle_epi8(bytes, indices.0)
        })
    }

    intrinsics! {
        fn to_float(self) -> Self { Self(_mm256_castps_si256(_mm256_cvtepi32_ps(self.0))) }
        fn add_floats(self, other: Self) -> Self {
            Self(_mm256_castps_si256(_mm256_add_ps(_mm256_castsi256_ps(self.0), _mm256_castsi256_ps(other.0))))
        }
        fn mul_floats(self, other: Self) -> Self {
            Self(_mm256_castps_si256(_mm256_mul_ps(_mm256_castsi256_ps(self.0), _mm256_castsi256_ps(other.0))))
        }
        fn splat(word: u32) -> Self { Self(_mm256_set1_epi32(word as i32)) }
        fn add(self, other: Self) -> Self { Self(_mm256_add_epi32(self.0, other.0)) }
        fn mul(self, other: Self) -> Self { Self(_mm256_mullo_epi32(self.0, other.0)) }
        fn min(self, other: Self) -> Self { Self(_mm256_min_epu32(self.0, other.0)) }
        fn and(self, other: Self) -> Self { Self(_mm256_and_si256(self.0, other.0)) }
        fn or(self, other: Self) -> Self { Self(_mm256_or_si256(self.0, other.0)) }
        fn xor(self, other: Self) -> Self { Self(_mm256_xor_si256(self.0, other.0)) }
        fn shl(self, bits: u32) -> Self { Self(_mm256_sllv_epi32(self.0, Self::splat(bits).0)) }
        fn shr(self, bits: u32) -> Self { Self(_mm256_srlv_epi32(self.0, Self::splat(bits).0)) }
        fn eq(self, other: Self) -> __m256i { _mm256_cmpeq_epi32(self.0, other.0) }
        fn lt(self, other: Self) -> __m256i { _mm256_cmpgt_epi32(other.0, self.0) }
        fn select(mask: __m256i, then: Self, otherwise: Self) -> Self {
            Self(_mm256_blendv_epi8(otherwise.0, then.0, mask))
        }
    }
}
