//! Reads results files, and merges their runs.

use std::path::Path;

use anyhow::{Context, anyhow, ensure};
use itertools::Itertools;
use serde::{Deserialize, Deserializer, Serialize};

use crate::scenario::Scenario;
use crate::score::Score;
use crate::score::suite::Terms;
use crate::store::{JsonFormat, read_at_most};
use crate::system::memory;
use crate::train::curve::Point;

pub(super) const FORMAT: JsonFormat = JsonFormat { name: "aoii-gym-results", version: 1 };
/// No scenario can cost nearly this much, and sums of such numbers are still finite.
const LARGEST: f64 = 1e30;

/// One setting has one scenario, and one agent, setting and seed have one run.
#[derive(Default, Serialize, Deserialize)]
pub struct Results {
    runs: Vec<Run>,
}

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
}

impl Run {
    /// Returns whether it trained on more slots than its suite allows.
    pub fn is_over_budget(&self) -> bool {
        self.learning.slots.zip(self.terms.budget).is_some_and(|(slots, budget)| slots > budget)
    }
}

/// Parsing and drawing take many times a file's size, so one that memory could not hold is refused.
pub(super) fn read_file(path: &Path) -> std::io::Result<Vec<u8>> {
    read_at_most(path, memory::share(3, u64::MAX))
}

impl Results {
    pub fn read(paths: &[impl AsRef<Path>]) -> anyhow::Result<Self> {
        let mut merged = Self::default();
        for path in paths.iter().map(AsRef::as_ref) {
            let bytes = read_file(path).with_context(|| format!("cannot read {}", path.display()))?;
            let Self { runs } = FORMAT
                .read(&bytes)
                .map_err(|cause| anyhow!("the results file {} {cause}", path.display()))?;
            runs.into_iter()
                .try_for_each(|run| merged.add(run))
                .with_context(|| path.display().to_string())?;
        }
        Ok(merged)
    }

    /// Adds a run. One that is here already, with every value equal, counts once.
    pub fn add(&mut self, run: Run) -> anyhow::Result<()> {
        let Run { agent, setting, seed, score, curve, learning, .. } = &run;
        let numbers = [Some(score.cost), score.gap, score.regret, score.optimum]
            .into_iter()
            .chain(score.gap_range().into_iter().flatten().map(Some))
            .chain([learning.cumulative_regret])
            .chain(curve.iter().flat_map(|point| [Some(point.cost), point.gap]));
        ensure!(
            numbers.flatten().all(|number| (0.0..LARGEST).contains(&number.abs())),
            "the run of {agent:?} on {setting:?} is damaged: it holds an impossible cost"
        );
        self.check_scenario(setting, &run.scenario)?;
        match self.find(agent, setting, *seed) {
            Some(earlier) => ensure!(
                *earlier == run,
                "there are two different runs of {agent:?} on {setting:?} with seed {seed}\n  give one agent another name, or leave out one file"
            ),
            None => self.runs.push(run),
        }
        Ok(())
    }

    fn check_scenario(&self, setting: &str, scenario: &Scenario) -> anyhow::Result<()> {
        let earlier = self.runs.iter().find(|run| run.setting == setting);
        ensure!(
            earlier.is_none_or(|earlier| earlier.scenario.behaves_like(scenario)),
            "two different scenarios are both named {setting:?}\n  rename one setting, or report on them separately"
        );
        Ok(())
    }

    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    pub fn find(&self, agent: &str, setting: &str, seed: u64) -> Option<&Run> {
        self.runs.iter().find(|run| run.seed == seed && run.agent == agent && run.setting == setting)
    }

    /// Returns an agent's runs on a setting, one for each seed.
    pub fn of(&self, agent: &str, setting: &str) -> Vec<&Run> {
        self.runs.iter().filter(|run| run.agent == agent && run.setting == setting).collect()
    }

    /// Returns the agents in order of first appearance, as [`Self::settings`] does the settings.
    pub fn agents(&self) -> Vec<&str> {
        self.runs.iter().map(|run| &*run.agent).unique().collect()
    }

    pub fn settings(&self) -> Vec<&str> {
        self.runs.iter().map(|run| &*run.setting).unique().collect()
    }
}
