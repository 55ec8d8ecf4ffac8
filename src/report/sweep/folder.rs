//! The folder of a sweep. Its results file is also the record of what is done.

use std::path::{Path, PathBuf};

use anyhow::ensure;
use itertools::iproduct;

use crate::report::{BenchmarkFile, NewRun, Results};
use crate::score::Score;
use crate::score::suite::Setting;
use crate::train::curve::Point;

/// A setting with a longer name gets a checksum as the name of its folder of runs.
const LONGEST_FOLDER_NAME: usize = 100;

pub struct Sweep {
    pub folder: PathBuf,
    pub settings: Vec<Setting>,
    results_file: PathBuf,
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
        Self { folder: folder.into(), settings, results_file: results_file(folder, name) }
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
    pub fn run_directory(&self, task: Task) -> PathBuf {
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
        self.folder.join("runs").join(name).join(format!("{}-{}", task.agent.replace(':', "-"), task.seed))
    }

    pub fn record(
        &self,
        Task { agent, setting, seed, .. }: Task,
        score: Score,
        curve: &[Point],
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
        };
        BenchmarkFile::open(&self.results_file)?.add(run).map(drop)
    }
}
