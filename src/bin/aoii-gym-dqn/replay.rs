//! The latest transitions of environments that step together and are never reset.

use aoii_gym::internals::Stream;
use rustc_hash::FxHashMap;

/// Rings with one row of all environments for each time. A transition's next state is in the next row.
pub struct Replay {
    pub states: Vec<u8>,
    pub actions: Vec<u16>,
    pub rewards: Vec<f32>,
    /// Steps recorded.
    pub time: u64,
    rows: usize,
    environments: usize,
}

#[derive(Default)]
pub struct Sample {
    pub states: Vec<u8>,
    pub actions: Vec<u16>,
    pub rewards: Vec<f32>,
    pub next_states: Vec<u8>,
}

impl Sample {
    /// Returns for each transition and each state of the source how surprising it was that the source moved there.
    ///
    /// That is 1 if it did and 0 if not, less the mean of this among the transitions with the same source and age.
    /// No action moves the source, so a surprise has a mean of 0 under every action. A network can thus put
    /// the source's luck down to it, which takes most of the noise out of the targets and adds no bias.
    pub fn surprises(&self, source_states: usize) -> Vec<f32> {
        let length = self.states.len() / self.actions.len();
        let moves = || {
            self.states
                .chunks(length)
                .zip(self.next_states.chunks(length))
                .map(|(now, next)| ([now[0], now[1]], next[0]))
        };
        let mut counts = FxHashMap::<_, Vec<f32>>::default();
        moves().for_each(|(source, next)| {
            counts.entry(source).or_insert_with(|| vec![0.0; source_states])[usize::from(next)] += 1.0
        });
        let surprises = |(source, next): ([u8; 2], u8)| {
            let (counts, total) = (&counts[&source], counts[&source].iter().sum::<f32>());
            (0..).zip(counts).map(move |(state, count)| {
                if state == source[0] { 0.0 } else { f32::from(state == next) - count / total }
            })
        };
        moves().flat_map(surprises).collect()
    }
}

impl Replay {
    pub fn new(rows: usize, environments: usize, first_states: &[u8]) -> Self {
        let cells = rows * environments;
        Self {
            states: first_states.repeat(rows),
            actions: vec![0; cells],
            rewards: vec![0.0; cells],
            time: 0,
            rows,
            environments,
        }
    }

    pub fn latest_states(&self) -> &[u8] {
        let length = self.states.len() / self.rows;
        &self.states[self.row(self.time) * length..][..length]
    }

    pub fn record(&mut self, actions: &[u16], rewards: &[f32], next_states: &[u8]) {
        let (row, next_row) = (self.row(self.time), self.row(self.time + 1));
        self.actions[row * self.environments..][..self.environments].copy_from_slice(actions);
        self.rewards[row * self.environments..][..self.environments].copy_from_slice(rewards);
        self.states[next_row * next_states.len()..][..next_states.len()].copy_from_slice(next_states);
        self.time += 1;
    }

    /// Needs one recorded step.
    pub fn sample(&self, count: usize, stream: &mut Stream) -> Sample {
        let length = self.states.len() / self.actions.len();
        let kept = self.time.min(self.rows as u64 - 1) as usize;
        let mut sample = Sample::default();
        for _ in 0..count {
            let (time, environment) =
                (self.time - 1 - stream.below(kept) as u64, stream.below(self.environments));
            let [cell, next_cell] =
                [time, time + 1].map(|time| self.row(time) * self.environments + environment);
            sample.states.extend_from_slice(&self.states[cell * length..][..length]);
            sample.next_states.extend_from_slice(&self.states[next_cell * length..][..length]);
            sample.actions.push(self.actions[cell]);
            sample.rewards.push(self.rewards[cell]);
        }
        sample
    }

    fn row(&self, time: u64) -> usize {
        (time % self.rows as u64) as usize
    }
}
