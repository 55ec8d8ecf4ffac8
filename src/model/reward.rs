//! The reward of a slot, for callers that know its state and action but do not play it.

use super::{Model, StateError, split};

impl Model {
    /// Returns the reward of each action in its state.
    pub fn rewards(&self, states: &[u8], actions: &[u16]) -> Result<Vec<f32>, StateError> {
        self.check_states(states)?;
        let states = states.chunks(self.state_length());
        self.check_actions(actions, states.len())?;
        let reward = |(state, &action)| {
            let [aoii, risk, transmission] = self.costs.parts(split(state).1, self.action(action));
            -(aoii + risk + transmission)
        };
        Ok(states.zip(actions).map(reward).collect())
    }
}
