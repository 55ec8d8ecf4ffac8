//! `aoii-gym sweep`: scores agents at each value of one key.

use std::path::PathBuf;

use itertools::Itertools;

use super::arguments::{RegretArguments, ScenarioArguments, SolverArguments};
use super::output;
use super::work::Work;
use crate::report::sweep::{Axis, Sweep, write_figures};
use crate::score::DEFAULT_STEPS;

#[derive(clap::Args)]
pub struct SweepCommand {
    #[command(flatten)]
    scenario: ScenarioArguments,
    /// The key of the scenario to vary, and its values, such as cost.transmit_weight=0,0.1,1
    #[arg(long, value_name = "KEY=V1,V2,...")]
    over: Axis,
    /// Any agent that `eval` takes. dqn, dqn-tuned or dqn-paper is trained at each value. May be repeated
    #[arg(long = "agent", value_name = "AGENT", default_values = ["planner", "maup", "tbp"])]
    agents: Vec<String>,
    /// The folder for figures, results and runs. What is done there already is kept
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Seeds for each agent and value. A seed chooses the source paths, and a DQN's training
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..=1000))]
    seeds: u64,
    /// Slots scored for each agent, value and seed
    #[arg(long, value_name = "N", default_value_t = DEFAULT_STEPS)]
    steps: u64,
    /// Override a hyperparameter of the DQNs that are trained, such as slots=500000
    #[arg(long, value_name = "KEY=VALUE")]
    hyper: Vec<String>,
    #[command(flatten)]
    regret: RegretArguments,
    #[command(flatten)]
    solver: SolverArguments,
}

impl SweepCommand {
    pub fn run(self) -> anyhow::Result<()> {
        let Self { agents, seeds, steps, hyper, regret, .. } = self;
        let open = || {
            Sweep::over(
                &self.out,
                &self.over,
                |more| self.scenario.load_with(&[more]),
                |text| output::note(text),
            )
        };
        let (sweep, _) = open()?;
        sweep.settings.iter().flat_map(|setting| setting.scenario.warnings()).unique().for_each(output::warn);
        let (agents, may_go_on) = (agents.into_iter().unique().collect(), output::until_interrupted()?);
        Work { agents, seeds, steps, hyper, regret, solver: &self.solver.solver(), may_go_on: &may_go_on }
            .complete(&sweep)?;
        // Another sweep may have added values meanwhile.
        let (sweep, axis) = open()?;
        if sweep.results()?.settings().iter().any(|name| !name.starts_with(&axis.setting_name(""))) {
            output::warn(format_args!(
                "the folder has runs that are not over {}, which the figures leave out",
                axis.key
            ));
        }
        write_figures(&sweep, &axis)?;
        output::result(self.out.join("report.html").display())
    }
}
