//! What the user describes: a source, receivers, links, costs and caps.

mod derived;
mod description;
mod dwell;
mod error;
mod family;
mod limits;
mod parse;
mod penalty;
mod print;
mod validate;
mod variation;

use std::collections::HashMap;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use itertools::Itertools;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use toml::Table;

use crate::overrides::{self, MAX_TOML_BYTES};
use crate::store;
pub(crate) use description::{AoiiRule, Caps, Channel, Cost, Description, Source};
pub(crate) use dwell::Dwell;
pub use error::ScenarioError;
use family::Family;
pub(crate) use limits::{MAX_CAP, MAX_MEAN, MAX_MEMBERS, MAX_STATES, MAX_SUPPORT};
pub(crate) use parse::sniff_encoding;
pub(crate) use penalty::Penalty;
pub(crate) use validate::unreachable_pair;
use variation::Variation;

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

/// Describes one problem or a family of them, and is always valid. Each constructor takes overrides,
/// written `key=value`.
///
/// ```
/// let scenario = aoii_gym::Scenario::preset("paper-receivers", &["receivers=6"])?;
/// assert_eq!(scenario.actions(), 8);
/// # Ok::<(), aoii_gym::ScenarioError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scenario {
    /// In a family this is the first member's, which has the shape of all.
    description: Description,
    family: Option<Arc<Family>>,
    /// The name of the file that it came from, if that file had no keys.
    empty_file: Option<String>,
}

impl PartialEq for Scenario {
    fn eq(&self, other: &Self) -> bool {
        self.description == other.description && self.family == other.family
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
        Self::from_table(parse::table(text)?, overrides)
    }

    /// Overrides come last, so that they hold in every member.
    fn from_table(mut table: Table, overrides: &[&str]) -> Result<Self, ScenarioError> {
        let (of_variation, of_members): (Vec<&str>, Vec<&str>) =
            overrides.iter().partition(|assignment| variation::is_varied_by(assignment));
        overrides::apply(&mut table, &of_variation).map_err(ScenarioError::new)?;
        let resolve = |table| validate::resolve(parse::description(table, &of_members)?);
        let Some(variation) = Variation::take(&mut table)? else { return resolve(table).map(Self::valid) };
        Self::of_members((0..variation.count()).map(|index| resolve(variation.member(index, table.clone())?)))
    }

    /// Returns the family of these scenarios. One that is itself a family gives all its members.
    pub fn family(members: &[Self]) -> Result<Self, ScenarioError> {
        let members = members.iter().flat_map(Self::descriptions);
        variation::check_count("the list", members.clone().count())?;
        Self::of_members(members.cloned().map(Ok))
    }

    fn of_members(
        members: impl Iterator<Item = Result<Description, ScenarioError>>,
    ) -> Result<Self, ScenarioError> {
        let family = Arc::new(Family::new(members)?);
        Ok(Self { description: family.members[0].clone(), family: Some(family), empty_file: None })
    }

    /// Returns whether this is a family, which may have a single member.
    pub fn is_family(&self) -> bool {
        self.family.is_some()
    }

    /// Returns a family's members, or else this scenario alone.
    pub fn members(&self) -> impl ExactSizeIterator<Item = Self> {
        self.descriptions().iter().cloned().map(Self::valid)
    }

    /// Describes each member of a family in one short line, by the keys in which it differs from the others.
    pub(crate) fn member_names(&self) -> Vec<String> {
        self.family.as_deref().map(Family::names).unwrap_or_default()
    }

    /// Returns the keys of each member, or of this scenario alone.
    pub(crate) fn descriptions(&self) -> &[Description] {
        self.family.as_ref().map_or(std::slice::from_ref(&self.description), |family| &family.members)
    }

    /// Returns whether an acknowledgement can be lost, in any member.
    pub fn loses_acknowledgements(&self) -> bool {
        self.descriptions().iter().any(|member| !member.channel.ack_loss.is_empty())
    }

    fn valid(description: Description) -> Self {
        Self { description, family: None, empty_file: None }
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

    /// Returns whether observations leave out the member or the true state.
    #[doc(hidden)]
    pub fn hides_something(&self) -> bool {
        self.is_family() || self.loses_acknowledgements()
    }

    /// Numbers the receivers from 0 by kind. Those of one kind have equal links, losses and weights in each member.
    #[doc(hidden)]
    pub fn kinds(&self) -> Vec<u16> {
        let refine = |kinds: Vec<u16>, Description { channel, cost, .. }: &Description| {
            let weights = cost.receiver_weights.as_deref().unwrap_or_default();
            let columns =
                [&channel.unicast[..], &channel.overhear, &channel.broadcast, &channel.ack_loss, weights];
            let mut met = HashMap::new();
            let kind = |(receiver, kind): (usize, u16)| {
                // Adding 0 makes the two zeros one.
                let traits =
                    columns.map(|column| column.get(receiver).map(|number| (number + 0.0).to_bits()));
                let unused = met.len() as u16;
                *met.entry((kind, traits)).or_insert(unused)
            };
            kinds.into_iter().enumerate().map(kind).collect()
        };
        self.descriptions().iter().fold(vec![0; self.receivers()], refine)
    }

    /// Returns a warning for each thing that is allowed, but probably not meant.
    pub fn warnings(&self) -> Vec<String> {
        let empty =
            self.empty_file.iter().map(|name| format!("{name} has no keys, so it means the defaults"));
        let own = || validate::warnings(&self.description).concat();
        empty.chain(self.family.as_deref().map_or_else(own, Family::warnings)).collect()
    }

    /// Returns every key, with each list at its full length. Of a family, only the shape means anything.
    pub(crate) fn description(&self) -> &Description {
        &self.description
    }

    /// Returns whether two scenarios that are no families are equal but for their labels and costs.
    pub(crate) fn moves_like(&self, other: &Self) -> bool {
        dynamics(&self.description) == dynamics(&other.description)
    }

    /// Returns whether two scenarios are equal but for their labels.
    pub(crate) fn behaves_like(&self, other: &Self) -> bool {
        fn behaviour(description: &Description) -> impl PartialEq {
            (dynamics(description), &description.cost)
        }
        let [own, theirs] = [self, other].map(|scenario| scenario.descriptions().iter().map(behaviour));
        std::ptr::eq(self, other) || self.is_family() == other.is_family() && own.eq(theirs)
    }
}

impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.family {
            Some(family) => f.write_str(&family.text),
            None => f.write_str(&print::scenario(&self.description)),
        }
    }
}

impl Serialize for Scenario {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.family {
            Some(family) => family.keys.serialize(serializer),
            None => self.description.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Scenario {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_table(Deserialize::deserialize(deserializer)?, &[]).map_err(serde::de::Error::custom)
    }
}

/// Returns the keys that decide how states follow each other.
fn dynamics(description: &Description) -> impl PartialEq {
    let Description { receivers, aoii_rule, source, channel, cost: _, caps } = description;
    let Source { states, dwell, transitions, labels: _ } = source;
    (receivers, aoii_rule, states, dwell, transitions, channel, caps)
}

fn presets_hint() -> String {
    format!("the presets are {}", PRESETS.iter().map(|(name, _)| name).join(", "))
}

#[cfg(test)]
pub(crate) mod arbitrary;
#[cfg(test)]
mod tests;
