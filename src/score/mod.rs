//! Scores agents, alone or over a suite of scenarios.

mod evaluation;
mod generated;
mod map;
pub(crate) mod suite;
mod summary;

pub use evaluation::DEFAULT_STEPS;
pub(crate) use evaluation::Evaluation;
pub use evaluation::{EvaluationError, evaluate};
pub(crate) use map::{Case, Cases, PolicyMap};
pub use summary::Score;

#[cfg(test)]
mod tests;
