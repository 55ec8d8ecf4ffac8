//! Sixteen lanes of AVX-512.

use std::arch::x86_64::*;

use super::lanes::{Lanes, Program, intrinsics};
use super::tables::Table;

#[target_feature(enable = "avx512f")]
pub fn run(program: impl Program) {
    program.run::<Avx512>();
}

/// The type is private to this file, so that its methods run only within [`run`].
#[derive(Clone, Copy)]
struct Avx512(__m512i);

impl Lanes for Avx512 {
    const WIDTH: usize = 16;
    type Mask = __mmask16;

    #[inline(always)]
    fn load(words: &[u32]) -> Self {
        // SAFETY: the slice has just been cut to the 64 bytes that are read.
        Self(unsafe { _mm512_loadu_si512(words[..Self::WIDTH].as_ptr().cast()) })
    }

    #[inline(always)]
    fn store(self, words: &mut [u32]) {
        // SAFETY: the slice has just been cut to the 64 bytes that are written.
        unsafe { _mm512_storeu_si512(words[..Self::WIDTH].as_mut_ptr().cast(), self.0) }
    }

    #[inline(always)]
    fn gather(self, table: &Table) -> Self {
        let indices = self.min(Self::splat(table.last_index()));
        // SAFETY: every index has just been clamped to the table.
        Self(unsafe { _mm512_i32gather_epi32::<4>(indices.0, table.words().as_ptr().cast()) })
    }

    #[inline(always)]
    fn pick(self, bytes: &[u8]) -> Self {
        // SAFETY: the slice has just been cut to the 16 bytes that are read.
        Self(unsafe {
            _mm512_permutexvar_epi32(
                self.0,
                _mm512_cvtepu8_epi32(_mm_loadu_si128(bytes[..16].as_ptr().cast())),
            )
        })
    }

    intrinsics! {
        fn to_float(self) -> Self { Self(_mm512_castps_si512(_mm512_cvtepi32_ps(self.0))) }
        fn add_floats(self, other: Self) -> Self {
            Self(_mm512_castps_si512(_mm512_add_ps(_mm512_castsi512_ps(self.0), _mm512_castsi512_ps(other.0))))
        }
        fn mul_floats(self, other: Self) -> Self {
            Self(_mm512_castps_si512(_mm512_mul_ps(_mm512_castsi512_ps(self.0), _mm512_castsi512_ps(other.0))))
        }
        fn splat(word: u32) -> Self { Self(_mm512_set1_epi32(word as i32)) }
        fn add(self, other: Self) -> Self { Self(_mm512_add_epi32(self.0, other.0)) }
        fn mul(self, other: Self) -> Self { Self(_mm512_mullo_epi32(self.0, other.0)) }
        fn min(self, other: Self) -> Self { Self(_mm512_min_epu32(self.0, other.0)) }
        fn and(self, other: Self) -> Self { Self(_mm512_and_si512(self.0, other.0)) }
        fn or(self, other: Self) -> Self { Self(_mm512_or_si512(self.0, other.0)) }
        fn xor(self, other: Self) -> Self { Self(_mm512_xor_si512(self.0, other.0)) }
        fn shl(self, bits: u32) -> Self { Self(_mm512_sllv_epi32(self.0, Self::splat(bits).0)) }
        fn shr(self, bits: u32) -> Self { Self(_mm512_srlv_epi32(self.0, Self::splat(bits).0)) }
        fn eq(self, other: Self) -> __mmask16 { _mm512_cmpeq_epi32_mask(self.0, other.0) }
        fn lt(self, other: Self) -> __mmask16 { _mm512_cmpgt_epi32_mask(other.0, self.0) }
        fn select(mask: __mmask16, then: Self, otherwise: Self) -> Self {
            Self(_mm512_mask_blend_epi32(mask, otherwise.0, then.0))
        }
    }
}
