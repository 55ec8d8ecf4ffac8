//! Converts episodes and seeds to and from messages.

use std::num::NonZeroU32;

use tonic::Status;

use super::known;
use crate::server::proto::reset_request::{self, Seeding};
use crate::server::proto::{self, CreatePoolRequest};
use crate::sim::{Autoreset, Episodes, Seeds};

pub fn episodes(request: &CreatePoolRequest) -> Result<Episodes, Status> {
    let autoreset = match known(request.autoreset, "autoreset")? {
        proto::Autoreset::Unspecified | proto::Autoreset::NextStep => Autoreset::NextStep,
        proto::Autoreset::SameStep => Autoreset::SameStep,
        proto::Autoreset::Disabled => Autoreset::Disabled,
    };
    Ok(Episodes { steps: NonZeroU32::new(request.episode_steps), autoreset })
}

impl From<Autoreset> for proto::Autoreset {
    fn from(autoreset: Autoreset) -> Self {
        match autoreset {
            Autoreset::NextStep => Self::NextStep,
            Autoreset::SameStep => Self::SameStep,
            Autoreset::Disabled => Self::Disabled,
        }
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
