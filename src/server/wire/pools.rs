//! Converts the options of a pool, and its seeds, to and from messages.

use std::num::NonZeroU32;

use tonic::Status;

use super::known;
use crate::env::{Autoreset, Episodes, Observation, PoolOptions, Seeds};
use crate::scenario::Scenario;
use crate::server::proto::reset_request::{self, Seeding};
use crate::server::proto::{self, CreatePoolRequest};

pub fn observation(number: i32) -> Result<Observation, Status> {
    Ok(match known(number, "observation")? {
        proto::Observation::Unspecified | proto::Observation::State => Observation::State,
        proto::Observation::Features => Observation::Features,
    })
}

pub fn pool_options(request: &CreatePoolRequest) -> Result<PoolOptions, Status> {
    let &CreatePoolRequest { episode_steps, autoreset, regret, bound_regret, cost_parts, true_state, .. } =
        request;
    let autoreset = match known(autoreset, "autoreset")? {
        proto::Autoreset::Unspecified | proto::Autoreset::NextStep => Autoreset::NextStep,
        proto::Autoreset::SameStep => Autoreset::SameStep,
        proto::Autoreset::Disabled => Autoreset::Disabled,
    };
    let episodes = Episodes { steps: NonZeroU32::new(episode_steps), autoreset };
    Ok(PoolOptions { episodes, regret, bound_regret, cost_parts, true_state })
}

pub fn pool_request(scenario: &Scenario, environments: u32, options: &PoolOptions) -> CreatePoolRequest {
    let PoolOptions { episodes, regret, bound_regret, cost_parts, true_state } = *options;
    let autoreset = match episodes.autoreset {
        Autoreset::NextStep => proto::Autoreset::NextStep,
        Autoreset::SameStep => proto::Autoreset::SameStep,
        Autoreset::Disabled => proto::Autoreset::Disabled,
    };
    CreatePoolRequest {
        scenario: Some(scenario.into()),
        environments,
        observation: proto::Observation::State.into(),
        episode_steps: episodes.steps.map_or(0, NonZeroU32::get),
        autoreset: autoreset.into(),
        regret,
        bound_regret,
        cost_parts,
        true_state,
    }
}

pub fn seeding(seeds: Seeds) -> Option<Seeding> {
    match seeds {
        Seeds::None => None,
        Seeds::From(first) => Some(Seeding::Seed(first)),
        Seeds::Each(seeds) => {
            let seeds = seeds.iter().map(|&value| reset_request::Seed { value }).collect();
            Some(Seeding::Seeds(reset_request::Seeds { seeds }))
        }
    }
}
