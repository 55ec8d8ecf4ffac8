use std::path::PathBuf;

use anyhow::{Context, ensure};

use super::arguments::SolverArguments;
use super::{eval, output, train};
use crate::agent::dqn::{self, Device, Recipe};
use crate::oracle::{Solver, Yardstick};
use crate::report::{Reproduction, Task};
use crate::score::suite::Figure;
use crate::train::{Plan, RunDirectory, Start};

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
            let mut reproduction = Reproduction::open(&self.out, figure)?;
            let mut tasks =
                reproduction.tasks(self.seeds.unwrap_or(if figure == Figure::Receivers { 3 } else { 1 }))?;
            tasks.retain(|task| trains || task.recipe().is_none());
            let count = tasks.len();
            for (task, number) in tasks.into_iter().zip(1..) {
                ensure!(may_go_on(), "interrupted; the same command goes on from here");
                output::note(format_args!(
                    "[{number}/{count}] {}: {}, seed {}",
                    task.setting, task.agent, task.seed
                ));
                perform(task, &mut reproduction, &solver, &may_go_on)?;
            }
            output::result(reproduction.finish()?.display())?;
        }
        Ok(())
    }
}

fn perform(
    task: Task,
    reproduction: &mut Reproduction,
    solver: &Solver,
    may_go_on: &(dyn Fn() -> bool + Sync),
) -> anyhow::Result<()> {
    let oracle =
        output::solving(|watch| solver.oracle(&task.model, &|progress| watch(progress) && may_go_on()))?;
    let yardstick = Yardstick::Oracle(oracle);
    let (mut agent, curve) = match task.recipe() {
        None => (eval::agent(task.agent, &task.model, solver, task.seed)?, Vec::new()),
        Some(recipe) => {
            let (path, recipe) = (reproduction.run_directory(&task), Recipe::named(recipe, &[])?);
            let (slots, plan) = (recipe.slots, Plan::new(task.model.scenario().clone(), recipe, task.seed));
            let run = RunDirectory::open(&path, plan, Start::Resume, Device::Cpu)
                .with_context(|| path.display().to_string())?;
            let curve = train::follow(run, slots, &yardstick, may_go_on)
                .with_context(|| path.display().to_string())?;
            (RunDirectory::agent(&path, &task.model)?, curve)
        }
    };
    reproduction.record(task, &mut *agent, curve, yardstick)
}
