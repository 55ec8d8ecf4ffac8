//! Encodes states as floats from 0 to 1, for a network.

use std::sync::Arc;

use super::kernel::rows_per_task;
use crate::model::{Knowledge, Model, Receiver, SourceState, StateError, split, split_mut};
use crate::scenario::{MAX_STATES, Scenario};
use crate::system::threads;

/// The numbers in a receiver's block before its one-hot state.
const RECEIVER_SCALARS: usize = 5;
/// A comparison would compile to a branch, and whether an estimate is right is hard to predict.
const IS_ZERO: [f32; 256] = {
    let mut flags = [0.0; 256];
    flags[0] = 1.0;
    flags
};

/// Each one-hot vector is a window of this, around its single 1. Any byte can so choose one unchecked.
static ONE_HOT: [f32; 255 + MAX_STATES as usize] = {
    let mut floats = [0.0; _];
    floats[255] = 1.0;
    floats
};

/// Encodes the `features` observation, which is a block for the source and then one equal block for each
/// receiver.
///
/// The source's is its age, then its state one-hot. A receiver's is its AoII, whether it is at risk,
/// whether its estimate is right, its update age, the source age that it decoded, then the state
/// that it decoded one-hot. Ages are divided by their caps.
pub struct Features {
    model: Arc<Model>,
    /// These hold each possible byte over its cap, since a look-up is faster than a division.
    source_ages: [f32; 256],
    update_ages: [f32; 256],
    aoii_and_risk: [[f32; 2]; 256],
}

impl Features {
    /// Returns the encoder for a model's states.
    pub fn new(model: Arc<Model>) -> Self {
        let over = |cap: u8| std::array::from_fn(|age| age as f32 / f32::from(cap));
        let (source_ages, update_ages) = (over(model.source.age_cap), over(model.update_age_cap));
        let aoii: [f32; 256] = over(model.aoii_cap);
        let aoii_and_risk = std::array::from_fn(|age| [aoii[age], model.costs.at_risk(age as u8).into()]);
        Self { source_ages, update_ages, aoii_and_risk, model }
    }

    /// Returns how many floats the source's block has, and how many one receiver's has.
    #[doc(hidden)]
    pub fn block_lengths(states: usize) -> (usize, usize) {
        (1 + states, RECEIVER_SCALARS + states)
    }

    /// Returns how many floats one observation has.
    pub fn length(&self) -> usize {
        Self::length_of(self.model.scenario())
    }

    #[doc(hidden)]
    pub fn length_of(scenario: &Scenario) -> usize {
        let (source, receiver) = Self::block_lengths(scenario.states());
        source + scenario.receivers() * receiver
    }

    /// Returns the features of each row of `states`.
    pub fn encode(&self, states: &[u8]) -> Result<Vec<f32>, StateError> {
        self.model.check_states(states)?;
        Ok(self.encode_valid(states))
    }

    pub(crate) fn encode_valid(&self, states: &[u8]) -> Vec<f32> {
        let mut features = vec![0.0; states.len() / self.model.state_length() * self.length()];
        self.encode_in_parallel(states, &mut features);
        features
    }

    /// Writes the features of valid states, on several threads if there are many.
    #[doc(hidden)]
    pub fn encode_in_parallel(&self, states: &[u8], features: &mut [f32]) {
        let (state_length, length) = (self.model.state_length(), self.length());
        let rows = rows_per_task(states.len() / state_length, length);
        let tasks = states.chunks(rows * state_length).zip(features.chunks_mut(rows * length));
        threads::share(tasks, |(states, features)| self.encode_into(states, features));
    }

    /// Writes the features of valid states, on the calling thread alone.
    #[doc(hidden)]
    pub fn encode_into(&self, states: &[u8], features: &mut [f32]) {
        self.encode_rows(self.model.receivers(), states, features);
    }

