//! A folder in which the paper's figures are redrawn. Each figure has its own results file, which
//! is also the record of what is done.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use itertools::Itertools;

use super::paper::{self, AGENTS};
use super::results::{Results, Run};
use crate::agent::Agent;
use crate::model::Model;
use crate::oracle::Yardstick;
use crate::score::suite::Figure;
use crate::score::{DEFAULT_STEPS, evaluate};
use crate::store::write_file;
use crate::train::curve::Point;

pub struct Reproduction<'a> {
    folder: &'a Path,
    figure: Figure,
    results: Results,
}

/// One agent on one setting with one seed.
pub struct Task {
    pub agent: &'static str,
    pub setting: String,
    pub model: Arc<Model>,
    pub seed: u64,
}

impl Task {
    /// For an agent that has to be trained.
    pub fn recipe(&self) -> Option<&str> {
        self.agent.strip_prefix("dqn-")
    }
}

impl<'a> Reproduction<'a> {
    pub fn open(folder: &'a Path, figure: Figure) -> anyhow::Result<Self> {
        Ok(Self { folder, figure, results: read(folder, &[figure])? })
    }

    /// What is still to do, setting by setting.
    pub fn tasks(&self, seeds: u64) -> anyhow::Result<Vec<Task>> {
        let mut tasks = Vec::new();
        for setting in self.figure.settings()? {
            self.results.check_scenario(&setting.name, &setting.scenario)?;
            let model = Arc::new(Model::new(setting.scenario));
            let undone = AGENTS
                .iter()
                .cartesian_product(0..seeds)
                .filter(|((agent, _), seed)| self.results.find(agent, &setting.name, *seed).is_none());
            tasks.extend(undone.map(|(&(agent, _), seed)| Task {
                agent,
                setting: setting.name.clone(),
                model: model.clone(),
                seed,
            }));
        }
        Ok(tasks)
    }

    pub fn run_directory(&self, task: &Task) -> PathBuf {
        self.folder
            .join("runs")
            .join(task.setting.replace([' ', '='], "-"))
            .join(format!("{}-{}", task.agent, task.seed))
    }

    /// Scores the task's agent, and saves the result.
    pub fn record(
        &mut self,
        task: Task,
        agent: &mut dyn Agent,
        curve: Vec<Point>,
        yardstick: Yardstick,
    ) -> anyhow::Result<()> {
        let Task { agent: name, setting, model, seed } = task;
        let mut score = evaluate(agent, model.clone(), yardstick, DEFAULT_STEPS, seed)?;
        score.agent = name.into();
        let (version, seconds) =
            (env!("CARGO_PKG_VERSION").into(), curve.last().map_or(0.0, |point| point.seconds));
        self.results.add(Run {
            agent: name.into(),
            setting,
            scenario: model.scenario().clone(),
            seed,
            version,
            seconds,
            score,
            curve,
        })?;
        Ok(self.results.write(&results_file(self.folder, self.figure))?)
    }

    /// Draws the figure, and the report on all figures so far. Returns the figure's path.
    pub fn finish(self) -> anyhow::Result<PathBuf> {
        let path = results_file(self.folder, self.figure).with_extension("svg");
        write_file(&path, paper::draw(self.figure, &self.results)?)?;
        super::write(&read(self.folder, &Figure::ALL)?, &self.folder.join("report.html"))?;
        Ok(path)
    }
}

fn results_file(folder: &Path, figure: Figure) -> PathBuf {
    folder.join(figure.name()).with_extension("json")
}

fn read(folder: &Path, figures: &[Figure]) -> anyhow::Result<Results> {
    Results::read(
        &figures
            .iter()
            .map(|&figure| results_file(folder, figure))
            .filter(|path| path.exists())
            .collect_vec(),
    )
}
