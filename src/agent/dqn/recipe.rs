//! The trainer's hyperparameters. Every duration is in slots, summed over the environments.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::error::DqnError;
use super::weights::Shape;
use crate::overrides;
use crate::scenario::Scenario;
use crate::sim::Features;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Device {
    Cpu,
    Cuda(usize),
}

impl FromStr for Device {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match (text, text.strip_prefix("cuda:").and_then(|index| index.parse().ok())) {
            ("cpu", _) => Ok(Self::Cpu),
            ("cuda", _) => Ok(Self::Cuda(0)),
            (_, Some(index)) => Ok(Self::Cuda(index)),
            _ => Err(format!("expected cpu, cuda or cuda:N, but got {text:?}")),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Architecture {
    /// Two hidden layers on the state, each number divided by its largest value.
    Mlp,
    /// One encoder for all receivers, on the features, with dueling heads.
    Shared,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Recipe {
    /// The length of the run.
    pub slots: u64,
    /// Environments that step together.
    pub environments: u32,
    pub network: Architecture,
    /// Units in each hidden layer.
    pub width: u32,
    pub discount: f64,
    /// Whether the online network picks the action that the target network values.
    pub double: bool,
    /// Whether rewards are scaled to unit spread and shifted so that values stay near 0.
    pub centred: bool,
    /// Transitions kept.
    pub replay: u32,
    pub batch: u32,
    /// Slots before the first update.
    pub learning_starts: u64,
    /// Slots for each update.
    pub train_every: u64,
    /// Slots between copies to the target network.
    pub target_every: u64,
    /// Adam's rate moves linearly from this to `final_learning_rate` over the run.
    pub learning_rate: f64,
    pub final_learning_rate: f64,
    /// The chance of a random action moves linearly from this to `final_epsilon` over `epsilon_slots`.
    pub epsilon: f64,
    pub final_epsilon: f64,
    pub epsilon_slots: u64,
    /// How often in the run the policy is scored and saved.
    pub checkpoints: u32,
}

/// The paper gives all but the layer sizes and the length.
const PAPER: Recipe = Recipe {
    slots: 100_000,
    environments: 1,
    network: Architecture::Mlp,
    width: 64,
    discount: 0.95,
    double: false,
    centred: false,
    replay: 50_000,
    batch: 64,
    learning_starts: 1_000,
    train_every: 4,
    target_every: 500,
    learning_rate: 1e-3,
    final_learning_rate: 1e-3,
    epsilon: 1.0,
    final_epsilon: 0.05,
    epsilon_slots: 15_000,
    checkpoints: 10,
};

const TUNED: Recipe = Recipe {
    slots: 1_536_000,
    environments: 256,
    network: Architecture::Shared,
    width: 32,
    discount: 0.97,
    double: false,
    centred: true,
    replay: 200_000,
    batch: 256,
    learning_starts: 10_000,
    train_every: 128,
    target_every: 12_800,
    learning_rate: 3e-3,
    final_learning_rate: 0.0,
    epsilon: 1.0,
    final_epsilon: 0.2,
    epsilon_slots: 200_000,
    checkpoints: 10,
};

impl Recipe {
    pub const DEFAULT: &str = "tuned";

    /// `tuned` or `paper`, with `key=value` overrides.
    pub fn named(name: &str, assignments: &[&str]) -> Result<Self, DqnError> {
        match name {
            "tuned" => TUNED.with(assignments),
            "paper" => PAPER.with(assignments),
            _ => {
                Err(DqnError::Recipe(format!("no recipe is named {name:?}; the recipes are tuned and paper")))
            }
        }
    }

    pub fn with(&self, assignments: &[&str]) -> Result<Self, DqnError> {
        let mut table = toml::Table::try_from(self).map_err(|cause| DqnError::Recipe(cause.to_string()))?;
        overrides::apply(&mut table, assignments).map_err(DqnError::Recipe)?;
        let refused =
            |(key, cause)| DqnError::Recipe(format!("the hyperparameter {key} is not accepted: {cause}"));
        let recipe: Self = overrides::deserialize(table).map_err(refused)?;
        recipe.validate()?;
        Ok(recipe)
    }

    pub fn validate(&self) -> Result<(), DqnError> {
        let ranges = [
            ("slots", self.slots as f64, 1.0, 1e15),
            ("environments", self.environments.into(), 1.0, 65_536.0),
            ("width", self.width.into(), 1.0, 4096.0),
            ("discount", self.discount, 0.0, 1.0),
            ("replay", self.replay.into(), self.environments.into(), 1e9),
            ("batch", self.batch.into(), 1.0, 65_536.0),
            ("train_every", self.train_every as f64, 1.0, 1e15),
            ("target_every", self.target_every as f64, 1.0, 1e15),
            ("learning_rate", self.learning_rate, 0.0, 1e30),
            ("final_learning_rate", self.final_learning_rate, 0.0, 1e30),
            ("epsilon", self.epsilon, 0.0, 1.0),
            ("final_epsilon", self.final_epsilon, 0.0, 1.0),
            ("checkpoints", self.checkpoints.into(), 1.0, 10_000.0),
        ];
        match ranges.into_iter().find(|&(_, value, least, most)| !(least..=most).contains(&value)) {
            Some((key, value, least, most)) => Err(DqnError::Recipe(format!(
                "the hyperparameter {key} must be from {least} to {most:e}, but is {value}"
            ))),
            None => Ok(()),
        }
    }

    /// The network's parameters, in the order in which they are stored.
    pub fn shapes(&self, scenario: &Scenario) -> Vec<Shape> {
        let width = self.width as usize;
        let (source, receiver) = Features::block_lengths(scenario.states());
        let layers = match self.network {
            Architecture::Mlp => vec![
                ("input", scenario.state_length(), width),
                ("hidden", width, width),
                ("output", width, scenario.actions()),
            ],
            Architecture::Shared => vec![
                ("input", receiver + 1 + source, width),
                ("encoder", width, width),
                ("context", width, width),
                ("heads", width, 3 + width),
                ("addressee", width, width),
                ("unicast", width, 1),
            ],
        };
        let parameters = |(name, inputs, outputs)| {
            [(format!("{name}.weight"), vec![outputs, inputs]), (format!("{name}.bias"), vec![outputs])]
        };
        let mut shapes: Vec<Shape> = layers.into_iter().flat_map(parameters).collect();
        if self.network == Architecture::Shared {
            shapes.push(("identity".into(), vec![scenario.receivers(), width]));
        }
        shapes
    }

    /// The steps of all environments that the replay has room for, with the one that is to come.
    pub fn replay_rows(&self) -> usize {
        (self.replay / self.environments) as usize + 1
    }

    /// The updates that are made in all, once the environments have taken this many steps.
    pub fn updates_due(&self, steps: u64) -> u64 {
        (steps * u64::from(self.environments)).saturating_sub(self.learning_starts) / self.train_every
    }

    /// The size of the weights' file, at most.
    pub fn weight_bytes(&self, scenario: &Scenario) -> u64 {
        let (width, ends) =
            (u64::from(self.width), (5 * scenario.receivers() + 2 * scenario.states() + 32) as u64);
        4 * (width + 1) * (4 * width + ends) + 4096
    }

    /// The memory that a training needs, at most: the replay and the network with its target and
    /// optimiser, each with three copies on their way to a checkpoint, and the activations.
    pub fn footprint(&self, scenario: &Scenario) -> u64 {
        let rows = u64::from(self.batch.max(self.environments).max(256));
        let per_row = 4 * Features::length_of(scenario) + 16 * self.width as usize * scenario.receivers();
        4 * u64::from(self.replay) * (scenario.state_length() as u64 + 6)
            + 20 * self.weight_bytes(scenario)
            + 4 * rows * per_row as u64
    }
}
