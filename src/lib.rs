//! Scheduling status updates from a semi-Markov source by Age of Incorrect Information.
//!
//! A [`Scenario`] describes the problem, and a [`Model`] holds its tables. A [`Pool`] steps many
//! environments in this process, a [`Solver`] finds the optimum, and [`evaluate`] scores an [`Agent`]
//! against it. A [`Client`] does all that behind one interface, in this process or over gRPC.

#[cfg(target_endian = "big")]
compile_error!("arrays are sent and stored as they lie in memory, which has to be little-endian");

mod agent;
mod cli;
mod client;
#[cfg(fuzzing)]
pub mod fuzzing;
mod model;
mod oracle;
mod overrides;
mod report;
mod scenario;
mod score;
mod server;
mod sim;
mod statistics;
mod store;
mod system;
#[cfg(test)]
mod testing;
mod train;

pub use agent::{Agent, AgentError, Baseline};
pub use client::{
    CallbackError, Client, ClientError, ConnectError, Connection, Credentials, Environments,
    InProcessOptions, PoolOptions, ScoreOptions, Transition,
};
pub use model::{Model, StateError};
pub use oracle::{
    Averages, BoundMethod, MixedPolicy, Oracle, Plan, Planner, Solution, SolveError, SolveOptions,
    SolveProgress, Solver, SolverOptions, Watch, Yardstick,
};
pub use scenario::{Scenario, ScenarioError};
pub use score::{EvaluationError, Score, evaluate};
pub use server::proto;
pub use sim::{Autoreset, Episodes, Features, Pool, PoolError, Seeds, Step};
pub use train::curve::Point as CurvePoint;

/// For this package's own programs, Python module and benchmarks. Unlike the names above, these may change.
#[doc(hidden)]
pub mod internals {
    pub use crate::agent::dqn;
    pub use crate::cli::run_command_line;
    pub use crate::model::{Chance, DRAW_BITS, Environment, Stream, split};
    pub use crate::overrides::borrowed;
    pub use crate::report::{BenchmarkFile, Learning, NewRun, write_explanation};
    pub use crate::score::suite::{Setting, Terms, choose, suite};
    pub use crate::server::wire::scenario;
    pub use crate::sim::{Batch, Instructions, episode_time};
    pub use crate::system::{PerProcess, variable};
}
