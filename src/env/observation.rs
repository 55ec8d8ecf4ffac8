//! What an agent sees. It is a function of a pool's rows of state.

use std::sync::Arc;

use crate::model::Model;
use crate::scenario::Scenario;
use crate::sim::Features;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Observation {
    /// The agent sees each row itself.
    #[default]
    State,
    Features,
}

impl Observation {
    /// Returns how many numbers one observation has.
    pub fn length(self, scenario: &Scenario) -> usize {
        match self {
            Self::State => scenario.state_length(),
            Self::Features => Features::length_of(scenario),
        }
    }

    pub fn bytes(self, scenario: &Scenario) -> u64 {
        (self.length(scenario) * if self == Self::State { size_of::<u8>() } else { size_of::<f32>() }) as u64
    }
}

/// Makes one kind of observation of one scenario.
pub enum Observer {
    State(Arc<Model>),
    Features(Box<Features>),
}

impl Observer {
    pub fn new(model: &Arc<Model>, observation: Observation) -> Self {
        match observation {
            Observation::State => Self::State(model.clone()),
            Observation::Features => Self::Features(Features::new(model.clone()).into()),
        }
    }

    pub fn length(&self) -> usize {
        match self {
            Self::State(model) => model.state_length(),
            Self::Features(features) => features.length(),
        }
    }
}
