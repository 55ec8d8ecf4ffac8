//! One environment on the scalar model.

use std::sync::Arc;

use super::{Model, StateError, Stream};

/// A single environment that never ends. It runs exactly as a pool's does with the same seed.
pub struct Environment {
    model: Arc<Model>,
    state: Vec<u8>,
    stream: Stream,
}

impl Environment {
    pub fn new(model: Arc<Model>, seed: u64) -> Self {
        let (mut state, mut stream) = (vec![0; model.state_length()], Stream::seeded(seed));
        model.reset(&mut state, &mut stream);
        Self { model, state, stream }
    }

    pub fn state(&self) -> &[u8] {
        &self.state
    }

    /// Plays one slot and returns its reward.
    pub fn step(&mut self, action: u16) -> Result<f32, StateError> {
        self.model.check_actions(&[action], 1)?;
        Ok(self.model.step(&mut self.state, self.model.action(action), &mut self.stream))
    }
}
