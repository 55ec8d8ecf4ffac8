//! What the user describes: a source, receivers, links, costs and caps.

mod description;
mod dwell;
mod error;
mod limits;
mod parse;
mod penalty;
mod print;
mod validate;

use std::path::Path;

use itertools::Itertools;
use serde::{Deserialize, Deserializer, Serialize};

use crate::overrides::MAX_TOML_BYTES;
use crate::store;
pub(crate) use description::{AoiiRule, Caps, Channel, Cost, Description, Source};
pub(crate) use dwell::Dwell;
pub use error::ScenarioError;
pub(crate) use limits::{MAX_CAP, MAX_MEAN, MAX_STATES, MAX_SUPPORT};
pub(crate) use parse::sniff_encoding;
pub(crate) use penalty::Penalty;
pub(crate) use validate::unreachable_pair;

pub(crate) const DEFAULT_PRESET: &str = PRESETS[0].0;

/// Pairs each name with the text of its file in scenarios/.
macro_rules! presets {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../../scenarios/", $name, ".toml")))),*] };
}

const PRESETS: &[(&str, &str)] = presets![
    "paper-receivers",
    "paper-risk",
    "paper-actions",
    "paper-dwell",
    "plain-16",
    "queue-16",
    "road-32",
    "rhythm-16",
    "edge-32",
    "queue-64",
    "late-256",
    "deadline-256"
];

/// Describes one problem, and is always valid. Each constructor takes overrides, written `key=value`.
///
/// ```
/// let scenario = aoii_gym::Scenario::preset("paper-receivers", &["receivers=6"])?;
/// assert_eq!(scenario.actions(), 8);
/// # Ok::<(), aoii_gym::ScenarioError>(())
/// ```
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct Scenario {
    description: Description,
    /// The name of the file that it came from, if that file had no keys.
    #[serde(skip)]
    empty_file: Option<String>,
}

impl PartialEq for Scenario {
    fn eq(&self, other: &Self) -> bool {
        self.description == other.description
    }
}

impl Scenario {
    /// Returns a built-in scenario, such as `paper-receivers` or `queue-64`. docs/scenarios.md lists them.
    pub fn preset(name: &str, overrides: &[&str]) -> Result<Self, ScenarioError> {
        match PRESETS.iter().find(|(preset, _)| *preset == name) {
            Some((_, text)) => Self::parse(text, overrides).map_err(|error| error.within(name)),
            None => Err(ScenarioError::new(format!("no preset is named {name:?}")).mend(presets_hint())),
        }
    }

    /// Reads the bytes of a TOML file. Errors call it `name`.
    pub fn from_toml(name: &str, content: &[u8], overrides: &[&str]) -> Result<Self, ScenarioError> {
        let text = parse::decode(content).map_err(|error| error.within(name))?;
        let scenario =
            Self::parse(&text, overrides).map_err(|error| error.locate(&text, overrides).within(name))?;
        let is_empty = text.lines().map(str::trim).all(|line| line.is_empty() || line.starts_with('#'));
        Ok(Self { empty_file: is_empty.then(|| name.to_owned()), ..scenario })
    }

    /// Loads the preset with this name if there is one, and otherwise the file.
    pub fn load(preset_or_path: impl AsRef<Path>, overrides: &[&str]) -> Result<Self, ScenarioError> {
        let path = preset_or_path.as_ref();
        let name = path.to_string_lossy();
        if PRESETS.iter().any(|(preset, _)| *preset == name) {
            return Self::preset(&name, overrides);
        }
        let content = store::read_at_most(path, MAX_TOML_BYTES as u64).map_err(|cause| {
            ScenarioError::new(format!("cannot read this scenario file: {cause}"))
                .mend(presets_hint())
                .within(&name)
        })?;
        Self::from_toml(&name, &content, overrides)
    }

    pub(crate) fn new(description: Description) -> Result<Self, ScenarioError> {
        validate::resolve(description).map(Self::valid)
    }

    fn parse(text: &str, overrides: &[&str]) -> Result<Self, ScenarioError> {
        Self::new(parse::parse(text, overrides)?)
    }

    fn valid(description: Description) -> Self {
        Self { description, empty_file: None }
    }

    /// Returns the same scenario with some keys changed.
    pub(crate) fn with(&self, overrides: &[&str]) -> Result<Self, ScenarioError> {
        Self::parse(&self.to_string(), overrides)
    }

