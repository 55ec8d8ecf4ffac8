//! What the library and `aoii-gym-dqn` say to each other, over that program's input and output.
//!
//! A message is two frames: JSON, and then a payload of bytes. A frame is its length (u64) and its content.

use std::io::{self, Read, Write};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::error::DqnError;
use super::recipe::{Device, Recipe};
use crate::scenario::Scenario;

/// The program sends this first. Both sides must be of one version, since the other messages may change
/// between versions.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Serialize, Deserialize)]
pub enum Request {
    /// Begins a training, from the weights in the payload if there are any.
    Start {
        scenario: Scenario,
        recipe: Recipe,
        seed: u64,
        device: Device,
    },
    /// Takes the weights in the payload, to act on them.
    Load {
        scenario: Scenario,
        recipe: Recipe,
    },
    /// Answers the rows in the payload with greedy actions.
    Act,
    /// Trains for a moment, up to `goal` slots at most. If it `logs`, the answer's payload holds each step's
    /// actions.
    Advance {
        goal: u64,
        logs: bool,
    },
    /// Asks for a snapshot of the pool that it trains on.
    Snapshot,
    Weights,
    Save,
    Restore,
}

pub type Reply = Result<Progress, DqnError>;

/// How far a training has come.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Progress {
    pub slots: u64,
    /// Whether updates for those slots are still to be made.
    pub owes_updates: bool,
}

impl Progress {
    pub fn has_reached(self, goal: u64) -> bool {
        self.slots >= goal && !self.owes_updates
    }
}

pub fn write(output: &mut impl Write, message: &impl Serialize, payload: &[u8]) -> io::Result<()> {
    for frame in [&serde_json::to_vec(message)?, payload] {
        output.write_all(&(frame.len() as u64).to_le_bytes())?;
        output.write_all(frame)?;
    }
    output.flush()
}

pub fn read<T: DeserializeOwned>(input: &mut impl Read) -> io::Result<(T, Vec<u8>)> {
    let mut frame = || {
        let mut length = [0; 8];
        input.read_exact(&mut length)?;
        let (length, mut content) = (u64::from_le_bytes(length), Vec::new());
        content.try_reserve_exact(length as usize)?;
        match input.by_ref().take(length).read_to_end(&mut content)? as u64 {
            read if read == length => Ok(content),
            _ => Err(io::Error::from(io::ErrorKind::UnexpectedEof)),
        }
    };
    Ok((serde_json::from_slice(&frame()?)?, frame()?))
}
