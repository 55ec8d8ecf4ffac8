//! `aoii-gym train`: trains a DQN in a run directory.

use std::io::IsTerminal;
use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use bytesize::ByteSize;

use super::arguments::{ScenarioArguments, SolverArguments};
use super::output;
use crate::agent::dqn::{Device, Recipe};
use crate::model::Model;
use crate::oracle::Solver;
use crate::overrides::borrowed;
use crate::report::gap_text;
use crate::train::curve::Point;
use crate::train::{Plan, RunDirectory, Start, TrainError};

#[derive(clap::Args)]
pub struct Train {
    #[command(flatten)]
    scenario: ScenarioArguments,
    /// The run directory
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// tuned or paper [default: tuned]
    #[arg(long)]
    recipe: Option<String>,
    /// Override a hyperparameter of the recipe, such as slots=500000
    #[arg(long, value_name = "KEY=VALUE")]
    hyper: Vec<String>,
    /// [default: 0]
    #[arg(long)]
    seed: Option<u64>,
    /// cpu, cuda or cuda:N
    #[arg(long, default_value = "cpu")]
    device: Device,
    /// Go on from the last checkpoint in DIR. What is not given again is taken from that run
    #[arg(long)]
    resume: bool,
    /// Start from the weights of another run, and by default with its recipe
    #[arg(long, value_name = "OTHER_DIR")]
    from: Option<PathBuf>,
    /// Replace the run in DIR, once the new one has ended
    #[arg(long, conflicts_with = "resume")]
    overwrite: bool,
    /// Print the last point of the learning curve as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    solver: SolverArguments,
}

impl Train {
    pub fn run(self) -> anyhow::Result<()> {
        let (plan, solver) = (self.plan()?, self.solver.solver());
        check(&plan, &solver)?;
        let start = match (self.resume, self.overwrite) {
            (true, _) => Start::Resume,
            (_, true) => Start::Overwrite,
            _ => Start::Refuse,
        };
        let run = RunDirectory::open(&self.out, plan.clone(), start, self.device)
            .with_context(|| self.out.display().to_string())?;
        let yardstick = output::solving(|watch| {
            solver.quick_yardstick(&Model::new(plan.scenario.clone()).into(), watch)
        })?;
        let curve = match run.train(&yardstick, progress(plan.recipe.slots, output::until_interrupted()?)) {
            Err(TrainError::Interrupted) => {
                let folder = RunDirectory::resumed_in(&self.out);
                let earlier = if folder == self.out { "" } else { "; until it ends, the earlier run stays" };
                bail!(
                    "interrupted, with a checkpoint saved in {}\n  go on with --resume{earlier}",
                    folder.display()
                )
            }
            outcome => outcome.with_context(|| self.out.display().to_string())?,
        };
        let last = curve.last().context("the run has no learning curve")?;
        if self.json { output::json(last) } else { output::result(describe(last)) }
    }

    fn plan(&self) -> anyhow::Result<Plan> {
        // If it cannot be read, opening the directory says why.
        let earlier = RunDirectory::plan(&RunDirectory::resumed_in(&self.out)).ok().filter(|_| self.resume);
        let read = |path: &PathBuf| RunDirectory::plan(path).with_context(|| path.display().to_string());
        let origin = self.from.as_ref().map(read).transpose()?;
        let scenario = match earlier.as_ref().or(origin.as_ref()) {
            Some(known) if self.scenario.is_absent() => known.scenario.clone(),
            _ => self.scenario.load()?,
        };
        let mut recipe = match (earlier.as_ref().or(origin.as_ref()), &self.recipe) {
            (Some(known), None) => known.recipe.clone(),
            (_, name) => Recipe::named(name.as_deref().unwrap_or(Recipe::DEFAULT), &[])?,
        };
        if origin.is_some() && (earlier.is_none() || self.recipe.is_some()) {
            // A trained agent needs no start of wholly random play.
            recipe.epsilon = recipe.final_epsilon;
        }
        let seed = self.seed.or(earlier.as_ref().map(|earlier| earlier.seed)).unwrap_or(0);
        let mut plan = Plan::new(scenario, recipe.with(&borrowed(&self.hyper))?, seed);
        plan.from = earlier.and_then(|earlier| earlier.from);
        match &self.from {
            Some(path) => RunDirectory::continued(path, plan).with_context(|| path.display().to_string()),
            None => Ok(plan),
        }
    }
}

/// Refuses a training that could not start, before anything is written.
pub fn check(plan: &Plan, solver: &Solver) -> anyhow::Result<()> {
    let needed = plan.recipe.footprint(&plan.scenario);
    ensure!(
        needed <= solver.options().max_memory,
        "this training may need {}, which is over --max-memory\n  lower replay, batch or width",
        ByteSize(needed)
    );
    Ok(())
}

/// Returns a training's watcher. It shows a progress bar, or where there is no terminal a line for each point.
pub fn progress(slots: u64, may_go_on: impl Fn() -> bool) -> impl FnMut(u64, Option<Point>) -> bool {
    let (bar, mut shown) = (output::bar(slots).with_prefix("training"), None);
    move |slots, latest| {
        bar.set_position(slots);
        if let Some(point) = latest.filter(|_| latest != shown) {
            if std::io::stderr().is_terminal() {
                bar.set_message(describe(&point))
            } else {
                output::note(describe(&point))
            }
            shown = latest;
        }
        may_go_on()
    }
}

fn describe(&Point { slots, seconds, cost, gap, gap_at_least, gap_at_most }: &Point) -> String {
    let gap = gap_text(gap, gap_at_least, gap_at_most).map(|gap| format!(", gap {gap}")).unwrap_or_default();
    format!("cost {cost:.4}{gap} after {slots} slots and {seconds:.1} s")
}
