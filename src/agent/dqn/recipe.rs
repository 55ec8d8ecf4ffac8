//! The trainer's hyperparameters. Every duration is in slots, summed over the environments.

use std::num::NonZeroU32;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::error::DqnError;
use super::layout::Architecture;
use super::memory::Memory;
use super::optimiser::{Optimiser, Side};
use super::weights::Shape;
use crate::env::Episodes;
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
    /// Whether rewards are scaled to a fixed spread, and shifted so that values stay near 0.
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
    /// The optimiser's rate moves from this to `final_learning_rate` over the run.
    pub learning_rate: f64,
    pub final_learning_rate: f64,
    /// The chance of a random action moves linearly from this to `final_epsilon` over `epsilon_slots`.
    pub epsilon: f64,
    pub final_epsilon: f64,
    pub epsilon_slots: u64,
    /// How often in the run the policy is scored and saved.
    pub checkpoints: u32,
    // Version 0.1 had none of the keys below. Their defaults keep its runs as they were.
    /// The learning rate falls with this power of the share of the run that is left.
    #[serde(default = "one")]
    pub decay: f64,
    /// The learning rate first rises from 0, over this many slots after `learning_starts`.
    #[serde(default)]
    pub warm_up: u64,
    /// The most steps for which an exploring environment keeps to one kind of action. With 0, each slot
    /// draws afresh among all actions.
    #[serde(default)]
    pub hold: u32,
    /// The share of an action's disadvantage that is taken off its target once more.
    #[serde(default)]
    pub advantage_learning: f64,
    /// The parts into which acting and each batch are split, each on a thread of its own.
    #[serde(default = "one")]
    pub threads: u32,
    // Version 0.2 had none of the keys below either.
    #[serde(default)]
    pub optimiser: Optimiser,
    /// Whether only the differences between a batch's errors are learned from, so that values need no level.
    #[serde(default)]
    pub differential: bool,
    /// Whether `pooled` also sums its codes by the logarithm of how many receivers have each.
    #[serde(default)]
    pub counts: bool,
    /// A run that is too short for this many updates makes them more often than `train_every` says.
    #[serde(default)]
    pub least_updates: u64,
    /// The calmest environments explore with the chance epsilon to the power of 1 plus this.
    #[serde(default)]
    pub epsilon_spread: f64,
    /// On a family the discount is at most this. Over a long horizon, the differences between the members' costs
    /// would drown those between actions.
    #[serde(default = "one")]
    pub family_discount: f64,
    /// Whether the network has a memory. If this is not given, `pooled` has one where the scenario hides something.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub memory: Option<bool>,
}

/// To reach `least_updates`, a run may update n times as often if it has n times this many slots. On less data, more
/// updates would only fit its noise.
const SLOTS_FOR_HASTE: u64 = 160_000;
/// On a family, each environment draws a new member after this many steps.
const EPISODE_STEPS: u32 = 300;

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
    decay: 1.0,
    warm_up: 0,
    hold: 0,
    advantage_learning: 0.0,
    threads: 1,
    optimiser: Optimiser::Adam,
    differential: false,
    counts: false,
    least_updates: 0,
    epsilon_spread: 0.0,
    family_discount: 1.0,
    memory: None,
};

const TUNED: Recipe = Recipe {
    slots: 1_536_000,
    environments: 512,
    network: Architecture::Pooled,
    width: 32,
    discount: 0.998,
    double: false,
    centred: true,
    replay: 400_000,
    batch: 512,
    learning_starts: 10_000,
    train_every: 400,
    target_every: 2_048,
    learning_rate: 1e-2,
    final_learning_rate: 0.0,
    epsilon: 1.0,
    final_epsilon: 0.3,
    epsilon_slots: 200_000,
    checkpoints: 10,
    decay: 2.0,
    warm_up: 20_000,
    hold: 256,
    advantage_learning: 0.7,
    threads: 2,
    optimiser: Optimiser::Soap,
    differential: true,
    counts: true,
    least_updates: 3_800,
    epsilon_spread: 2.0,
    family_discount: 0.98,
    memory: None,
};

impl Recipe {
    pub const DEFAULT: &str = "tuned";

