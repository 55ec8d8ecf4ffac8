//! The reward of a slot, for callers that know its state and action but do not play it.

use super::{Model, StateError, split};

impl Model {
    /// Returns the reward of each action in its state. In a family, the rows are of each member in turn.
    pub fn rewards(&self, states: &[u8], actions: &[u16]) -> Result<Vec<f32>, StateError> {
        self.check_states(states)?;
        let states = states.chunks(self.state_length());
        self.check_actions(actions, states.len())?;
        let reward = |(state, &action, member)| {
            let [aoii, risk, transmission] =
                self.member(member).costs.parts(split(state).1, self.action(action));
            -(aoii + risk + transmission)
        };
        Ok(itertools::izip!(states, actions, self.members_in_turn(actions.len())).map(reward).collect())
    }
}
