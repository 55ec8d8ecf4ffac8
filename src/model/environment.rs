//! One environment on the scalar model.

use std::sync::Arc;

use super::{Generator, Model, StateError};

/// Runs a single environment that never ends, exactly as a pool does with the same seed.
pub struct Environment {
    model: Arc<Model>,
    state: Vec<u8>,
    generator: Generator,
}

impl Environment {
    /// Returns a freshly reset environment.
    pub fn new(model: Arc<Model>, seed: u64) -> Self {
        let (mut state, mut generator) = (vec![0; model.state_length()], Generator::seeded(seed));
        model.reset(&mut state, &mut generator);
        Self { model, state, generator }
    }

    /// Returns the present state.
    pub fn state(&self) -> &[u8] {
        &self.state
    }

    /// Plays one slot and returns its reward.
    pub fn step(&mut self, action: u16) -> Result<f32, StateError> {
        self.model.check_actions(&[action], 1)?;
        Ok(self.model.step(&mut self.state, self.model.action(action), &mut self.generator))
    }
}
