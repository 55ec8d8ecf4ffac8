//! The keys of a scenario and their defaults, not yet validated.

use serde::{Deserialize, Serialize};

use super::{Dwell, Penalty};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct Description {
    pub receivers: u32,
    pub aoii_rule: AoiiRule,
    pub source: Source,
    pub channel: Channel,
    pub cost: Cost,
    pub caps: Caps,
}

/// Decides when a receiver counts as wrong.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AoiiRule {
    /// The paper's four-case equation.
    Recursion,
    /// The source differs from the estimate held after the slot.
    Definition,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct Source {
    pub states: u32,
    /// One law for all states, or one for each.
    pub dwell: Vec<Dwell>,
    /// Empty means uniform over the other states.
    pub transitions: Vec<Vec<f64>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub labels: Vec<String>,
}

/// Chances to decode: one number for all receivers, or one for each.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct Channel {
    pub unicast: Vec<f64>,
    pub overhear: Vec<f64>,
    pub broadcast: Vec<f64>,
    /// The chance that an acknowledgement is lost. It is empty if none ever is, which keeps a scenario's hash.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ack_loss: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct Cost {
    pub risk_weight: f64,
    pub risk_threshold: u32,
    pub transmit_weight: f64,
    pub transmit_cost: f64,
    /// This key and the next are left out when absent, so that such a scenario keeps its hash.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aoii_penalty: Option<Penalty>,
    /// These stand as the user wrote them, before they are scaled to sum to 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub receiver_weights: Option<Vec<f64>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct Caps {
    pub source_age: u32,
    pub update_age: u32,
    pub aoii: u32,
}

impl Description {
    /// Returns the keys that decide the spaces of observations and actions, with their values.
    pub fn shape(&self) -> [(&'static str, u32); 5] {
        let Caps { source_age, update_age, aoii } = self.caps;
        [
            ("receivers", self.receivers),
            ("source.states", self.source.states),
            ("caps.source_age", source_age),
            ("caps.update_age", update_age),
            ("caps.aoii", aoii),
        ]
    }

    /// Returns the first key of the shape in which two scenarios differ, with its value in each.
    pub fn unlike(&self, other: &Self) -> Option<(&'static str, u32, u32)> {
        let mut pairs = self.shape().into_iter().zip(other.shape());
        pairs.find(|(own, theirs)| own != theirs).map(|((key, own), (_, theirs))| (key, own, theirs))
    }
}

impl Default for Description {
    fn default() -> Self {
        Self {
            receivers: 4,
            aoii_rule: AoiiRule::Recursion,
            source: Source::default(),
            channel: Channel::default(),
            cost: Cost::default(),
            caps: Caps::default(),
        }
    }
}

impl Default for Source {
    fn default() -> Self {
        let dwell = vec![Dwell::Geometric { mean: Dwell::default_mean() }];
        Self { states: 2, dwell, transitions: Vec::new(), labels: Vec::new() }
    }
}

impl Default for Channel {
    fn default() -> Self {
        Self { unicast: vec![0.85], overhear: vec![0.08], broadcast: vec![0.45], ack_loss: Vec::new() }
    }
}

impl Default for Cost {
    fn default() -> Self {
        Self {
            risk_weight: 2.0,
            risk_threshold: 2,
            transmit_weight: 0.1,
            transmit_cost: 1.0,
            aoii_penalty: None,
            receiver_weights: None,
        }
    }
}

impl Default for Caps {
    fn default() -> Self {
        Self { source_age: 8, update_age: 8, aoii: 8 }
    }
}
