//! Describes all that decides a training's result, as the file run.json holds it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};

use super::TrainError;
use crate::agent::Agent;
use crate::agent::dqn::{self, Layout, Recipe, weights};
use crate::model::Model;
use crate::overrides::changes;
use crate::scenario::Scenario;
use crate::store::{JsonFormat, bounded};

const FORMAT: JsonFormat = JsonFormat { name: "aoii-gym-run", version: 1 };

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// This version of aoii-gym started the run.
    pub version: String,
    pub seed: u64,
    pub recipe: Recipe,
    pub scenario: Scenario,
    /// The SHA-256 of the weights' file that the run started from, if it did not start afresh.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<String>,
    /// Those weights, carried over to this scenario. Once there is a checkpoint they are not needed.
    #[serde(skip)]
    pub(super) first_weights: Vec<u8>,
}

/// Returns the SHA-256 of a file of weights.
pub fn fingerprint(weights: &[u8]) -> String {
    hex::encode(Sha256::digest(weights))
}

impl Plan {
    pub fn new(scenario: Scenario, recipe: Recipe, seed: u64) -> Self {
        Self {
            version: env!("CARGO_PKG_VERSION").into(),
            seed,
            recipe,
            scenario,
            from: None,
            first_weights: Vec::new(),
        }
    }

    /// Returns this plan, starting from the weights of an earlier run.
    pub fn starting_from(self, earlier: &Self, weights: &[u8]) -> Result<Self, TrainError> {
        if (earlier.recipe.network, earlier.recipe.width) != (self.recipe.network, self.recipe.width) {
            return Err(TrainError::OtherNetwork);
        }
        let first_weights = earlier.weights_for(weights, &self.recipe, &self.scenario)?;
        Ok(Self { from: Some(fingerprint(weights)), first_weights, ..self })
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
        let scenario = changes(&self.scenario, &other.scenario);
        let parts = [
            ("scenario", scenario.filter(|_| !self.scenario.behaves_like(&other.scenario))),
            ("recipe", changes(&self.recipe, &other.recipe)),
            ("seed", changes(&json!({"seed": self.seed}), &json!({"seed": other.seed}))),
            ("--from", changes(&json!({"from": self.from}), &json!({"from": other.from}))),
        ];
        let other = parts.into_iter().find_map(|(part, changes)| Some(TrainError::OtherPlan(part, changes?)));
        other.map_or(Ok(()), Err)
    }

    /// Returns the trained agent, in any scenario whose observations mean the same.
    ///
    /// Links, dwell laws and costs may differ, so that users can see how well it transfers.
    pub fn agent(&self, weights: &[u8], model: &Arc<Model>) -> Result<Box<dyn Agent>, TrainError> {
        let recipe = Recipe { memory: Some(self.recipe.has_memory(&self.scenario)), ..self.recipe.clone() };
        Ok(dqn::load(model.clone(), &recipe, &self.weights_for(weights, &recipe, model.scenario())?)?)
    }

    /// Carries this run's weights over to a recipe and a scenario, or says why they do not fit.
    fn weights_for(&self, file: &[u8], recipe: &Recipe, scenario: &Scenario) -> Result<Vec<u8>, TrainError> {
        let [trained, wanted] = [&self.scenario, scenario].map(|it| it.description().shape());
        let mut compared = trained
            .into_iter()
            .zip(wanted)
            .skip(self.recipe.network.fits_any_receivers(&self.scenario).into());
        if let Some(((key, trained), (_, wanted))) = compared.find(|(trained, wanted)| trained != wanted) {
            return Err(TrainError::Unfit { key, trained, wanted });
        }
        let trained = Layout { shapes: self.recipe.shapes(&self.scenario), scenario: &self.scenario };
        let wanted = Layout { shapes: recipe.shapes(scenario), scenario };
        let parameters = trained.carry_over(&weights::decode(&trained.shapes, file)?, &wanted);
        Ok(weights::encode(&wanted.shapes, &parameters)?)
    }
}
