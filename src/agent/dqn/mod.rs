//! Deep Q-learning. It sees observations and rewards, and never the oracle or the transition law.
//!
//! The algorithm runs in the program `aoii-gym-dqn`, which alone links libtorch. So nothing else waits
//! for libtorch to load, and it cannot clash with a user's PyTorch. This folder holds the recipes, the
//! stored formats, and the stand-ins that talk to that program.

mod acting;
mod error;
mod layout;
mod memory;
pub mod messages;
mod optimiser;
mod process;
mod recipe;
pub mod saving;
pub mod weights;

use acting::Player;
pub use acting::load;
pub use error::DqnError;
pub use layout::{Architecture, Layout, PooledInputs};
pub use memory::{Memory, Silences, is_first};
use messages::{Progress, Request};
pub use optimiser::{Optimiser, Side};
use process::Process;
pub use process::{is_installed, search_folders};
pub use recipe::{Device, Recipe};

use super::{Agent, AgentError};
use crate::model::Model;

/// A training in progress. As an [`Agent`] it acts greedily.
pub struct Learner {
    process: Process,
    progress: Progress,
    player: Player,
}

impl Learner {
    /// Starts from `weights`, unless they are empty.
    pub fn start(
        model: &Model,
        recipe: &Recipe,
        seed: u64,
        device: Device,
        weights: &[u8],
    ) -> Result<Self, DqnError> {
        let player = Player::new(recipe.memory(model.scenario()));
        let (scenario, recipe) = (model.scenario().clone(), recipe.clone());
        let mut process = Process::start()?;
        let (progress, _) = process.ask(&Request::Start { scenario, recipe, seed, device }, weights)?;
        Ok(Self { process, progress, player })
    }

    /// Returns the environment slots that it has used.
    pub fn slots(&self) -> u64 {
        self.progress.slots
    }

    /// Returns whether it has used `goal` slots, and made all the updates for them.
    pub fn has_reached(&self, goal: u64) -> bool {
        self.progress.has_reached(goal)
    }

    /// Trains for a moment, up to `goal` slots at most. If it `logs`, returns each step's actions.
    pub fn advance(&mut self, goal: u64, logs: bool) -> Result<Vec<u8>, DqnError> {
        self.ask(&Request::Advance { goal, logs }, &[])
    }

    /// Returns a snapshot of the pool that it trains on.
    pub fn snapshot(&mut self) -> Result<Vec<u8>, DqnError> {
        self.ask(&Request::Snapshot, &[])
    }

    /// Returns the network as safetensors.
    pub fn weights(&mut self) -> Result<Vec<u8>, DqnError> {
        self.ask(&Request::Weights, &[])
    }

    /// Returns all that is needed to go on exactly as if it had never stopped.
    pub fn save(&mut self) -> Result<Vec<u8>, DqnError> {
        self.ask(&Request::Save, &[])
    }

    pub fn restore(&mut self, saved: &[u8]) -> Result<(), DqnError> {
        self.ask(&Request::Restore, saved).map(drop)
    }

    fn ask(&mut self, request: &Request, payload: &[u8]) -> Result<Vec<u8>, DqnError> {
        let reply;
        (self.progress, reply) = self.process.ask(request, payload)?;
        Ok(reply)
    }
}

impl Agent for Learner {
    fn act(&mut self, states: &[u8]) -> Result<Vec<u16>, AgentError> {
        self.player.act(&mut self.process, states)
    }

    fn reset(&mut self, mask: Option<&[bool]>) {
        self.player.reset(mask);
    }
}
