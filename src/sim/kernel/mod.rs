//! The model's slot restated for vector instructions. A property test holds the two equal.

#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod batch;
mod block;
mod features;
mod indices;
mod instructions;
mod lanes;
mod numbers;
mod portable;
mod regrets;
mod slot;
mod tables;
mod tasks;

pub use batch::Batch;
pub use block::LANES;
pub use features::{Encode, Formulas};
pub use instructions::Instructions;
pub use regrets::RegretTable;
pub use tasks::{JobSize, rows_per_task};
