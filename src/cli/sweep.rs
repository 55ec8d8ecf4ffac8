//! `aoii-gym sweep`: scores agents at each value of one key.

use std::path::PathBuf;

use itertools::Itertools;

use super::arguments::{RegretArguments, ScenarioArguments, SolverArguments};
use super::output;
use super::work::{Runs, Work};
use crate::report::sweep::{Axis, Sweep, write_figures};

#[derive(clap::Args)]
pub struct SweepCommand {
    #[command(flatten)]
    scenario: ScenarioArguments,
    /// The key of the scenario to vary, and its values, such as cost.transmit_weight=0,0.1,1
    #[arg(long, value_name = "KEY=V1,V2,...")]
    over: Axis,
    #[command(flatten)]
    runs: Runs,
    /// The folder for figures, results and runs. What is done there already is kept
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    regret: RegretArguments,
    #[command(flatten)]
    solver: SolverArguments,
}

impl SweepCommand {
    pub fn run(self) -> anyhow::Result<()> {
        let load = |more: &str| self.scenario.load_with(&[more]);
        let open = || Sweep::over(&self.out, &self.over, load, |text| output::note(text));
        let (sweep, _) = open()?;
        sweep.settings.iter().flat_map(|setting| setting.scenario.warnings()).unique().for_each(output::warn);
        let (solver, may_go_on) = (&self.solver.solver(), &output::until_interrupted()?);
        Work { runs: self.runs, regret: self.regret.which(), solver, may_go_on }.complete(&sweep)?;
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
