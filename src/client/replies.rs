//! Reads a server's replies to a call on a pool. A large step is put together from the parts in which it comes.

use tonic::Status;

use super::error::malformed;
use super::request::Answer;
use crate::env::Transition;
use crate::server::proto::session_response::Reply;
use crate::server::proto::{ResetResponse, RestoreResponse, SnapshotResponse, StepResponse};

/// The sizes that every step of one pool has.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub environments: usize,
    pub state_length: usize,
    pub regret: bool,
    pub cost_parts: bool,
}

/// Takes the replies to one call, and returns its answer with the last of them.
pub fn reader(sizes: Sizes) -> impl FnMut(Reply) -> Result<Option<Answer>, Status> {
    let mut transition = Transition::default();
    move |reply| match reply {
        Reply::Step(part) => {
            Ok(transition.extend(&part, sizes)?.then(|| Answer::Step(std::mem::take(&mut transition))))
        }
        Reply::Reset(ResetResponse { observations }) | Reply::Restore(RestoreResponse { observations })
            if [0, sizes.environments * sizes.state_length].contains(&observations.len()) =>
        {
            Ok(Some(Answer::Bytes(observations.into())))
        }
        Reply::Snapshot(SnapshotResponse { snapshot }) => Ok(Some(Answer::Bytes(snapshot.into()))),
        _ => Err(malformed()),
    }
}

impl Transition {
    /// Appends the rows of one part, and returns whether the step is now whole.
    fn extend(&mut self, part: &StepResponse, sizes: Sizes) -> Result<bool, Status> {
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
