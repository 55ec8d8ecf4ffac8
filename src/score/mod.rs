//! How good an agent is.

mod evaluation;
pub(crate) mod suite;
mod summary;

pub(crate) use evaluation::{DEFAULT_STEPS, Evaluation};
pub use evaluation::{EvaluationError, evaluate};
pub use summary::Score;

#[cfg(test)]
mod tests;
