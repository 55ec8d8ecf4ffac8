//! Chooses the vector instructions that this CPU has.

use super::lanes::Program;
use super::portable;
#[cfg(target_arch = "x86_64")]
use super::{avx2, avx512};

/// Stands for a set of vector instructions. All give the same results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instructions(Supported);

/// This type is private, so that a value of it proves that the CPU has the instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Supported {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    Portable,
}

impl Instructions {
    /// Returns those that this CPU has, the widest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let sets = [
            #[cfg(target_arch = "x86_64")]
            is_x86_feature_detected!("avx512f").then_some(Supported::Avx512),
            #[cfg(target_arch = "x86_64")]
            is_x86_feature_detected!("avx2").then_some(Supported::Avx2),
            Some(Supported::Portable),
        ];
        sets.into_iter().flatten().map(Self)
    }

    /// Returns the widest instructions that this CPU has.
    pub fn widest() -> Self {
        Self::available().next().unwrap_or(Self(Supported::Portable))
    }

    /// Returns the name that logs and benchmarks show.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Supported::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            Supported::Avx2 => "avx2",
            Supported::Portable => "portable",
        }
    }

    pub(in crate::sim) fn run(self, program: impl Program) {
        match self.0 {
            // SAFETY: `available` made this value after detecting AVX-512F.
            #[cfg(target_arch = "x86_64")]
            Supported::Avx512 => unsafe { avx512::run(program) },
            // SAFETY: `available` made this value after detecting AVX2.
            #[cfg(target_arch = "x86_64")]
            Supported::Avx2 => unsafe { avx2::run(program) },
            Supported::Portable => portable::run(program),
        }
    }
}
