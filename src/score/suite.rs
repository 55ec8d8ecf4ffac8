//! Named sets of scenarios to benchmark on.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::generated;
use crate::scenario::{Scenario, ScenarioError};

/// One of the paper's four result figures.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Figure {
    Receivers,
    Risk,
    Actions,
    Dwell,
}

/// A named scenario of a suite or a sweep.
#[derive(Clone)]
pub struct Setting {
    /// Runs are saved under this name.
    pub name: String,
    /// Agents train and are scored on this scenario.
    pub scenario: Scenario,
    /// This is its place along its figure's horizontal axis.
    pub x: f64,
    /// Its panel in that figure, if there are several.
    pub law: &'static str,
    /// The suite sets these terms.
    pub terms: Terms,
}

/// What a suite fixes beside a setting's scenario, so that runs are comparable.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    /// The most slots that a ranked run may train on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub budget: Option<u64>,
    /// The seed of every evaluation. Without one, each run is scored with its own seed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scoring_seed: Option<u64>,
    /// What makes the setting hard.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub difficulty: Option<String>,
}

// Published scores rest on the next four constants, and on those presets. A change needs a new suite.
/// This is a power of two, so that the usual batches and rollouts end exactly on it.
const BUDGET: u64 = 1 << 19;
const SCORING_SEED: u64 = 20_261_221;
pub const SCORING_STEPS: u64 = 1_000_000;
/// Each preset of the ladder with its difficulty, from easy to unsolved.
const LADDER: [(&str, &str); 8] = [
    ("plain-16", "many equal receivers"),
    ("queue-16", "a slow source"),
    ("road-32", "mixed dwell laws"),
    ("rhythm-16", "sending early"),
    ("edge-32", "unequal receivers"),
    ("queue-64", "many actions"),
    ("deadline-256", "a distant deadline"),
    ("late-256", "late rewards"),
];

const GENERATED_BY_DEFAULT: u64 = 20;
const MOST_GENERATED: u64 = 10_000;

pub const DWELL_LAWS: [&str; 3] = ["geometric", "deterministic", "power-law"];

/// These cover each dwell law, unequal links and both rules, and their oracles take seconds.
const QUICK: [(&str, &[&str]); 6] = [
    ("geometric", &[]),
    ("four-states", &["source.states=4", "receivers=3", "source.dwell.mean=3", "cost.transmit_weight=0.5"]),
    ("unequal-links", &["channel.unicast=[0.95, 0.85, 0.7, 0.6]", "channel.broadcast=[0.6, 0.5, 0.3, 0.2]"]),
    ("deterministic", &["receivers=3", "source.dwell={law='deterministic', slots=6}"]),
    ("power-law", &["receivers=3", "source.dwell={law='power-law', mean=3, max=9}"]),
    (
        "table-definition",
        &["receivers=3", "aoii_rule=definition", "source.dwell={law='table', pmf=[0.1, 0.1, 0.5, 0.3]}"],
    ),
];

/// Returns the settings of `quick`, `paper`, `ladder` or `generated[:COUNT[:SEED]]`.
pub fn suite(name: &str) -> Result<Vec<Setting>, ScenarioError> {
    match name.split(':').collect_vec()[..] {
        ["quick"] => QUICK
            .iter()
            .map(|(name, overrides)| setting(name.to_string(), "paper-receivers", overrides, 0))
            .collect(),
        ["paper"] => Figure::ALL.iter().map(|figure| figure.settings()).flatten_ok().collect(),
        ["ladder"] => LADDER
            .iter()
            .map(|&(name, difficulty)| Ok(fixed(name.into(), Scenario::preset(name, &[])?, Some(difficulty))))
            .collect(),
        ["generated", ref numbers @ ..] => generated_settings(numbers),
        _ => Err(ScenarioError::new(format!(
            "no suite is named {name:?}; the suites are quick, paper, ladder and generated"
        ))),
    }
}

/// Returns whether the ladder has a setting of this name.
pub fn is_rung(name: &str) -> bool {
    LADDER.iter().any(|&(rung, _)| rung == name)
}

