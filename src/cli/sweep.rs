use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, ensure};
use itertools::Itertools;

use super::arguments::{RegretArguments, ScenarioArguments, SolverArguments};
use super::scoring::{self, MayGoOn};
use super::{output, train};
use crate::agent::BuiltIn;
use crate::agent::dqn::{self, Device, DqnError, Recipe};
use crate::model::Model;
use crate::oracle::{SolveError, Solver};
use crate::overrides::borrowed;
use crate::report::sweep::{Axis, Sweep, Task, write_figures};
use crate::score::{DEFAULT_STEPS, Evaluation};
use crate::train::{Plan, RunDirectory, Start};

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
        let sweep =
            Sweep::new(&self.out, "results", self.over.settings(|more| self.scenario.load_with(&[more]))?);
        sweep.settings.iter().flat_map(|setting| setting.scenario.warnings()).unique().for_each(output::warn);
        let (agents, may_go_on) = (agents.into_iter().unique().collect(), output::until_interrupted()?);
        Work { agents, seeds, steps, hyper, regret, solver: &self.solver.solver(), may_go_on: &may_go_on }
            .complete(&sweep)?;
        write_figures(&sweep, &self.over)?;
        output::result(self.out.join("report.html").display())
    }
}

/// What is done at each setting of a sweep.
pub struct Work<'a> {
    pub agents: Vec<String>,
    pub seeds: u64,
    pub steps: u64,
    pub hyper: Vec<String>,
    pub regret: RegretArguments,
    pub solver: &'a Solver,
    pub may_go_on: MayGoOn<'a>,
}

impl Work<'_> {
    /// Performs the tasks that the sweep's results file lacks.
    pub fn complete(&self, sweep: &Sweep) -> anyhow::Result<()> {
        Evaluation::check_steps(self.steps)?;
        let mut tasks = sweep.tasks(&self.agents, self.seeds, self.steps)?;
        for &task in tasks.iter().filter(|task| task.seed == 0) {
            self.check(sweep, task).with_context(|| format!("{} at {}", task.agent, task.setting.name))?;
        }
        tasks.retain(|task| !task.is_done);
        for (&task, number) in tasks.iter().zip(1..) {
            let Task { agent, setting, seed, .. } = task;
            output::note(format_args!("[{number}/{}] {}: {agent}, seed {seed}", tasks.len(), setting.name));
            let outcome = self.perform(sweep, task);
            ensure!((self.may_go_on)(), "interrupted; the same command goes on from here");
            match outcome {
                // The other agents and values are still worth having.
                Err(error) if matches!(error.downcast_ref(), Some(SolveError::TooLarge(_))) => {
                    output::warn(format_args!("{agent} is left out at {}: {error}", setting.name))
                }
                outcome => outcome?,
            }
        }
        ensure!(!sweep.results()?.runs().is_empty(), "no agent could be scored at any value");
        Ok(())
    }

    /// Finds what would fail in a task, before any work is done.
    fn check(&self, sweep: &Sweep, task: Task) -> anyhow::Result<()> {
        let model = Arc::new(Model::new(task.setting.scenario.clone()));
        match (self.training(sweep, task)?, task.agent.strip_prefix("dqn:")) {
            (Some(plan), _) => {
                ensure!(task.is_done || dqn::is_installed(), DqnError::NotInstalled);
                train::check_memory(&plan, self.solver)?;
                let path = sweep.run_directory(task);
                let earlier = RunDirectory::plan(&path).ok();
                earlier
                    .map_or(Ok(()), |earlier| earlier.check_same(&plan))
                    .with_context(|| path.display().to_string())
            }
            (None, Some(directory)) => Ok(RunDirectory::agent(directory.as_ref(), &model).map(drop)?),
            (None, None) => Ok(BuiltIn::named(task.agent, &model, 0).map(drop)?),
        }
    }

    /// Returns the plan of the training that a task needs, if it needs one.
    fn training(&self, sweep: &Sweep, task: Task) -> anyhow::Result<Option<Plan>> {
        let recipe = match (task.agent, task.agent.strip_prefix("dqn-"), task.agent.strip_prefix("dqn:")) {
            ("dqn", ..) => Recipe::DEFAULT,
            (_, Some(recipe), _) => recipe,
            (.., Some(recipe @ ("tuned" | "paper"))) if !Path::new(recipe).exists() => recipe,
            _ => return Ok(None),
        };
        let recipe = Recipe::named(recipe, &borrowed(&self.hyper))?;
        let plan = Plan::new(task.setting.scenario.clone(), recipe, task.seed);
        Ok(Some(match RunDirectory::plan(&sweep.run_directory(task)) {
            // A recipe's name may have meant something else to the version that began the run.
            Ok(earlier) if earlier.version != plan.version => {
                Plan::new(plan.scenario, earlier.recipe, plan.seed)
            }
            _ => plan,
        }))
    }

    fn perform(&self, sweep: &Sweep, task: Task) -> anyhow::Result<()> {
        let (solver, may_go_on) = (self.solver, self.may_go_on);
        let model = Arc::new(Model::new(task.setting.scenario.clone()));
        let yardstick = output::solving(|watch| {
            let watch = |progress| watch(progress) && may_go_on();
            // If the oracle is one of the agents, all are measured against it, whatever their order.
            match self.agents.iter().any(|agent| agent == "oracle").then(|| solver.oracle(&model, &watch)) {
                Some(Err(SolveError::Cancelled)) => Err(SolveError::Cancelled),
                _ => self.regret.yardstick(&model, solver, &watch),
            }
        })?;
        let (mut agent, curve) = match self.training(sweep, task)? {
            None => (scoring::agent(task.agent, &model, solver, task.seed, may_go_on)?, Vec::new()),
            Some(plan) => {
                let (path, slots) = (sweep.run_directory(task), plan.recipe.slots);
                let curve = RunDirectory::open(&path, plan, Start::Resume, Device::Cpu)
                    .and_then(|run| train::follow(run, slots, &yardstick, may_go_on))
                    .with_context(|| path.display().to_string())?;
                (RunDirectory::agent(&path, &model)?, curve)
            }
        };
        let evaluation = Evaluation::new(model, yardstick, self.steps, task.seed)?;
        let score = scoring::score(evaluation, task.agent, &mut *agent, may_go_on)?;
        score.warning.iter().for_each(output::warn);
        sweep.record(task, score, &curve)
    }
}