    /// Returns the recipe `tuned` or `paper`, with `key=value` overrides.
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
            ("family_discount", self.family_discount, 0.0, 1.0),
            ("replay", self.replay.into(), self.environments.into(), 1e9),
            ("batch", self.batch.into(), 1.0, 65_536.0),
            ("train_every", self.train_every as f64, 1.0, 1e15),
            ("target_every", self.target_every as f64, 1.0, 1e15),
            ("learning_rate", self.learning_rate, 0.0, 1e30),
            ("final_learning_rate", self.final_learning_rate, 0.0, 1e30),
            ("epsilon", self.epsilon, 0.0, 1.0),
            ("final_epsilon", self.final_epsilon, 0.0, 1.0),
            ("checkpoints", self.checkpoints.into(), 1.0, 10_000.0),
            ("decay", self.decay, 0.0, 10.0),
            ("advantage_learning", self.advantage_learning, 0.0, 1.0),
            ("threads", self.threads.into(), 1.0, 64.0),
            ("epsilon_spread", self.epsilon_spread, 0.0, 100.0),
        ];
        if self.memory == Some(true) && self.network != Architecture::Pooled {
            return Err(DqnError::Recipe("only the network pooled can have a memory".into()));
        }
        match ranges.into_iter().find(|&(_, value, least, most)| !(least..=most).contains(&value)) {
            Some((key, value, least, most)) => Err(DqnError::Recipe(format!(
                "the hyperparameter {key} must be from {least} to {most:e}, but is {value}"
            ))),
            None => Ok(()),
        }
    }

    /// Returns the network's parameters, in the order in which they are stored.
    pub fn shapes(&self, scenario: &Scenario) -> Vec<Shape> {
        let width = self.width as usize;
        let extras = [
            ("counts.weight", width, self.has_counts()),
            ("memory.weight", Memory::INPUTS, self.has_memory(scenario)),
        ];
        let extras = extras
            .into_iter()
            .filter(|extra| extra.2)
            .map(|(name, inputs, _)| (name.into(), vec![width, inputs]));
        self.network.shapes(width, scenario).into_iter().chain(extras).collect()
    }

    pub fn has_counts(&self) -> bool {
        self.counts && self.network == Architecture::Pooled
    }

    pub fn has_memory(&self, scenario: &Scenario) -> bool {
        self.network == Architecture::Pooled && self.memory.unwrap_or(scenario.hides_something())
    }

    pub fn memory(&self, scenario: &Scenario) -> Memory {
        Memory::new(scenario, self.has_memory(scenario))
    }

    /// Returns the episodes of a training. Only a family needs them, so that all its members are met.
    pub fn episodes(scenario: &Scenario) -> Episodes {
        Episodes {
            steps: NonZeroU32::new(EPISODE_STEPS).filter(|_| scenario.is_family()),
            ..Episodes::default()
        }
    }

    /// Returns how many numbers the two networks and the optimiser have.
    pub fn learned_numbers(&self, scenario: &Scenario) -> usize {
        let axes: usize = self.optimiser.sides(&self.shapes(scenario)).iter().map(Side::numbers).sum();
        4 * self.parameter_count(scenario) + axes
    }

    pub fn parameter_count(&self, scenario: &Scenario) -> usize {
        self.shapes(scenario).iter().map(|(_, dimensions)| dimensions.iter().product::<usize>()).sum()
    }

    pub fn discount_on(&self, scenario: &Scenario) -> f64 {
        if scenario.is_family() { self.discount.min(self.family_discount) } else { self.discount }
    }

    /// Returns the chance of exploring, once this many slots have been used.
    pub fn epsilon_at(&self, slots: u64) -> f64 {
        linear(self.epsilon, self.final_epsilon, slots, self.epsilon_slots)
    }

    pub fn learning_rate_at(&self, slots: u64) -> f64 {
        let left = linear(1.0, 0.0, slots, self.slots).powf(self.decay);
        let warmth = linear(0.0, 1.0, slots.saturating_sub(self.learning_starts), self.warm_up);
        warmth * (self.final_learning_rate + (self.learning_rate - self.final_learning_rate) * left)
    }

    /// Returns the steps of all environments that the replay has room for, with the one that is to come.
    pub fn replay_layers(&self) -> usize {
        (self.replay / self.environments) as usize + 1
    }

    /// Returns the updates that are made in all, once the environments have taken this many steps.
    pub fn updates_due(&self, steps: u64) -> u64 {
        let enough = self.slots.saturating_sub(self.learning_starts).checked_div(self.least_updates);
        let every = enough
            .unwrap_or(u64::MAX)
            .clamp(self.train_every.div_ceil((self.slots / SLOTS_FOR_HASTE).max(1)), self.train_every);
        (steps * u64::from(self.environments)).saturating_sub(self.learning_starts) / every
    }

    /// Returns the size of the weights' file, at most.
    pub fn weight_bytes(&self, scenario: &Scenario) -> u64 {
        4 * self.parameter_count(scenario) as u64 + 4096
    }

    /// Returns the memory that a training needs, at most: the replay and the network with its target and
    /// optimiser, each with three copies on their way to a checkpoint, and the activations.
    pub fn footprint(&self, scenario: &Scenario) -> u64 {
        let rows = u64::from(self.batch.max(self.environments).max(256));
        let per_row = 4 * Features::length_of(scenario) + 16 * self.width as usize * scenario.receivers();
        4 * u64::from(self.replay) * (self.memory(scenario).row_length() as u64 + 6)
            + 16 * self.learned_numbers(scenario) as u64
            + (2 + 2 * u64::from(self.threads)) * self.weight_bytes(scenario)
            + 4 * rows * per_row as u64
    }
}

/// Moves from `first` to `last` as `slot` goes from 0 to `slots`, and stays there.
fn linear(first: f64, last: f64, slot: u64, slots: u64) -> f64 {
    if slot < slots { first + (last - first) * slot as f64 / slots as f64 } else { last }
}

fn one<T: From<u8>>() -> T {
    1.into()
}
