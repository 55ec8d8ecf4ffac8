//! The limits of a solver, and what one solve is asked for.

use std::path::PathBuf;
use std::time::Duration;

use crate::oracle::{SolveError, TOLERANCE};
use crate::system::{self, memory};

/// Solves and trainings together get this much of the memory that there is.
pub const MEMORY_PERCENT: u64 = 40;

/// Sets the limits and the cache of a `Solver`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SolverOptions {
    /// One solve may take this many bytes. The default is 40% of the memory that there is, and at most 8
    /// GiB.
    pub max_memory: u64,
    /// Bounds that have not met after this many iterations are an error.
    pub max_iterations: u64,
    /// At most this many scenarios are solved at once.
    pub max_solves: usize,
    /// Solutions are cached in this folder. By default it is `AOII_GYM_CACHE`, or else in the user's cache
    /// folder.
    pub cache: Option<PathBuf>,
    /// That folder may hold this many bytes.
    pub max_cache: u64,
    /// Whether solves give way to the rest of the process.
    pub(crate) low_priority: bool,
}

impl Default for SolverOptions {
    fn default() -> Self {
        let chosen = system::variable("AOII_GYM_CACHE");
        let cache = chosen.map(PathBuf::from).or_else(|| Some(dirs::cache_dir()?.join("aoii-gym")));
        Self {
            max_memory: memory::share(MEMORY_PERCENT, 8 << 30),
            max_iterations: 1_000_000,
            max_solves: 8,
            cache,
            max_cache: 16 << 30,
            low_priority: false,
        }
    }
}

/// Says what one solve is asked for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SolveOptions {
    /// The bounds may be this far apart. Planning stops once its policy is this near its bound.
    pub tolerance: f64,
    /// Without one, an exact solve that fits in memory runs to its end, and planning gets a minute.
    pub time_limit: Option<Duration>,
    /// If this is true, it plans even where the exact optimum is within reach.
    pub approximate: bool,
    /// This carries the budget of `solve_budgeted`. A call that returns a policy does not read it.
    #[doc(hidden)]
    pub max_rate: Option<f64>,
}

impl Default for SolveOptions {
    fn default() -> Self {
        Self { tolerance: TOLERANCE, time_limit: None, approximate: false, max_rate: None }
    }
}

impl SolveOptions {
    pub(super) fn check(&self) -> Result<(), SolveError> {
        match (self.max_rate, self.tolerance) {
            (Some(rate), _) if !(0.0..=1.0).contains(&rate) => Err(SolveError::Rate(rate)),
            (_, tolerance) if !(tolerance > 0.0 && tolerance <= 1.0) => Err(SolveError::Tolerance(tolerance)),
            _ => Ok(()),
        }
    }
}

/// Says which policy an agent or a yardstick asks of a solver.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Request {
    /// The oracle, however long it takes.
    Oracle,
    /// The oracle if it is cached or quick, and otherwise as `Approximate`.
    Planner,
    /// The plan of `solve`'s default time limit.
    Approximate,
    /// As `Planner`, but a cached plan from a longer time limit comes first.
    Best,
    /// The best oracle or plan that is cached or takes less than five seconds.
    Quick,
    /// A plan of a second or two, which acts where an oracle cannot.
    Fallback,
}

impl Request {
    /// Returns the request behind an agent's name, if the agent is the oracle or a planner.
    pub fn of_agent(name: &str) -> Option<Self> {
        let names = ["oracle", "planner", "planner:approximate", "planner:best"];
        let mut requests =
            names.into_iter().zip([Self::Oracle, Self::Planner, Self::Approximate, Self::Best]);
        requests.find_map(|(known, request)| (known == name).then_some(request))
    }
}
