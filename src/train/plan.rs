//! run.json: all that decides a training's result.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::TrainError;
use crate::agent::Agent;
use crate::agent::dqn::{self, Recipe};
use crate::model::Model;
use crate::scenario::Scenario;
use crate::store::{JsonFormat, bounded};

const FORMAT: JsonFormat = JsonFormat { name: "aoii-gym-run", version: 1 };

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// Of the aoii-gym that started the run.
    pub version: String,
    pub seed: u64,
    pub recipe: Recipe,
    pub scenario: Scenario,
}

impl Plan {
    pub fn new(scenario: Scenario, recipe: Recipe, seed: u64) -> Self {
        Self { version: env!("CARGO_PKG_VERSION").into(), seed, recipe, scenario }
    }

    pub fn from_json(json: &[u8]) -> Result<Self, TrainError> {
        let plan: Self = bounded(json)
            .and_then(|json| FORMAT.read(json))
            .map_err(|cause| TrainError::Plan(cause.to_string()))?;
        plan.recipe.validate()?;
        Ok(plan)
    }

    pub fn to_json(&self) -> Vec<u8> {
        FORMAT.to_bytes(self)
    }

    pub fn check_same(&self, other: &Self) -> Result<(), TrainError> {
        let parts = [
            ("scenario", self.scenario.behaves_like(&other.scenario)),
            ("recipe", self.recipe == other.recipe),
            ("seed", self.seed == other.seed),
        ];
        parts
            .into_iter()
            .try_for_each(|(part, same)| if same { Ok(()) } else { Err(TrainError::OtherPlan(part)) })
    }

    /// The trained agent, in any scenario whose observations mean the same. Links, dwell laws and
    /// costs may differ, so that users can see how well it transfers.
    pub fn agent(&self, weights: &[u8], model: &Arc<Model>) -> Result<Box<dyn Agent>, TrainError> {
        let sizes = |scenario: &Scenario| {
            let it = scenario.description();
            [it.receivers, it.source.states, it.caps.source_age, it.caps.update_age, it.caps.aoii]
        };
        let keys = ["receivers", "source.states", "caps.source_age", "caps.update_age", "caps.aoii"];
        match itertools::izip!(keys, sizes(&self.scenario), sizes(model.scenario()))
            .find(|(_, trained, wanted)| trained != wanted)
        {
            Some((key, trained, wanted)) => Err(TrainError::Unfit { key, trained, wanted }),
            None => Ok(dqn::load(model.clone(), &self.recipe, weights)?),
        }
    }
}
