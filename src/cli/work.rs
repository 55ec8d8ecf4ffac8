//! Trains and scores agents on many settings, for `sweep`, `reproduce` and `benchmark`.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, ensure};
use itertools::Itertools;
use serde_json::json;

use super::scoring::{self, MayGoOn};
use super::{output, train};
use crate::agent::dqn::{self, Device, DqnError, Recipe};
use crate::agent::{Agent, BuiltIn};
use crate::env::Regret;
use crate::model::Model;
use crate::oracle::{SolveError, Solver, Yardstick};
use crate::overrides::borrowed;
use crate::report::sweep::{Sweep, Task};
use crate::report::{Intent, Learning, MadeWith, NewRun};
use crate::score::suite::Setting;
use crate::score::{DEFAULT_STEPS, Evaluation};
use crate::train::curve::Point;
use crate::train::{Plan, RunDirectory, RunFiles, Start, Training, fingerprint};

/// An agent, with its learning curve and what its training used.
type Built = (Box<dyn Agent>, Vec<Point>, Learning);

/// The runs that are asked for at each setting.
#[derive(clap::Args)]
pub struct Runs {
    /// Any agent that `eval` takes. dqn, dqn-tuned or dqn-paper is trained at each setting. May be repeated
    #[arg(long = "agent", value_name = "AGENT", default_values = ["planner", "maup", "tbp"])]
    pub agents: Vec<String>,
    /// Seeds for each agent and setting. A seed chooses a DQN's training, and the paths that no suite fixes
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..=1000))]
    pub seeds: u64,
    /// Slots scored for each run
    #[arg(long, value_name = "N", default_value_t = DEFAULT_STEPS)]
    pub steps: u64,
    /// Override a hyperparameter of the DQNs, such as slots=500000. In a suite they train on its whole budget
    #[arg(long, value_name = "KEY=VALUE")]
    pub hyper: Vec<String>,
}

/// What is done at each setting of a sweep.
pub struct Work<'a> {
    pub runs: Runs,
    pub regret: Regret,
    pub solver: &'a Solver,
    pub may_go_on: MayGoOn<'a>,
}

