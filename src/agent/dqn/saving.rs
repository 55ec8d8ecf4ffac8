//! Writes a learner as the bytes that a checkpoint holds, and reads them back.

use bytemuck::pod_collect_to_vec;
use serde::{Deserialize, Serialize};

use super::error::DqnError;
use super::recipe::Recipe;
use crate::model::Model;
use crate::store::{Format, FormatError};

const FORMAT: Format = Format { magic: b"AOIILRNR", version: 2 };

/// The arrays are packed, and stand in the payload in this order.
pub struct SavedLearner<'a> {
    pub header: Header,
    /// The online and target parameters, Adam's two moments, and SOAP's axes (f32).
    pub tensors: &'a [u8],
    /// The learner's and then each environment's random generator (16 bytes).
    pub generators: &'a [u8],
    /// The replay's rows, actions (u16) and rewards (f32).
    pub replay: [&'a [u8]; 3],
    /// Where the scenario hides something, the rows do not tell all about the pool. This is then its snapshot.
    pub pool: &'a [u8],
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
        let [rows, actions, rewards] = self.replay;
        FORMAT.to_bytes(&self.header, &[self.tensors, self.generators, rows, actions, rewards, self.pool])
    }

    /// Checks that the bytes hold a learner of this scenario and recipe.
    pub fn read(bytes: &'a [u8], model: &Model, recipe: &Recipe) -> Result<Self, DqnError> {
        Self::split(bytes, model, recipe).map_err(|cause| DqnError::Checkpoint(cause.to_string()))
    }

    fn split(bytes: &'a [u8], model: &Model, recipe: &Recipe) -> Result<Self, FormatError> {
        let (header, mut payload): (Header, _) = FORMAT.read(bytes)?;
        let (numbers, memory) = (recipe.learned_numbers(model.scenario()), recipe.memory(model.scenario()));
        let environments = recipe.environments as usize;
        let cells = recipe.replay_layers() * environments;
        let lengths =
            [4 * numbers, 16 * (1 + environments), cells * memory.row_length(), 2 * cells, 4 * cells];
        let has_pool = model.scenario().hides_something();
        if payload.len().checked_sub(lengths.iter().sum()).is_none_or(|rest| (rest > 0) != has_pool)
            || header.time > recipe.slots.div_ceil(environments as u64)
            || header.tracked.updates > recipe.updates_due(header.time)
        {
            return Err(FormatError::damaged("it does not fit its recipe"));
        }
        let [tensors, generators, rows, actions, rewards] =
            lengths.map(|length| payload.split_off(..length).unwrap_or_default());
        let actions_fit = model.check_actions(&pod_collect_to_vec(actions), cells);
        model.check_states(&memory.views(rows)).and(actions_fit).map_err(FormatError::damaged)?;
        let mut numbers = tensors.as_chunks().0.iter().chain(rewards.as_chunks().0);
        if !numbers.all(|&bytes| f32::from_le_bytes(bytes).is_finite()) {
            return Err(FormatError::damaged("a number in it is NaN or infinite"));
        }
        Ok(Self { header, tensors, generators, replay: [rows, actions, rewards], pool: payload })
    }
}
