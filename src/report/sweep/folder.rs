//! The folder of a sweep. Its results file is also the record of what is done.

use std::path::{Path, PathBuf};

use anyhow::ensure;
use itertools::iproduct;

use crate::report::{BenchmarkFile, Learning, NewRun, Results};
use crate::score::Score;
use crate::score::suite::Setting;
use crate::train::curve::Point;

/// A setting with a longer name gets a checksum as the name of its folder of runs.
const LONGEST_FOLDER_NAME: usize = 100;

pub struct Sweep {
    pub folder: PathBuf,
    pub settings: Vec<Setting>,
    results_file: PathBuf,
    /// Whether DQNs are trained in run directories, which stay in the folder.
    keeps_runs: bool,
}

/// One agent on one setting with one seed.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub agent: &'a str,
    pub setting: &'a Setting,
    pub seed: u64,
    pub is_done: bool,
}

pub fn results_file(folder: &Path, name: &str) -> PathBuf {
    folder.join(name).with_extension("json")
}

impl Sweep {
    /// `name` is that of the results file. Nothing is written yet.
    pub fn new(folder: &Path, name: &str, settings: Vec<Setting>) -> Self {
        Self { folder: folder.into(), settings, results_file: results_file(folder, name), keeps_runs: true }
    }

    /// Returns a sweep that writes nothing but its results file.
    pub fn in_file(path: &Path, settings: Vec<Setting>) -> Self {
        Self { folder: PathBuf::new(), settings, results_file: path.into(), keeps_runs: false }
    }

    pub fn results(&self) -> anyhow::Result<Results> {
        Results::read(self.results_file.exists().then_some(&self.results_file).as_slice())
    }

    /// Returns every task, setting by setting, after checking that what is done belongs to this sweep.
    pub fn tasks<'a>(
        &'a self,
        agents: &'a [String],
        seeds: u64,
        steps: u64,
    ) -> anyhow::Result<Vec<Task<'a>>> {
        let (results, file) = (self.results()?, self.results_file.display());
        for setting in &self.settings {
            let earlier = results.runs().iter().filter(|run| run.setting == setting.name);
            for run in earlier {
                ensure!(
                    run.scenario.behaves_like(&setting.scenario) && run.score.steps == steps,
                    "{file} holds {:?} with another scenario or other --steps\n  repeat the first command, or choose another --out",
                    setting.name
                );
            }
        }
        let task = |(setting, agent, seed): (&'a Setting, &'a String, u64)| Task {
            agent,
            setting,
            seed,
            is_done: results.find(agent, &setting.name, seed).is_some(),
        };
        Ok(iproduct!(&self.settings, agents, 0..seeds).map(task).collect())
    }

    /// Returns where a task's DQN is trained. A user's value never becomes a path unless it is plain.
    pub fn run_directory(&self, task: Task) -> Option<PathBuf> {
        let name = task.setting.name.replace([' ', '='], "-");
        let is_plain = name.len() <= LONGEST_FOLDER_NAME
            && name.starts_with(char::is_alphabetic)
            && !name.contains("..")
            && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_./".contains(letter));
        let name = if is_plain {
            name
        } else {
            format!("setting-{:08x}", crc32fast::hash(task.setting.name.as_bytes()))
        };
        let run = format!("{}-{}", task.agent.replace(':', "-"), task.seed);
        self.keeps_runs.then(|| self.folder.join("runs").join(name).join(run))
    }

    pub fn record(
        &self,
        Task { agent, setting, seed, .. }: Task,
        score: Score,
        curve: &[Point],
        cumulative_regret: Option<f64>,
    ) -> anyhow::Result<()> {
        let run = NewRun {
            agent,
            setting: &setting.name,
            scenario: &setting.scenario,
            seed,
            version: env!("CARGO_PKG_VERSION"),
            seconds: curve.last().map_or(0.0, |point| point.seconds),
            score: serde_json::to_value(Score { agent: agent.into(), ..score })?,
            curve: serde_json::to_value(curve)?,
            terms: &setting.terms,
            learning: Learning { slots: curve.last().map(|point| point.slots), cumulative_regret },
        };
        BenchmarkFile::open(&self.results_file)?.add(run).map(drop)
    }
}
