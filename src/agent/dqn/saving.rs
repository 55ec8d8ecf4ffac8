//! Writes a learner as the bytes that a checkpoint holds, and reads them back.

use bytemuck::pod_collect_to_vec;
use serde::{Deserialize, Serialize};

use super::error::DqnError;
use super::recipe::Recipe;
use crate::model::Model;
use crate::store::{Format, FormatError};

const FORMAT: Format = Format { magic: b"AOIILRNR", version: 1 };

/// The arrays are packed, and stand in the payload in this order.
pub struct SavedLearner<'a> {
    pub header: Header,
    /// The online and target parameters, and Adam's two moments (f32).
    pub tensors: &'a [u8],
    /// The learner's and then each environment's random generator (16 bytes).
    pub generators: &'a [u8],
    /// The replay's states, actions (u16) and rewards (f32).
    pub replay: [&'a [u8]; 3],
}

#[derive(Serialize, Deserialize)]
pub struct Header {
    /// The steps that the environments have taken.
    pub time: u64,
    pub tracked: Counters,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Counters {
    pub updates: u64,
    /// The network learns from reward × scale − offset.
    pub reward_scale: f64,
    pub reward_offset: f64,
}

impl<'a> SavedLearner<'a> {
    pub fn to_bytes(&self) -> Vec<u8> {
        let [states, actions, rewards] = self.replay;
        FORMAT.to_bytes(&self.header, &[self.tensors, self.generators, states, actions, rewards])
    }

    /// Checks that the bytes hold a learner of this scenario and recipe.
    pub fn read(bytes: &'a [u8], model: &Model, recipe: &Recipe) -> Result<Self, DqnError> {
        Self::split(bytes, model, recipe).map_err(|cause| DqnError::Checkpoint(cause.to_string()))
    }

    fn split(bytes: &'a [u8], model: &Model, recipe: &Recipe) -> Result<Self, FormatError> {
        let (header, mut payload): (Header, _) = FORMAT.read(bytes)?;
        let parameters = recipe.parameter_count(model.scenario());
        let environments = recipe.environments as usize;
        let cells = recipe.replay_rows() * environments;
        let lengths =
            [16 * parameters, 16 * (1 + environments), cells * model.state_length(), 2 * cells, 4 * cells];
        if payload.len() != lengths.iter().sum::<usize>()
            || header.time > recipe.slots.div_ceil(environments as u64)
            || header.tracked.updates > recipe.updates_due(header.time)
        {
            return Err(FormatError::damaged("it does not fit its recipe"));
        }
        let [tensors, generators, states, actions, rewards] =
            lengths.map(|length| payload.split_off(..length).unwrap_or_default());
        let actions_fit = model.check_actions(&pod_collect_to_vec(actions), cells);
        model.check_states(states).and(actions_fit).map_err(FormatError::damaged)?;
        let mut numbers = tensors.as_chunks().0.iter().chain(rewards.as_chunks().0);
        if !numbers.all(|&bytes| f32::from_le_bytes(bytes).is_finite()) {
            return Err(FormatError::damaged("a number in it is NaN or infinite"));
        }
        Ok(Self { header, tensors, generators, replay: [states, actions, rewards] })
    }
}
