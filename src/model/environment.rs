//! One environment on the scalar model.

use std::sync::Arc;

use super::{Generator, Model, StateError};

/// Runs a single environment that never ends, exactly as a pool does with the same seed.
pub struct Environment {
    model: Arc<Model>,
    state: Vec<u8>,
    /// The sender has a view of its own only where acknowledgements get lost.
    view: Option<Vec<u8>>,
    generator: Generator,
}

impl Environment {
    /// Returns a freshly reset environment of a scenario that is no family.
    pub fn new(model: Arc<Model>, seed: u64) -> Self {
        let (mut state, mut generator) = (vec![0; model.state_length()], Generator::seeded(seed));
        model.reset(&mut state, &mut generator);
        Self {
            view: model.scenario().loses_acknowledgements().then(|| state.clone()),
            model,
            state,
            generator,
        }
    }

    /// Returns the state as the sender sees it.
    pub fn view(&self) -> &[u8] {
        self.view.as_ref().unwrap_or(&self.state)
    }

    /// Returns the true state.
    pub fn state(&self) -> &[u8] {
        &self.state
    }

    /// Plays one slot and returns its reward.
    pub fn step(&mut self, action: u16) -> Result<f32, StateError> {
        self.model.check_actions(&[action], 1)?;
        let action = self.model.action(action);
        self.view.iter_mut().for_each(|view| self.model.step_view(view, action, &self.generator));
        Ok(self.model.step(&mut self.state, action, &mut self.generator))
    }
}
