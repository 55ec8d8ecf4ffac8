//! The optimal cost of a scenario, or past exact reach a lower bound and a policy. See docs/oracle.md.
//!
//! `exact` finds the optimum by relative value iteration, and `planner` is for the problems that are too
//! large for that. `beliefs` is for lost acknowledgements. All build on `shared`, and `solving` chooses between them.

mod beliefs;
mod best_policy;
mod error;
mod exact;
mod lossy_plan;
mod planner;
mod shared;
mod solution;
mod solving;
mod yardstick;

pub(crate) use beliefs::{Filter, LossyModel};
pub use best_policy::Planner;
pub use error::SolveError;
pub use exact::Oracle;
pub(crate) use exact::best_action;
#[cfg(any(fuzzing, test))]
pub(crate) use exact::forged::solve_forged;
pub use lossy_plan::LossyPlan;
pub use planner::Plan;
pub(crate) use shared::effort::Budget;
pub use shared::effort::{SolveProgress, Watch};
pub use solution::{Averages, BoundMethod, MixedPolicy, Solution};
pub(crate) use solution::{MAX_PRICE, TOLERANCE};
pub(crate) use solving::key::hash as scenario_hash;
pub(crate) use solving::{NO_ORACLE, Request};
pub use solving::{SolveOptions, Solver, SolverOptions};
pub use yardstick::Yardstick;

#[cfg(test)]
mod tests;
