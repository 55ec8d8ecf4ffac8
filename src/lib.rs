//! Scheduling status updates from a semi-Markov source by Age of Incorrect Information.
//!
//! A [`Scenario`] describes the problem, and a [`Model`] holds its tables. A [`Pool`] steps many
//! environments in this process, a [`Solver`] finds the optimum, and [`evaluate`] scores an [`Agent`]
//! against it. [`Connection`] reaches a server that does the same over gRPC.

#[cfg(target_endian = "big")]
compile_error!("arrays are sent and stored as they lie in memory, which has to be little-endian");

mod agent;
mod cli;
#[cfg(fuzzing)]
pub mod fuzzing;
mod model;
mod oracle;
mod overrides;
mod priority;
mod report;
mod scenario;
mod score;
mod server;
mod sim;
mod store;
#[cfg(test)]
mod testing;
mod train;

pub use agent::{Agent, AgentError, Baseline};
pub use model::{Model, StateError};
pub use oracle::{
    Averages, Oracle, Solution, SolveError, SolveProgress, Solver, SolverOptions, Watch, Yardstick,
};
pub use scenario::{Scenario, ScenarioError};
pub use score::{EvaluationError, Score, evaluate};
pub use server::{ConnectError, Connection, Credentials, proto};
pub use sim::{Autoreset, Episodes, Features, Pool, PoolError, Seeds, Step};

/// For this package's own binary and benchmarks. Unlike the names above, these may change.
#[doc(hidden)]
pub mod internals {
    pub use crate::cli::run_command_line;
    pub use crate::model::Environment;
    pub use crate::sim::Instructions;
}
