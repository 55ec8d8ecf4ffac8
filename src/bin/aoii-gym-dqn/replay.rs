//! The latest transitions of environments that step together.

use aoii_gym::Scenario;
use aoii_gym::internals::Generator;
use aoii_gym::internals::dqn::{Memory, is_first};

use crate::surprise::MoveCounts;

/// Rings with one layer of all environments for each time. A transition's next row is in the next layer.
pub struct Replay {
    pub rows: Vec<u8>,
    pub actions: Vec<u16>,
    pub rewards: Vec<f32>,
    /// Steps recorded.
    pub time: u64,
    layers: usize,
    environments: usize,
    memory: Memory,
    /// These count the source's moves in the transitions that are kept.
    moves: MoveCounts,
}

#[derive(Default)]
pub struct Sample {
    pub rows: Vec<u8>,
    pub actions: Vec<u16>,
    pub rewards: Vec<f32>,
    pub next_rows: Vec<u8>,
    /// There is one surprise for each transition and each state of the source.
    pub surprises: Vec<f32>,
}

impl Replay {
    pub fn new(scenario: &Scenario, memory: Memory, layers: usize, first_views: &[u8]) -> Self {
        let environments = first_views.len() / scenario.state_length();
        Self {
            rows: memory.first_rows(first_views).repeat(layers),
            actions: vec![0; layers * environments],
            rewards: vec![0.0; layers * environments],
            time: 0,
            layers,
            environments,
            memory,
            moves: MoveCounts::new(scenario),
        }
    }

    /// Counts the source's moves afresh, after the rings have been restored.
    pub fn recount(&mut self, scenario: &Scenario) {
        self.moves = MoveCounts::new(scenario);
        (self.time - self.kept()..self.time).for_each(|time| self.count(time, 1));
    }

    pub fn latest_rows(&self) -> &[u8] {
        let length = self.rows.len() / self.layers;
        &self.rows[self.layer(self.time) * length..][..length]
    }

    pub fn record(&mut self, actions: &[u16], rewards: &[f32], next_views: &[u8]) {
        if self.kept() == self.layers as u64 - 1 {
            self.count(self.time - self.kept(), -1);
        }
        let (layer, next, length) =
            (self.layer(self.time), self.layer(self.time + 1), self.rows.len() / self.layers);
        self.actions[layer * self.environments..][..self.environments].copy_from_slice(actions);
        self.rewards[layer * self.environments..][..self.environments].copy_from_slice(rewards);
        self.rows.copy_within(layer * length..(layer + 1) * length, next * length);
        self.memory.advance(
            &mut self.rows[next * length..][..length],
            actions.iter().copied().map(Some),
            next_views,
        );
        self.count(self.time, 1);
        self.time += 1;
    }

    /// Draws transitions at random, and leaves out those that only reset. At least one step must have been recorded.
    pub fn sample(&self, count: usize, generator: &mut Generator) -> Sample {
        let (length, mut sample) = (self.memory.row_length(), Sample::default());
        for _ in 0..count {
            let (time, environment) = (
                self.time - 1 - generator.below(self.kept() as usize) as u64,
                generator.below(self.environments),
            );
            let [cell, next_cell] =
                [time, time + 1].map(|time| self.layer(time) * self.environments + environment);
            let [row, next] = [cell, next_cell].map(|cell| &self.rows[cell * length..][..length]);
            if is_first(next) {
                continue;
            }
            sample.rows.extend_from_slice(row);
            sample.next_rows.extend_from_slice(next);
            sample.actions.push(self.actions[cell]);
            sample.rewards.push(self.rewards[cell]);
            self.moves.add_surprises(row, next, &mut sample.surprises);
        }
        sample
    }

    fn count(&mut self, time: u64, change: i32) {
        let (length, layers) = (self.rows.len() / self.layers, [time, time + 1].map(|time| self.layer(time)));
        let [rows, next_rows] =
            layers.map(|layer| self.rows[layer * length..][..length].chunks(self.memory.row_length()));
        for (row, next) in rows.zip(next_rows).filter(|(_, next)| !is_first(next)) {
            self.moves.count(row, next, change);
        }
    }

    /// Returns the number of steps whose transitions are still there.
    fn kept(&self) -> u64 {
        self.time.min(self.layers as u64 - 1)
    }

    fn layer(&self, time: u64) -> usize {
        (time % self.layers as u64) as usize
    }
}
