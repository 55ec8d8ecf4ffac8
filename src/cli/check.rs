//! `aoii-gym check`: prints a scenario with every key, and its warnings.

use super::arguments::ScenarioArguments;
use super::output;

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    scenario: ScenarioArguments,
    /// Print the scenario as JSON
    #[arg(long)]
    json: bool,
}

impl Check {
    pub fn run(self) -> anyhow::Result<()> {
        let scenario = self.scenario.load()?;
        if self.json { output::json(&scenario) } else { output::result(scenario.to_string().trim_end()) }
    }
}