    /// Returns the number of receivers, K.
    pub fn receivers(&self) -> usize {
        self.description.receivers as usize
    }

    /// Returns the number of source states.
    pub fn states(&self) -> usize {
        self.description.source.states as usize
    }

    /// Returns the number of actions: idle, one for each receiver, and broadcast.
    pub fn actions(&self) -> usize {
        self.receivers() + 2
    }

    /// Numbers the receivers from 0 by kind. Those of one kind have equal links and weights.
    #[doc(hidden)]
    pub fn kinds(&self) -> Vec<u16> {
        let Description { channel, cost, .. } = &self.description;
        let weight = |receiver: usize| cost.receiver_weights.as_ref().map(|weights| weights[receiver]);
        let traits =
            |at: usize| (channel.unicast[at], channel.overhear[at], channel.broadcast[at], weight(at));
        let mut met = Vec::new();
        let kind = |own| {
            met.iter().position(|other| *other == own).unwrap_or_else(|| {
                met.push(own);
                met.len() - 1
            }) as u16
        };
        (0..self.receivers()).map(traits).map(kind).collect()
    }

    /// Returns a warning for each thing that is allowed, but probably not meant.
    pub fn warnings(&self) -> Vec<String> {
        let empty =
            self.empty_file.iter().map(|name| format!("{name} has no keys, so it means the defaults"));
        empty.chain(validate::warnings(&self.description)).collect()
    }

    /// Returns every key, with each list at its full length.
    pub(crate) fn description(&self) -> &Description {
        &self.description
    }

    /// Drops what has no bearing on how the environment behaves.
    pub(crate) fn unlabelled(&self) -> Self {
        let mut description = self.description.clone();
        description.source.labels.clear();
        Self::valid(description)
    }

    /// Keeps only what decides how states follow each other.
    pub(crate) fn without_costs(&self) -> Self {
        Self::valid(Description { cost: Default::default(), ..self.description.clone() })
    }

    /// Returns the scenario in which a transmission costs `price` more.
    pub(crate) fn with_price(&self, price: f64) -> Self {
        let mut description = self.description.clone();
        let Cost { transmit_weight, transmit_cost, .. } = &mut description.cost;
        if price > 0.0 {
            // A large total is split by a power of two, which keeps it exact and both keys in their range.
            let total = *transmit_weight * *transmit_cost + price;
            *transmit_cost = if total > limits::MAX_WEIGHT { f64::from(1 << 29) } else { 1.0 };
            *transmit_weight = total / *transmit_cost;
        }
        Self::valid(description)
    }

    /// Returns whether two scenarios are equal but for their labels.
    pub(crate) fn behaves_like(&self, other: &Self) -> bool {
        fn behaviour(Scenario { description, .. }: &Scenario) -> impl PartialEq {
            let Description { receivers, aoii_rule, source, channel, cost, caps } = description;
            let Source { states, dwell, transitions, labels: _ } = source;
            (receivers, aoii_rule, states, dwell, transitions, channel, cost, caps)
        }
        std::ptr::eq(self, other) || behaviour(self) == behaviour(other)
    }

    /// Returns the scenario of some of the receivers alone, with equal weights. `members` must not be empty.
    pub(crate) fn subgroup(&self, members: &[usize]) -> Self {
        let pick = |links: &[f64]| members.iter().map(|&receiver| links[receiver]).collect();
        let Channel { unicast, overhear, broadcast } = &self.description.channel;
        let channel =
            Channel { unicast: pick(unicast), overhear: pick(overhear), broadcast: pick(broadcast) };
        let cost = Cost { receiver_weights: None, ..self.description.cost.clone() };
        Self::valid(Description {
            receivers: members.len() as u32,
            channel,
            cost,
            ..self.description.clone()
        })
    }
}

impl<'de> Deserialize<'de> for Scenario {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parse::from_table(Deserialize::deserialize(deserializer)?)
            .and_then(Self::new)
            .map_err(serde::de::Error::custom)
    }
}

fn presets_hint() -> String {
    format!("the presets are {}", PRESETS.iter().map(|(name, _)| name).join(", "))
}

#[cfg(test)]
pub(crate) mod arbitrary;
#[cfg(test)]
mod tests;