impl Work<'_> {
    /// Performs the tasks that the sweep's results file lacks.
    pub fn complete(&self, sweep: &Sweep) -> anyhow::Result<()> {
        Evaluation::check_steps(self.runs.steps)?;
        let saved = sweep.file.read()?;
        let agents = self.runs.agents.iter().unique().cloned().collect_vec();
        let mut tasks = sweep.tasks(&saved, &agents, self.runs.seeds);
        for &task in tasks.iter().unique_by(|task| (task.agent, &task.setting.name, task.is_done)) {
            self.check(sweep, task).with_context(|| format!("{} at {}", task.agent, task.setting.name))?;
        }
        let pairs = itertools::iproduct!(&sweep.settings, &agents);
        let intents: Vec<_> =
            pairs.map(|(setting, agent)| self.intent(sweep, agent, setting)).try_collect()?;
        sweep.compare(&saved, &intents)?.iter().for_each(output::warn);
        tasks.retain(|task| !task.is_done);
        if !tasks.is_empty() {
            sweep.check_writable()?;
        }
        let outcome = self.perform_all(sweep, &tasks);
        outcome.and(sweep.file.flush())?;
        ensure!(!sweep.results()?.runs().is_empty(), "no agent could be scored on any setting");
        Ok(())
    }

    fn perform_all(&self, sweep: &Sweep, tasks: &[Task]) -> anyhow::Result<()> {
        for (&task, number) in tasks.iter().zip(1..) {
            let Task { agent, setting, seed, .. } = task;
            output::note(format_args!("[{number}/{}] {}: {agent}, seed {seed}", tasks.len(), setting.name));
            let outcome = self.perform(sweep, task);
            match outcome {
                // Work that is interrupted fails in many ways, but a failure to save must be told.
                Err(error) if !(self.may_go_on)() && !error.is::<std::io::Error>() => {}
                // The other agents and settings are still worth having.
                Err(error) if error.downcast_ref().is_some_and(SolveError::is_too_large) => {
                    output::warn(format_args!("{agent} is left out at {}: {error}", setting.name))
                }
                outcome => outcome?,
            }
            ensure!((self.may_go_on)(), "interrupted; the same command goes on from here");
        }
        Ok(())
    }

    /// Returns the terms of an agent's runs on a setting.
    fn intent<'a>(&self, sweep: &Sweep, agent: &'a str, setting: &'a Setting) -> anyhow::Result<Intent<'a>> {
        let mut made_with = MadeWith::from_iter([("regret".into(), self.regret.name().into())]);
        if let Some(plan) = self.training(sweep, Task { agent, setting, seed: 0, is_done: false })? {
            made_with.insert("recipe".into(), json!(plan.recipe));
        } else if let Some(directory) = agent.strip_prefix("dqn:") {
            made_with
                .insert("weights".into(), fingerprint(&RunFiles::read(directory.as_ref())?.weights).into());
        }
        Ok(Intent { agent, setting, steps: self.runs.steps, made_with })
    }

    /// Finds what would fail in a task, before any work is done.
    fn check(&self, sweep: &Sweep, task: Task) -> anyhow::Result<()> {
        let model = Arc::new(Model::new(task.setting.scenario.clone()));
        Evaluation::check(&model, self.runs.steps)?;
        match (self.training(sweep, task)?, task.agent.strip_prefix("dqn:")) {
            (Some(plan), _) => {
                ensure!(task.is_done || dqn::is_installed(), DqnError::NotInstalled);
                train::check(&plan, self.solver)?;
                earlier_plan(sweep, task)
                    .map_or(Ok(()), |(path, earlier)| earlier.check_same(&plan).context(path))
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
        let budget = task.setting.terms.budget.map(|slots| format!("slots={slots}"));
        let hyper = budget.into_iter().chain(self.runs.hyper.clone()).collect_vec();
        let plan =
            Plan::new(task.setting.scenario.clone(), Recipe::named(recipe, &borrowed(&hyper))?, task.seed);
        Ok(Some(match earlier_plan(sweep, task) {
            // A recipe's name may have meant something else to the version that began the run.
            Some((_, earlier)) if earlier.version != plan.version => {
                Plan::new(plan.scenario, earlier.recipe.with(&borrowed(&hyper))?, plan.seed)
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
            let has_oracle = self.runs.agents.iter().any(|agent| agent == "oracle");
            match has_oracle.then(|| Regret::Exact.yardstick(&model, solver, &watch)) {
                Some(Err(SolveError::Cancelled)) => Err(SolveError::Cancelled),
                _ => self.regret.yardstick(&model, solver, &watch),
            }
        })?;
        let intent = self.intent(sweep, task.agent, task.setting)?;
        let (mut agent, curve, learning) = match self.training(sweep, task)? {
            None => {
                let learning = task.agent.strip_prefix("dqn:").map(learning_of);
                let agent = scoring::agent(task.agent, &model, solver, task.seed, may_go_on)?;
                (agent, Vec::new(), learning.transpose()?.unwrap_or_default())
            }
            Some(plan) => self.train(plan, sweep.run_directory(task).as_deref(), &model, &yardstick)?,
        };
        let seed = task.setting.terms.scoring_seed.unwrap_or(task.seed);
        let evaluation = Evaluation::new(model, yardstick, self.runs.steps, seed)?;
        // An agent that was trained in memory would be lost, so a first Ctrl-C lets it be scored and saved.
        let is_only_in_memory = !curve.is_empty() && sweep.run_directory(task).is_none();
        let score =
            scoring::score(evaluation, task.agent, &mut *agent, &|| is_only_in_memory || may_go_on())?;
        score.warning.iter().for_each(output::warn);
        let run = NewRun {
            seed: task.seed,
            version: env!("CARGO_PKG_VERSION"),
            seconds: curve.last().map_or(0.0, |point| point.seconds),
            score: json!(score),
            curve: json!(curve),
            learning,
        };
        if let Some(cause) = sweep.file.add(&intent, run)?["unranked"].as_str() {
            output::warn(format_args!("this run is not ranked, since {cause}"));
        }
        Ok(())
    }

    /// Trains in a run directory, or else in memory. Only the latter counts regret, which no checkpoint holds.
    fn train(
        &self,
        plan: Plan,
        directory: Option<&Path>,
        model: &Arc<Model>,
        yardstick: &Yardstick,
    ) -> anyhow::Result<Built> {
        let built = |agent, curve: Vec<Point>, cumulative_regret| {
            let slots = curve.last().map(|point| point.slots);
            (agent, curve, Learning { slots, cumulative_regret, uncounted: false })
        };
        let watch = train::progress(plan.recipe.slots, self.may_go_on);
        if let Some(path) = directory {
            let curve = RunDirectory::open(path, plan, Start::Resume, Device::Cpu)
                .and_then(|run| run.train(yardstick, watch))
                .with_context(|| path.display().to_string())?;
            return Ok(built(RunDirectory::agent(path, model)?, curve, None));
        }
        let mut training = Training::start(plan.clone(), Device::Cpu)?;
        let regret = training.finish_counting_regret(yardstick, watch)?;
        Ok(built(plan.agent(&training.weights()?, model)?, training.curve().to_vec(), regret))
    }
}

/// Returns the directory and the plan of a task's run, if one has been begun.
fn earlier_plan(sweep: &Sweep, task: Task) -> Option<(String, Plan)> {
    let path = sweep.run_directory(task)?;
    Some((path.display().to_string(), RunDirectory::plan(&path).ok()?))
}

/// Returns what the training in a run directory used.
fn learning_of(directory: &str) -> anyhow::Result<Learning> {
    let files = RunFiles::read(directory.as_ref())?;
    let (plan, slots) = (Plan::from_json(&files.plan)?, files.slots());
    // The weights of an unfinished run can be later than its curve, and `--from` starts the count again.
    let uncounted = plan.from.is_some() || slots.is_none_or(|slots| slots < plan.recipe.slots);
    Ok(Learning { slots, cumulative_regret: None, uncounted })
}
