//! Arguments that several commands take.

use std::path::PathBuf;
use std::sync::Arc;

use bytesize::ByteSize;

use super::output;
use crate::env::Regret;
use crate::model::Model;
use crate::oracle::{Solver, SolverOptions};
use crate::overrides::borrowed;
use crate::scenario::{DEFAULT_PRESET, Scenario};
use crate::score::DEFAULT_STEPS;

#[derive(clap::Args)]
pub struct ScenarioArguments {
    /// A TOML file, or a preset such as paper-risk or queue-64 [default: paper-receivers]
    scenario: Option<PathBuf>,
    /// Override a key of the scenario, such as cost.risk_weight=4
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl ScenarioArguments {
    pub fn is_absent(&self) -> bool {
        self.scenario.is_none() && self.set.is_empty()
    }

    /// Loads the scenario, and prints its warnings.
    pub fn load(&self) -> anyhow::Result<Scenario> {
        let scenario = self.load_with(&[])?;
        scenario.warnings().iter().for_each(output::warn);
        Ok(scenario)
    }

    /// Applies more overrides after those of `--set`, and prints nothing.
    pub fn load_with(&self, more: &[&str]) -> anyhow::Result<Scenario> {
        let overrides = [&borrowed(&self.set), more].concat();
        Ok(Scenario::load(self.scenario.as_deref().unwrap_or(DEFAULT_PRESET.as_ref()), &overrides)?)
    }

    pub fn model(&self) -> anyhow::Result<Arc<Model>> {
        Ok(Model::new(self.load()?).into())
    }
}

#[derive(Clone, Copy, clap::Args)]
pub struct RegretArguments {
    /// Wait for the exact oracle. With =bound, wait for the planner where the oracle is not quick
    #[arg(long, value_name = "KIND", num_args = 0..=1, require_equals = true, default_missing_value = "exact")]
    regret: Option<Awaited>,
    /// Score without an oracle or a bound
    #[arg(long, conflicts_with = "regret")]
    no_regret: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Awaited {
    Exact,
    Bound,
}

impl RegretArguments {
    pub fn which(self) -> Regret {
        let is_wanted = self.regret.map(|_| true).or(self.no_regret.then_some(false));
        Regret::from_flags(is_wanted, self.regret == Some(Awaited::Bound))
    }
}

/// The slots on which agents are scored.
#[derive(Clone, Copy, clap::Args)]
pub struct PathArguments {
    /// Slots scored for each agent
    #[arg(long, value_name = "N", default_value_t = DEFAULT_STEPS)]
    pub steps: u64,
    /// Chooses the source paths
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Oracle")]
pub struct SolverArguments {
    /// Memory for one solve. Past it there is a lower bound and the planner
    #[arg(long, value_name = "SIZE", default_value_t = ByteSize(SolverOptions::default().max_memory))]
    max_memory: ByteSize,
    /// Iterations after which bounds that have not met are an error
    #[arg(long, value_name = "N", default_value_t = SolverOptions::default().max_iterations)]
    max_iterations: u64,
    /// Disk for cached solutions, which are in AOII_GYM_CACHE or the user's cache folder
    #[arg(long, value_name = "SIZE", default_value_t = ByteSize(SolverOptions::default().max_cache))]
    max_cache: ByteSize,
}

impl SolverArguments {
    pub fn options(&self) -> SolverOptions {
        let Self { max_memory: ByteSize(max_memory), max_iterations, max_cache: ByteSize(max_cache) } = *self;
        SolverOptions { max_memory, max_iterations, max_cache, ..SolverOptions::default() }
    }

    pub fn solver(&self) -> Solver {
        Solver::new(self.options())
    }
}
