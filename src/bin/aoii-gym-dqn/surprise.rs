//! How surprising each move of the source was, judged by how often it occurs in the replay.
//!
//! No action moves the source, so a surprise has a mean of 0 under every action. A network can thus put the
//! source's luck down to it, which takes most of the noise out of the targets and adds no bias.

use aoii_gym::Scenario;

pub struct MoveCounts {
    /// By the source's state, its age and its next state.
    counts: Vec<i32>,
    states: usize,
    ages: usize,
}

impl MoveCounts {
    pub fn new(scenario: &Scenario) -> Self {
        let (states, ages) = (scenario.states(), scenario.state_sizes()[1] as usize);
        Self { counts: vec![0; states * ages * states], states, ages }
    }

    /// Adds `change` to the count of one transition.
    pub fn count(&mut self, state: &[u8], next: &[u8], change: i32) {
        let place = self.first_place(state) + usize::from(next[0]);
        self.counts[place] += change;
    }

    /// Appends for each other state of the source 1 if it moved there and else 0, less how often it does.
    pub fn add_surprises(&self, state: &[u8], next: &[u8], surprises: &mut Vec<f32>) {
        let counts = &self.counts[self.first_place(state)..][..self.states];
        let total = counts.iter().sum::<i32>() as f32;
        let surprise = |(to, &count): (u8, &i32)| f32::from(to == next[0]) - count as f32 / total;
        surprises.extend((0..).zip(counts).map(|each| if each.0 == state[0] { 0.0 } else { surprise(each) }));
    }

    fn first_place(&self, state: &[u8]) -> usize {
        (usize::from(state[0]) * self.ages + usize::from(state[1])) * self.states
    }
}
