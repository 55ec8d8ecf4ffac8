//! Arguments that several commands take.

use std::path::PathBuf;
use std::sync::Arc;

use bytesize::ByteSize;

use super::output;
use crate::model::Model;
use crate::oracle::{Solver, SolverOptions};
use crate::overrides::borrowed;
use crate::scenario::{DEFAULT_PRESET, Scenario};

#[derive(clap::Args)]
pub struct ScenarioArguments {
    /// A TOML file, or a preset: paper-receivers, paper-risk, paper-actions, paper-dwell [default: paper-receivers]
    scenario: Option<PathBuf>,
    /// Override a key of the scenario, such as cost.risk_weight=4
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl ScenarioArguments {
    pub fn is_absent(&self) -> bool {
        self.scenario.is_none() && self.set.is_empty()
    }

    /// Also prints its warnings.
    pub fn load(&self) -> anyhow::Result<Scenario> {
        let scenario = Scenario::load(
            self.scenario.as_deref().unwrap_or(DEFAULT_PRESET.as_ref()),
            &borrowed(&self.set),
        )?;
        scenario.warnings().iter().for_each(output::warn);
        Ok(scenario)
    }

    pub fn model(&self) -> anyhow::Result<Arc<Model>> {
        Ok(Model::new(self.load()?).into())
    }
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
