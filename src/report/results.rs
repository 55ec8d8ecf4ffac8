//! Reads results files, and merges their runs.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use anyhow::{Context, anyhow, ensure};
use itertools::Itertools;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

use super::pending;
use crate::scenario::Scenario;
use crate::score::Score;
use crate::score::suite::Terms;
use crate::store::{JsonFormat, read_at_most};
use crate::system::memory;
use crate::train::curve::Point;

pub(super) const FORMAT: JsonFormat = JsonFormat { name: "aoii-gym-results", version: 1 };
/// No scenario can cost nearly this much, and sums of such numbers are still finite.
pub(super) const LARGEST: f64 = 1e30;

/// One setting has one scenario, and one agent, setting and seed have one run.
#[derive(Default)]
pub struct Results {
    runs: Vec<Run>,
    /// Gives the place in `runs` by setting, agent and seed.
    places: HashMap<String, BTreeMap<String, BTreeMap<u64, usize>>>,
}

/// What a results file holds beside its label.
#[derive(Serialize, Deserialize)]
pub(super) struct Content<R> {
    pub runs: Vec<R>,
}

/// The choices that shaped a run beside its setting and its steps, such as `regret` and a DQN's `recipe`.
pub type MadeWith = Map<String, Value>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub agent: String,
    pub setting: String,
    pub scenario: Scenario,
    pub seed: u64,
    /// This version of aoii-gym scored it.
    pub version: String,
    /// Training or building the agent took this long.
    pub seconds: f64,
    #[serde(deserialize_with = "read_score")]
    pub score: Score,
    #[serde(default, deserialize_with = "read_curve")]
    pub curve: Vec<Point>,
    #[serde(flatten)]
    pub terms: Terms,
    #[serde(default)]
    pub made_with: MadeWith,
    #[serde(flatten)]
    pub learning: Learning,
}

fn read_score<'de, D: Deserializer<'de>>(input: D) -> Result<Score, D::Error> {
    Score::deserialize(input).map(Score::with_gap_at_most)
}

fn read_curve<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<Point>, D::Error> {
    Ok(Vec::deserialize(input)?.into_iter().map(Point::with_ordered_range).collect())
}

/// What an agent's training used, where that was counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Learning {
    /// Counts the steps of all training environments.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slots: Option<u64>,
    /// The sum of the regrets of those slots.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cumulative_regret: Option<f64>,
    /// The agent is known to have trained on slots that nothing counted.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub uncounted: bool,
}

/// Parsing and drawing take many times a file's size, so one that memory could not hold is refused.
pub(super) fn read_file(path: &Path) -> std::io::Result<Vec<u8>> {
    read_at_most(path, memory::share(3, u64::MAX))
}

impl Results {
    pub fn read(paths: &[impl AsRef<Path>]) -> anyhow::Result<Self> {
        let mut merged = Self::default();
        for path in paths.iter().map(AsRef::as_ref) {
            let waiting = pending::read(path)?;
            let bytes = read_file(path).with_context(|| format!("cannot read {}", path.display()))?;
            let Content { runs } = FORMAT
                .read(&bytes)
                .map_err(|cause| anyhow!("the results file {} {cause}", path.display()))?;
            merged.add_all(runs).with_context(|| path.display().to_string())?;
            // One that clashes with the file is set aside by the next benchmark that writes there.
            waiting.iter().flat_map(Run::deserialize).for_each(|run| drop(merged.add(run)));
        }
        Ok(merged)
    }

    pub fn add_all(&mut self, runs: impl IntoIterator<Item = Run>) -> anyhow::Result<()> {
        runs.into_iter().try_for_each(|run| self.add(run))
    }

    /// Adds a run. One that is here already, with every value equal, counts once.
    pub fn add(&mut self, run: Run) -> anyhow::Result<()> {
        let Run { agent, setting, seed, score, learning, .. } = &run;
        // A curve is the learner's own word, and may hold anything.
        let numbers = [Some(score.cost), score.gap, score.regret, score.optimum, learning.cumulative_regret];
        let mut numbers = numbers.into_iter().chain([score.gap_at_least, score.gap_at_most]).flatten();
        ensure!(
            numbers.all(|number| number.abs() < LARGEST),
            "the run of {agent:?} on {setting:?} is damaged: it holds an impossible cost"
        );
        ensure!(
            self.on(setting).next().is_none_or(|earlier| earlier.scenario.behaves_like(&run.scenario)),
            "two different scenarios are both named {setting:?}\n  rename one setting, or report on them separately"
        );
        if let Some(earlier) = self.find(agent, setting, *seed) {
            ensure!(
                *earlier == run,
                "there are two different runs of {agent:?} on {setting:?} with seed {seed}\n  give one agent another name, or leave out one file"
            );
            return Ok(());
        }
        let seeds = self.places.entry(setting.clone()).or_default().entry(agent.clone()).or_default();
        seeds.insert(*seed, self.runs.len());
        self.runs.push(run);
        Ok(())
    }

    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    pub fn find(&self, agent: &str, setting: &str, seed: u64) -> Option<&Run> {
        Some(&self.runs[*self.places.get(setting)?.get(agent)?.get(&seed)?])
    }

    /// Returns an agent's runs on a setting, one for each seed.
    pub fn of(&self, agent: &str, setting: &str) -> Vec<&Run> {
        let seeds = self.places.get(setting).and_then(|agents| agents.get(agent));
        seeds.into_iter().flat_map(BTreeMap::values).map(|&place| &self.runs[place]).collect()
    }

    /// Returns every agent's runs on a setting.
    pub fn on(&self, setting: &str) -> impl Iterator<Item = &Run> + Clone + use<'_> {
        let agents = self.places.get(setting).into_iter().flat_map(BTreeMap::values);
        agents.flat_map(BTreeMap::values).map(|&place| &self.runs[place])
    }

    /// Returns the agents in order of first appearance, as [`Self::settings`] does the settings.
    pub fn agents(&self) -> Vec<&str> {
        self.runs.iter().map(|run| &*run.agent).unique().collect()
    }

    pub fn settings(&self) -> Vec<&str> {
        self.runs.iter().map(|run| &*run.setting).unique().collect()
    }
}