    /// Works as [`Self::encode_into`] does, for rows with any number of receivers.
    #[doc(hidden)]
    pub fn encode_rows(&self, receivers: usize, states: &[u8], features: &mut [f32]) {
        let estimator = &self.model.estimator;
        let (decoded, predicted) =
            (|known: Knowledge| known.decoded.state, |known| estimator.estimate(known));
        // Each arm is compiled by itself. With a constant size, a block is a few stores and no loop.
        match (estimator.predicts, self.model.source.states()) {
            (false, 2) => self.encode_sized(2, receivers, decoded, states, features),
            (false, 3) => self.encode_sized(3, receivers, decoded, states, features),
            (false, 4) => self.encode_sized(4, receivers, decoded, states, features),
            (true, 2) => self.encode_sized(2, receivers, predicted, states, features),
            (true, 3) => self.encode_sized(3, receivers, predicted, states, features),
            (_, any) => self.encode_sized(any, receivers, predicted, states, features),
        }
    }

    #[inline(always)]
    fn encode_sized(
        &self,
        source_states: usize,
        receivers: usize,
        estimate: impl Fn(Knowledge) -> u8,
        states: &[u8],
        features: &mut [f32],
    ) {
        let write_source = |SourceState { state, age }, block: &mut [f32]| {
            block[0] = self.source_ages[usize::from(age)];
            block[1..].copy_from_slice(&ONE_HOT[255 - usize::from(state)..][..source_states]);
        };
        let (source_length, receiver_length) = Self::block_lengths(source_states);
        let rows = features.chunks_exact_mut(source_length + receivers * receiver_length);
        for (features, state) in rows.zip(states.chunks_exact(2 + 4 * receivers)) {
            let (source, receivers) = split(state);
            let (source_block, mut rest) = features.split_at_mut(source_length);
            write_source(source, source_block);
            for &Receiver { knowledge, aoii } in receivers {
                let block;
                (block, rest) = rest.split_at_mut(receiver_length);
                block[..2].copy_from_slice(&self.aoii_and_risk[usize::from(aoii)]);
                block[2] = IS_ZERO[usize::from(estimate(knowledge) ^ source.state)];
                block[3] = self.update_ages[usize::from(knowledge.update_age)];
                // What a receiver has decoded looks just like the source's own block.
                write_source(knowledge.decoded, &mut block[4..]);
            }
        }
    }

    /// Returns the states that `features` came from.
    pub fn decode(&self, features: &[f32]) -> Result<Vec<u8>, StateError> {
        let (model, length) = (&self.model, self.length());
        if !features.len().is_multiple_of(length) {
            return Err(StateError::Length { expected: length, got: features.len() });
        }
        let (source_length, receiver_length) = Self::block_lengths(model.source.states());
        let age = |scaled: f32, cap: u8| ((scaled * f32::from(cap)).round() as u8).min(cap);
        let source_state = |scaled_age: f32, one_hot: &[f32]| SourceState {
            state: one_hot.iter().position(|&flag| flag > 0.5).unwrap_or(0) as u8,
            age: age(scaled_age, model.source.age_cap),
        };
        let mut states = vec![0; features.len() / length * model.state_length()];
        for (features, state) in features.chunks(length).zip(states.chunks_mut(model.state_length())) {
            let (source, receivers) = split_mut(state);
            *source = source_state(features[0], &features[1..source_length]);
            for (receiver, block) in
                receivers.iter_mut().zip(features[source_length..].chunks(receiver_length))
            {
                let decoded = source_state(block[4], &block[RECEIVER_SCALARS..]);
                let knowledge = Knowledge { decoded, update_age: age(block[3], model.update_age_cap) };
                *receiver = Receiver { knowledge, aoii: age(block[0], model.aoii_cap) };
            }
        }
        // The tolerance lets through features that have been in half precision.
        let matches = |(again, given): (&f32, &f32)| (again - given).abs() < 1e-3;
        match self.encode_valid(&states).iter().zip(features).position(|pair| !matches(pair)) {
            Some(position) => Err(StateError::NotFeatures { row: position / length }),
            None => Ok(states),
        }
    }
}
