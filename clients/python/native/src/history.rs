//! The latest slots of a pool, kept for rendering.

use std::collections::VecDeque;

use aoii_gym::Hidden;

/// Each frame holds the actions of a step, and the states that it led to. The true states follow those, if the
/// pool gives them.
#[derive(Default)]
pub struct History {
    /// The most frames that are kept. It is 0 unless the pool renders.
    pub capacity: usize,
    pub frames: VecDeque<(Vec<u16>, Vec<u8>)>,
    /// These are the present members of a family.
    pub members: Vec<u16>,
}

impl History {
    pub fn record(&mut self, actions: &[u16], states: &[u8], hidden: &Hidden) {
        if self.capacity > 0 {
            // The oldest frame's memory serves again.
            let oldest = (self.frames.len() >= self.capacity).then(|| self.frames.pop_front());
            let mut frame = oldest.flatten().unwrap_or_default();
            actions.clone_into(&mut frame.0);
            states.clone_into(&mut frame.1);
            frame.1.extend(&hidden.true_states);
            self.frames.push_back(frame);
            self.members.clone_from(&hidden.members);
        }
    }

    /// Replaces the present states, as a reset does. The environments that it left alone keep their past.
    pub fn replace(&mut self, states: &[u8], hidden: &Hidden, environments: usize) {
        let actions = self.frames.pop_back().map_or(vec![0; environments], |(actions, _)| actions);
        self.record(&actions, states, hidden);
        // An unpickled pool gets its frames only after this.
        self.members.clone_from(&hidden.members);
    }
}
