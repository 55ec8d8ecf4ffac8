//! Encodes states as floats from 0 to 1, for a network.

use std::sync::Arc;

use itertools::izip;

use super::kernel::{Encode, Formulas, Instructions, LANES, rows_per_task};
use crate::model::{Knowledge, Model, Receiver, SourceState, StateError, row_length, split, split_mut};
use crate::scenario::Scenario;
use crate::system::threads;

/// The numbers in a receiver's block before its one-hot state.
const RECEIVER_SCALARS: usize = 5;

/// Encodes the `features` observation, which is a block for the source and then one equal block for each
/// receiver.
///
/// The source's is its age, then its state one-hot. A receiver's is its AoII, whether it is at risk,
/// whether its estimate is right, its update age, the source age that it decoded, then the state
/// that it decoded one-hot. Ages are divided by their caps.
///
/// Those two flags rest on a scenario's threshold and estimates. For a family they are its first member's, unless
/// each row's member is given.
pub struct Features {
    model: Arc<Model>,
    formulas: Formulas,
    /// This is true for a family whose members do not all set the flags alike.
    flags_vary: bool,
    pub(crate) instructions: Instructions,
}

impl Features {
    /// Returns the encoder for a model's states.
    pub fn new(model: Arc<Model>) -> Self {
        let flags_vary = model.members().iter().any(|member| {
            member.costs.risk_threshold != model.costs.risk_threshold
                || member.estimator.table != model.estimator.table
        });
        Self { formulas: Formulas::new(&model), flags_vary, instructions: Instructions::widest(), model }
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
        self.encode_members(states, &[])
    }

    /// Returns the features of each row of `states`, as the member beside it in `members` shows them.
    pub fn encode_members(&self, states: &[u8], members: &[u16]) -> Result<Vec<f32>, StateError> {
        self.model.check_states(states)?;
        self.model.check_members(members)?;
        Ok(self.encode_valid(states, members))
    }

    pub(crate) fn encode_valid(&self, states: &[u8], members: &[u16]) -> Vec<f32> {
        let mut features = vec![0.0; states.len() / self.model.state_length() * self.length()];
        self.encode_in_parallel(states, members, &mut features);
        features
    }

    /// Writes the features of valid states, on several threads if there are many.
    #[doc(hidden)]
    pub fn encode_in_parallel(&self, states: &[u8], members: &[u16], features: &mut [f32]) {
        let (state_length, length) = (self.model.state_length(), self.length());
        let rows = rows_per_task(states.len() / state_length, length);
        let tasks = states.chunks(rows * state_length).zip(features.chunks_mut(rows * length));
        threads::share(tasks, |(states, features)| self.encode_into(states, features));
        if self.flags_vary {
            for (state, features, &member) in
                izip!(states.chunks(state_length), features.chunks_mut(length), members)
            {
                write_flags(self.model.member(member), state, features);
            }
        }
    }

    /// Writes the features of valid states, on the calling thread alone.
    #[doc(hidden)]
    pub fn encode_into(&self, states: &[u8], features: &mut [f32]) {
        self.encode_rows(self.model.receivers(), states, features);
    }

    /// Works as [`Self::encode_into`] does, for rows with any number of receivers.
    #[doc(hidden)]
    pub fn encode_rows(&self, receivers: usize, states: &[u8], features: &mut [f32]) {
        let Self { model, formulas, instructions, .. } = self;
        let (source_length, receiver_length) = Self::block_lengths(model.source.states());
        let (state_length, length) = (row_length(receivers), source_length + receivers * receiver_length);
        let rows = states.len().saturating_sub(LANES) / state_length;
        instructions.run(Encode { formulas, receivers, rows, states, features });
        let (first, last) = features.split_at_mut(rows * length);
        if model.estimator.predicts {
            // The kernel has compared the source with each decoded state, and not with the estimate.
            for (state, features) in states.chunks_exact(state_length).zip(first.chunks_exact_mut(length)) {
                write_flags(model, state, features);
            }
        }
        for (state, features) in
            states[rows * state_length..].chunks(state_length).zip(last.chunks_mut(length))
        {
            self.encode_one(state, features);
        }
    }

    /// States the encoding in scalar code.
    pub(crate) fn encode_one(&self, state: &[u8], features: &mut [f32]) {
        let (model, (source, receivers)) = (&self.model, split(state));
        let over = |age: u8, cap: u8| f32::from(age) / f32::from(cap);
        let write_source = |SourceState { state, age }, block: &mut [f32]| {
            block[0] = over(age, model.source.age_cap);
            block[1 + usize::from(state)] = 1.0;
        };
        let (source_length, receiver_length) = Self::block_lengths(model.source.states());
        features.fill(0.0);
        write_source(source, features);
        for (&Receiver { knowledge, aoii }, block) in
            receivers.iter().zip(features[source_length..].chunks_mut(receiver_length))
        {
            block[0] = over(aoii, model.aoii_cap);
            block[3] = over(knowledge.update_age, model.update_age_cap);
            // What a receiver has decoded is written just as the source itself is.
            write_source(knowledge.decoded, &mut block[4..]);
        }
        write_flags(model, state, features);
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
        let members = &model.members()[..if self.flags_vary { model.member_count() } else { 1 }];
        let mut encoded = self.encode_valid(&states, &[]);
        let mut rows =
            izip!(states.chunks(model.state_length()), encoded.chunks_mut(length), features.chunks(length));
        let is_unknown = |(state, again, given): (&[u8], &mut [f32], &[f32])| {
            !members.iter().any(|member| {
                write_flags(member, state, again);
                again.iter().zip(given).all(matches)
            })
        };
        match rows.position(is_unknown) {
            Some(row) => Err(StateError::NotFeatures { row }),
            None => Ok(states),
        }
    }
}

/// Writes for each receiver whether it is at risk, and whether its estimate is right.
#[inline]
fn write_flags(model: &Model, state: &[u8], features: &mut [f32]) {
    let ((source, receivers), (source_length, receiver_length)) =
        (split(state), Features::block_lengths(model.source.states()));
    // A comparison would compile to a branch, and these flags are hard to predict.
    let one_if_negative = |number: i32| f32::from_bits(1_f32.to_bits() & (number >> 31) as u32);
    for (index, receiver) in receivers.iter().enumerate() {
        let flags = &mut features[source_length + index * receiver_length + 1..][..2];
        flags[0] = one_if_negative(i32::from(model.costs.risk_threshold) - i32::from(receiver.aoii));
        flags[1] =
            one_if_negative(i32::from(model.estimator.estimate(receiver.knowledge) ^ source.state) - 1);
    }
}
