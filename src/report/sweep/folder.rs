//! The folder of a sweep. Its results file is also the record of what is done.

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use itertools::iproduct;

use super::axis::Axis;
use crate::report::{BenchmarkFile, Intent, Results, Saved};
use crate::scenario::Scenario;
use crate::score::suite::Setting;
use crate::store::check_writable;

/// A setting with a longer name gets a checksum as the name of its folder of runs.
const LONGEST_FOLDER_NAME: usize = 100;

pub struct Sweep {
    pub folder: PathBuf,
    pub settings: Vec<Setting>,
    pub file: BenchmarkFile,
    /// These settings are from an earlier sweep. They are checked and drawn, but get no new runs.
    earlier: Vec<String>,
    /// Whether there is a folder, with figures and the DQNs' run directories.
    has_folder: bool,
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
    /// `name` is that of the results file, and `note` is told what the user should know. Nothing is written yet.
    pub fn new(folder: &Path, name: &str, settings: Vec<Setting>, note: fn(&str)) -> Self {
        Self {
            folder: folder.into(),
            has_folder: true,
            ..Self::in_file(&results_file(folder, name), settings, note)
        }
    }

    /// Returns a sweep that writes nothing but its results file.
    pub fn in_file(path: &Path, settings: Vec<Setting>, note: fn(&str)) -> Self {
        let file = BenchmarkFile::new(path, note);
        Self { folder: PathBuf::new(), settings, file, earlier: Vec::new(), has_folder: false }
    }

    /// Returns a sweep over an axis and over the values that its folder has already, with the axis of them all.
    ///
    /// `load` makes the scenario with one more override.
    pub fn over(
        folder: &Path,
        axis: &Axis,
        load: impl Fn(&str) -> anyhow::Result<Scenario>,
        note: fn(&str),
    ) -> anyhow::Result<(Self, Axis)> {
        let sweep = Self::new(folder, "results", Vec::new(), note);
        let whole = axis.with_earlier(&sweep.results()?.settings());
        let earlier = whole.values.iter().filter(|value| !axis.values.contains(value));
        let earlier = earlier.map(|value| whole.setting_name(value)).collect();
        Ok((Self { settings: whole.settings(load)?, earlier, ..sweep }, whole))
    }

    pub fn results(&self) -> anyhow::Result<Results> {
        Ok(self.file.read()?.results)
    }

    /// Returns every task that is asked for or done, setting by setting.
    pub fn tasks<'a>(&'a self, saved: &Saved, agents: &'a [String], seeds: u64) -> Vec<Task<'a>> {
        let task = |(setting, agent, seed): (&'a Setting, &'a String, u64)| Task {
            agent,
            setting,
            seed,
            is_done: saved.results.find(agent, &setting.name, seed).is_some(),
        };
        let tasks = iproduct!(&self.settings, agents, 0..seeds).map(task);
        tasks.filter(|task| task.is_done || !self.earlier.contains(&task.setting.name)).collect()
    }

    /// Refuses runs that would be mixed with unlike ones, and returns what else differs. A folder's figures join
    /// all of its runs, so there nothing may differ.
    pub fn compare(&self, saved: &Saved, intents: &[Intent]) -> anyhow::Result<Vec<String>> {
        let others = self.file.compare(saved, intents);
        if !self.has_folder {
            return others;
        }
        let refuse =
            |other: &String| Err(anyhow!("{other}\n  repeat the first command, or choose another --out"));
        let checked = others.and_then(|others| others.first().map_or(Ok(Vec::new()), refuse));
        checked.context("a sweep cannot go on with another scenario, other --steps, --regret or --hyper")
    }

    /// Refuses a sweep whose results or report could not be written.
    pub fn check_writable(&self) -> std::io::Result<()> {
        self.file.check_writable()?;
        if self.has_folder { check_writable(&self.folder.join("report.html")) } else { Ok(()) }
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
        self.has_folder.then(|| self.folder.join("runs").join(name).join(run))
    }
}
