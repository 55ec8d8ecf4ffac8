//! The latest slots of a pool, kept for rendering.

use std::collections::VecDeque;

/// Each frame holds the actions of a step, and the states that it led to.
#[derive(Default)]
pub struct History {
    /// The most frames that are kept. It is 0 unless the pool renders.
    pub capacity: usize,
    pub frames: VecDeque<(Vec<u16>, Vec<u8>)>,
}

impl History {
    pub fn record(&mut self, actions: &[u16], states: &[u8]) {
        if self.capacity > 0 {
            // The oldest frame's memory serves again.
            let oldest = (self.frames.len() >= self.capacity).then(|| self.frames.pop_front());
            let mut frame = oldest.flatten().unwrap_or_default();
            actions.clone_into(&mut frame.0);
            states.clone_into(&mut frame.1);
            self.frames.push_back(frame);
        }
    }

    /// Replaces the present states, as a reset does. The environments that it left alone keep their past.
    pub fn replace(&mut self, states: &[u8], environments: usize) {
        match self.frames.back_mut() {
            Some((_, present)) => states.clone_into(present),
            None => self.record(&vec![0; environments], states),
        }
    }
}
