//! Simulates the scheduling of status updates, and tells how far from optimal a scheduler is.
//!
//! A transmitter keeps several receivers informed about a source that changes at random. In each slot it
//! idles, sends to one receiver, or broadcasts. It pays for transmissions, and for each receiver's Age of
//! Incorrect Information (AoII), which counts the slots for which that receiver has been wrong.
//!
//! A [`Scenario`] describes the problem, and a [`Model`] holds its tables. A [`Pool`] steps many
//! environments in this process, a [`Solver`] finds the optimum, and [`evaluate`] scores an [`Agent`]
//! against it. A [`Client`] does all that behind one interface, in this process or over gRPC.
//!
//! ```
//! use std::sync::Arc;
//!
//! use aoii_gym::{Agent, Baseline, Episodes, Model, Pool, Scenario, Seeds, Solver, SolverOptions, Step};
//! use aoii_gym::{Yardstick, evaluate};
//!
//! let model = Arc::new(Model::new(Scenario::preset("paper-receivers", &["receivers=3"])?));
//! let mut agent = Baseline::new("maup", model.clone(), 0)?;
//!
//! // Step 1,024 environments together.
//! let mut pool = Pool::new(model.clone(), 1024, Episodes::default());
//! let states = pool.reset(Seeds::From(0), None)?;
//! let mut step = Step::default();
//! pool.step(&agent.act(&states)?, &mut step)?;
//! assert_eq!(step.rewards.len(), 1024);
//!
//! // Score the agent against the optimum, without caching that on disk.
//! let mut options = SolverOptions::default();
//! options.cache = None;
//! let oracle = Solver::new(options).oracle(&model, &|_progress| true)?;
//! let score = evaluate(&mut agent, model, Yardstick::Oracle(oracle), 100_000, 0)?;
//! assert!(score.gap.is_some_and(|gap| (0.11..0.13).contains(&gap)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![deny(missing_docs)]

#[cfg(target_endian = "big")]
compile_error!("arrays are sent and stored as they lie in memory, which has to be little-endian");

mod agent;
mod cli;
mod client;
mod env;
mod fit;
#[cfg(any(fuzzing, test))]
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
    InProcessOptions, Policy, ScoreOptions,
};
pub use env::{Autoreset, Episodes, Hidden, Pool, PoolError, PoolOptions, Seeds, Start, Step, Transition};
pub use model::{Model, StateError};
pub use oracle::{
    Averages, BoundMethod, LossyPlan, MixedPolicy, Oracle, Plan, Planner, Solution, SolveError, SolveOptions,
    SolveProgress, Solver, SolverOptions, Watch, Yardstick,
};
pub use scenario::{Scenario, ScenarioError};
pub use score::{EvaluationError, Score, evaluate};
pub use server::proto;
pub use sim::Features;
pub use train::curve::Point as CurvePoint;

/// These names are for this package's own programs, Python module and benchmarks. Unlike those above, they
/// may change.
#[doc(hidden)]
pub mod internals {
    pub use crate::agent::dqn;
    pub use crate::cli::run_command_line;
    pub use crate::client::RECOVERY_LOG;
    pub use crate::env::{Regret, episode_time};
    pub use crate::model::{Chance, DRAW_BITS, Environment, Generator, row_length, row_of_one, split};
    pub use crate::overrides::borrowed;
    pub use crate::report::{
        BenchmarkFile, Intent, Learning, MadeWith, NewRun, check_page_name, write_explanation,
    };
    pub use crate::score::DEFAULT_STEPS;
    pub use crate::score::suite::{Setting, Terms, choose, suite};
    pub use crate::server::wire::scenario;
    pub use crate::sim::Instructions;
    pub use crate::system::{PerProcess, lock, variable};
}