/// Keeps the settings that are named, or all if none is.
pub fn choose(mut settings: Vec<Setting>, names: &[String]) -> Result<Vec<Setting>, ScenarioError> {
    if let Some(unknown) = names.iter().find(|&name| settings.iter().all(|setting| setting.name != *name)) {
        let known = settings.iter().map(|setting| &setting.name).take(40).join(", ");
        return Err(ScenarioError::new(format!("this suite has no setting named {unknown:?}"))
            .mend(format!("it has {known}")));
    }
    settings.retain(|setting| names.is_empty() || names.contains(&setting.name));
    Ok(settings)
}

fn generated_settings(numbers: &[&str]) -> Result<Vec<Setting>, ScenarioError> {
    let (count, seed) = match numbers.iter().map(|number| number.parse()).collect_vec()[..] {
        [] => (GENERATED_BY_DEFAULT, 0),
        [Ok(count @ 1..=MOST_GENERATED)] => (count, 0),
        [Ok(count @ 1..=MOST_GENERATED), Ok(seed)] => (count, seed),
        _ => {
            return Err(ScenarioError::new(format!(
                "expected generated:COUNT or generated:COUNT:SEED, with a COUNT from 1 to {MOST_GENERATED}, \
                 but got generated:{}",
                numbers.join(":")
            )));
        }
    };
    let named = |(index, scenario): (u64, Result<_, _>)| {
        Ok(fixed(format!("generated/{seed}/{index}"), scenario?, None))
    };
    (0..count).zip(generated::scenarios(seed)).map(named).collect()
}

/// Returns a setting whose budget and source paths are fixed.
fn fixed(name: String, scenario: Scenario, difficulty: Option<&str>) -> Setting {
    let (budget, scoring_seed) = (Some(BUDGET), Some(SCORING_SEED));
    let terms = Terms { budget, scoring_seed, difficulty: difficulty.map(Into::into) };
    Setting { terms, ..Setting::new(name, scenario, 0.0) }
}

impl Setting {
    /// Returns a setting with no terms, at the place `x` of a figure.
    pub fn new(name: String, scenario: Scenario, x: f64) -> Self {
        Self { name, scenario, x, law: "", terms: Terms::default() }
    }
}

impl Figure {
    pub const ALL: [Self; 4] = [Self::Receivers, Self::Risk, Self::Actions, Self::Dwell];

    pub fn name(self) -> &'static str {
        match self {
            Self::Receivers => "receivers",
            Self::Risk => "risk",
            Self::Actions => "actions",
            Self::Dwell => "dwell",
        }
    }

    pub fn settings(self) -> Result<Vec<Setting>, ScenarioError> {
        let at = |x: u32, label: String, assignment: String| {
            setting(format!("{}/{label}", self.name()), &format!("paper-{}", self.name()), &[&assignment], x)
        };
        let with_receivers = |count: u32| at(count, format!("K={count}"), format!("receivers={count}"));
        let with_weight =
            |weight: u32| at(weight, format!("gamma={weight}"), format!("cost.risk_weight={weight}"));
        let with_dwell = |law: &'static str, mean: u32| {
            let parameter = if law == "deterministic" { "slots" } else { "mean" };
            let assignment = format!("source.dwell={{law='{law}', {parameter}={mean}}}");
            Ok(Setting { law, ..at(mean, format!("{law} mean={mean}"), assignment)? })
        };
        match self {
            Self::Receivers => (2..=6).map(with_receivers).collect(),
            Self::Risk => (0..=12).step_by(2).map(with_weight).collect(),
            Self::Actions => (2..=8).step_by(2).map(with_receivers).collect(),
            Self::Dwell => itertools::iproduct!(DWELL_LAWS, (2..=10).step_by(2))
                .map(|(law, mean)| with_dwell(law, mean))
                .collect(),
        }
    }
}

fn setting(name: String, preset: &str, overrides: &[&str], x: u32) -> Result<Setting, ScenarioError> {
    Ok(Setting::new(name, Scenario::preset(preset, overrides)?, x.into()))
}
