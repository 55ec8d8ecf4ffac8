//! Names what is kept about a scenario, in memory and on disk.

use std::fmt;

use sha2::{Digest, Sha256};

use crate::model::Model;
use crate::scenario::Scenario;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    pub scenario: String,
    pub entry: Entry,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Entry {
    Oracle,
    /// A small memory budget changes the plan, so it is part of the key.
    Plan {
        memory: u64,
        work: u64,
    },
    /// This records that an exact solve does not fit in this many bytes.
    Unfit {
        memory: u64,
    },
}

/// Returns a scenario's hash. It stays the same across versions, as does the JSON that it is taken from.
pub fn hash(scenario: &Scenario) -> String {
    hex::encode(&Sha256::digest(serde_json::to_vec(&scenario.unlabelled()).unwrap_or_default())[..16])
}

impl Key {
    pub fn of(model: &Model, entry: Entry) -> Self {
        Self { scenario: hash(model.scenario()), entry }
    }

    /// Reads the name of a file in the cache.
    pub fn parse(name: &str) -> Option<Self> {
        let parts: Vec<_> = name.split('-').collect();
        let entry = match parts[1..] {
            [] => Entry::Oracle,
            ["plan", memory, work] => Entry::Plan { memory: memory.parse().ok()?, work: work.parse().ok()? },
            ["unfit", memory] => Entry::Unfit { memory: memory.parse().ok()? },
            _ => return None,
        };
        Some(Self { scenario: parts[0].into(), entry })
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.entry {
            Entry::Oracle => write!(f, "{}", self.scenario),
            Entry::Plan { memory, work } => write!(f, "{}-plan-{memory}-{work}", self.scenario),
            Entry::Unfit { memory } => write!(f, "{}-unfit-{memory}", self.scenario),
        }
    }
}
