//! The `Solver`, which chooses between an exact solve and a plan, shares the work among callers, and caches it.

pub(super) mod cache;
pub(super) mod gate;
pub(super) mod key;
mod loaded;
mod members;
mod options;
mod rate_budget;
mod scope;
mod solved;
mod solver;
mod turns;

pub use options::{Request, SolveOptions, SolverOptions};
pub use scope::NO_ORACLE;
pub use solver::Solver;
