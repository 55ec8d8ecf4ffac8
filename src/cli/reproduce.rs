//! `aoii-gym reproduce`: redraws the paper's figures.

use std::path::PathBuf;

use super::arguments::SolverArguments;
use super::output;
use super::work::{Runs, Work};
use crate::agent::dqn;
use crate::env::Regret;
use crate::report::sweep::{Sweep, paper};
use crate::score::DEFAULT_STEPS;
use crate::score::suite::Figure;

#[derive(clap::Args)]
pub struct Reproduce {
    /// The folder for figures, results and runs. What is done there already is kept
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Only this figure. May be repeated
    #[arg(long = "figure", value_name = "FIGURE")]
    figures: Vec<Figure>,
    /// Seeds for each agent and setting [default: 3 on the receivers figure, 1 on the others]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1000))]
    seeds: Option<u64>,
    /// Leave out the two DQN recipes, which take most of the time
    #[arg(long)]
    no_dqn: bool,
    #[command(flatten)]
    solver: SolverArguments,
}

impl Reproduce {
    pub fn run(self) -> anyhow::Result<()> {
        if !self.no_dqn && !dqn::is_installed() {
            output::warn(
                "the DQN trainer is not installed, so the figures lack its curves; see docs/install.md",
            );
        }
        let trains = dqn::is_installed() && !self.no_dqn;
        let (solver, may_go_on) = (self.solver.solver(), output::until_interrupted()?);
        for &figure in if self.figures.is_empty() { &Figure::ALL[..] } else { &self.figures } {
            let agents = paper::AGENTS.iter().map(|(agent, _)| agent.to_string());
            let agents = agents.filter(|agent| trains || !agent.starts_with("dqn")).collect();
            let seeds = self.seeds.unwrap_or(if figure == Figure::Receivers { 3 } else { 1 });
            let runs = Runs { agents, seeds, steps: DEFAULT_STEPS, hyper: Vec::new() };
            let sweep = Sweep::new(&self.out, figure.name(), figure.settings()?, |text| output::note(text));
            Work { runs, regret: Regret::Exact, solver: &solver, may_go_on: &may_go_on }.complete(&sweep)?;
            output::result(paper::write_figure(&sweep, figure)?.display())?;
        }
        Ok(())
    }
}
