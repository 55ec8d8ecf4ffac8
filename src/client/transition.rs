//! The result of a step, put together from the parts in which it comes.

use tonic::Status;

use super::error::malformed;
use crate::server::proto::StepResponse;

/// Holds what a step of `Environments` returns, with one entry for each environment.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Transition {
    /// The new states stand row after row.
    pub states: Vec<u8>,
    /// Each reward is minus the slot's cost.
    pub rewards: Vec<f32>,
    /// Says whether this step ended each episode.
    pub truncated: Vec<bool>,
    /// Holds the last states of the truncated environments, where the same step has reset them.
    pub final_states: Vec<u8>,
    /// Holds the regret of each action. It is empty unless it was asked for.
    pub regrets: Vec<f32>,
    /// Holds the AoII, risk and transmission terms of each cost. It is empty unless it was asked for.
    pub cost_parts: Vec<[f32; 3]>,
}

/// The sizes that every step of one pool has.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub environments: usize,
    pub state_length: usize,
    pub regret: bool,
    pub cost_parts: bool,
}

impl Transition {
    /// Appends the rows of one part, and returns whether the step is now whole.
    pub(super) fn extend(&mut self, part: &StepResponse, sizes: Sizes) -> Result<bool, Status> {
        let Sizes { environments, state_length, regret, cost_parts } = sizes;
        let (rows, remaining) = (part.rewards.len() / 4, environments - self.rewards.len());
        let ended = part.truncated.iter().filter(|&&flag| flag != 0).count();
        let fits = (1..=remaining).contains(&rows)
            && part.observations.len() == rows * state_length
            && [0, rows].contains(&part.truncated.len())
            && [0, ended * state_length].contains(&part.final_observations.len())
            && part.regrets.len() == 4 * rows * usize::from(regret)
            && part.cost_parts.len() == 12 * rows * usize::from(cost_parts);
        if !fits {
            return Err(malformed());
        }
        self.states.reserve_exact(remaining * state_length);
        self.rewards.reserve_exact(remaining);
        self.truncated.reserve_exact(remaining);

        self.states.extend_from_slice(&part.observations);
        self.rewards.extend(floats(&part.rewards));
        self.truncated.extend(part.truncated.iter().map(|&flag| flag != 0));
        self.truncated.resize(self.rewards.len(), false);
        self.final_states.extend_from_slice(&part.final_observations);
        self.regrets.extend(floats(&part.regrets));
        self.cost_parts.extend(
            part.cost_parts.as_chunks::<12>().0.iter().map(|&row| bytemuck::cast::<_, [f32; 3]>(row)),
        );
        Ok(rows == remaining)
    }
}

fn floats(bytes: &[u8]) -> impl Iterator<Item = f32> {
    bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes))
}
