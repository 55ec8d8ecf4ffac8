//! The latest transitions of environments that step together and are never reset.

use aoii_gym::Scenario;
use aoii_gym::internals::Generator;

use crate::surprise::MoveCounts;

/// Rings with one row of all environments for each time. A transition's next state is in the next row.
pub struct Replay {
    pub states: Vec<u8>,
    pub actions: Vec<u16>,
    pub rewards: Vec<f32>,
    /// Steps recorded.
    pub time: u64,
    rows: usize,
    environments: usize,
    /// These count the source's moves in the transitions that are kept.
    moves: MoveCounts,
}

#[derive(Default)]
pub struct Sample {
    pub states: Vec<u8>,
    pub actions: Vec<u16>,
    pub rewards: Vec<f32>,
    pub next_states: Vec<u8>,
    /// There is one surprise for each transition and each state of the source.
    pub surprises: Vec<f32>,
}

impl Replay {
    pub fn new(scenario: &Scenario, rows: usize, first_states: &[u8]) -> Self {
        let environments = first_states.len() / scenario.state_length();
        Self {
            states: first_states.repeat(rows),
            actions: vec![0; rows * environments],
            rewards: vec![0.0; rows * environments],
            time: 0,
            rows,
            environments,
            moves: MoveCounts::new(scenario),
        }
    }

    /// Counts the source's moves afresh, after the rings have been restored.
    pub fn recount(&mut self, scenario: &Scenario) {
        self.moves = MoveCounts::new(scenario);
        (self.time - self.kept()..self.time).for_each(|time| self.count(time, 1));
    }

    pub fn latest_states(&self) -> &[u8] {
        let length = self.states.len() / self.rows;
        &self.states[self.row(self.time) * length..][..length]
    }

    pub fn record(&mut self, actions: &[u16], rewards: &[f32], next_states: &[u8]) {
        if self.kept() == self.rows as u64 - 1 {
            self.count(self.time - self.kept(), -1);
        }
        let (row, next_row) = (self.row(self.time), self.row(self.time + 1));
        self.actions[row * self.environments..][..self.environments].copy_from_slice(actions);
        self.rewards[row * self.environments..][..self.environments].copy_from_slice(rewards);
        self.states[next_row * next_states.len()..][..next_states.len()].copy_from_slice(next_states);
        self.count(self.time, 1);
        self.time += 1;
    }

    /// Draws transitions at random. At least one step must have been recorded.
    pub fn sample(&self, count: usize, generator: &mut Generator) -> Sample {
        let (length, mut sample) = (self.states.len() / self.actions.len(), Sample::default());
        for _ in 0..count {
            let (time, environment) = (
                self.time - 1 - generator.below(self.kept() as usize) as u64,
                generator.below(self.environments),
            );
            let [cell, next_cell] =
                [time, time + 1].map(|time| self.row(time) * self.environments + environment);
            let [state, next] = [cell, next_cell].map(|cell| &self.states[cell * length..][..length]);
            sample.states.extend_from_slice(state);
            sample.next_states.extend_from_slice(next);
            sample.actions.push(self.actions[cell]);
            sample.rewards.push(self.rewards[cell]);
            self.moves.add_surprises(state, next, &mut sample.surprises);
        }
        sample
    }

    fn count(&mut self, time: u64, change: i32) {
        let length = self.states.len() / self.rows;
        let rows = [time, time + 1].map(|time| self.row(time));
        let [states, next_states] = rows.map(|row| &self.states[row * length..][..length]);
        self.moves.count(states, next_states, change);
    }

    /// Returns the number of steps whose transitions are still there.
    fn kept(&self) -> u64 {
        self.time.min(self.rows as u64 - 1)
    }

    fn row(&self, time: u64) -> usize {
        (time % self.rows as u64) as usize
    }
}
