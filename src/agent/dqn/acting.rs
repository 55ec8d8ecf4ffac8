//! Plays a network's greedy policy, and keeps its memory of each environment.

use std::sync::Arc;

use super::error::DqnError;
use super::memory::Memory;
use super::messages::Request;
use super::process::Process;
use super::recipe::Recipe;
use crate::agent::{Agent, AgentError};
use crate::model::Model;

/// Holds the rows of the environments that a network plays. The trainer itself remembers nothing between calls.
pub struct Player {
    memory: Memory,
    rows: Vec<u8>,
    /// An environment has no latest action after a reset.
    actions: Vec<Option<u16>>,
}

impl Player {
    pub fn new(memory: Memory) -> Self {
        Self { memory, rows: Vec::new(), actions: Vec::new() }
    }

    /// The views must be valid.
    pub fn act(&mut self, process: &mut Process, views: &[u8]) -> Result<Vec<u16>, AgentError> {
        if views.len() == self.actions.len() * self.memory.view_length() {
            self.memory.advance(&mut self.rows, self.actions.iter().copied(), views);
        } else {
            self.rows = self.memory.first_rows(views);
        }
        self.actions.clear();
        let actions = process.act(&self.rows)?;
        self.actions.extend(actions.iter().copied().map(Some));
        Ok(actions)
    }

    pub fn reset(&mut self, mask: Option<&[bool]>) {
        for (row, action) in self.actions.iter_mut().enumerate() {
            action.take_if(|_| mask.is_none_or(|mask| mask.get(row) == Some(&true)));
        }
    }
}

/// Returns the greedy policy of trained weights.
pub fn load(model: Arc<Model>, recipe: &Recipe, weights: &[u8]) -> Result<Box<dyn Agent>, DqnError> {
    let mut process = Process::spare()?;
    process.ask(&Request::Load { scenario: model.scenario().clone(), recipe: recipe.clone() }, weights)?;
    Ok(Box::new(Trained {
        player: Player::new(recipe.memory(model.scenario())),
        model,
        process: Some(process),
    }))
}

struct Trained {
    model: Arc<Model>,
    player: Player,
    /// It is `None` only while the agent is being dropped.
    process: Option<Process>,
}

impl Agent for Trained {
    fn act(&mut self, states: &[u8]) -> Result<Vec<u16>, AgentError> {
        self.model.check_states(states)?;
        self.process.as_mut().map_or(Ok(Vec::new()), |process| self.player.act(process, states))
    }

    fn reset(&mut self, mask: Option<&[bool]>) {
        self.player.reset(mask);
    }

    fn row_bytes(&self) -> u64 {
        let memory = &self.player.memory;
        if memory.is_kept() { memory.row_length() as u64 } else { 0 }
    }
}

impl Drop for Trained {
    fn drop(&mut self) {
        self.process.take().into_iter().for_each(Process::keep_as_spare);
    }
}
