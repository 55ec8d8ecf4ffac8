//! Reads a server's replies to a call on a pool. A large step is put together from the parts in which it comes.

use tonic::Status;

use super::error::malformed;
use super::request::Answer;
use crate::env::{Hidden, Transition};
use crate::server::proto::session_response::Reply;
use crate::server::proto::{self, ResetResponse, RestoreResponse, SnapshotResponse, StepResponse};

/// The sizes that every step of one pool has.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub environments: usize,
    pub state_length: usize,
    pub regret: bool,
    pub cost_parts: bool,
    /// A family has this many.
    pub members: Option<usize>,
    pub true_state: bool,
}

impl Sizes {
    /// Adds what a reply hides in this many rows.
    fn reveal(self, reply: &Option<proto::Hidden>, rows: usize, hidden: &mut Hidden) -> Result<(), Status> {
        let (members, true_states) =
            reply.as_ref().map_or((&[][..], &[][..]), |it| (&it.members, &it.true_states));
        let read = members.as_chunks().0.iter().map(|&bytes| u16::from_le_bytes(bytes));
        let fits = members.len() == 2 * rows * usize::from(self.members.is_some())
            && true_states.len() == rows * self.state_length * usize::from(self.true_state)
            && usize::from(read.clone().fold(0, u16::max)) < self.members.unwrap_or(1);
        hidden.members.extend(read);
        hidden.true_states.extend_from_slice(true_states);
        if fits { Ok(()) } else { Err(malformed()) }
    }
}

/// Takes the replies to one call, and returns its answer with the last of them.
pub fn reader(sizes: Sizes) -> impl FnMut(Reply) -> Result<Option<Answer>, Status> {
    let mut transition = Transition::default();
    move |reply| match reply {
        Reply::Step(part) => {
            Ok(transition.extend(&part, sizes)?.then(|| Answer::Step(std::mem::take(&mut transition))))
        }
        Reply::Reset(ResetResponse { observations, hidden: sent })
        | Reply::Restore(RestoreResponse { observations, hidden: sent })
            if [0, sizes.environments * sizes.state_length].contains(&observations.len()) =>
        {
            let mut hidden = Hidden::default();
            sizes.reveal(&sent, observations.len() / sizes.state_length, &mut hidden)?;
            Ok(Some(Answer::States(observations.into(), hidden)))
        }
        Reply::Snapshot(SnapshotResponse { snapshot }) => Ok(Some(Answer::Snapshot(snapshot.into()))),
        _ => Err(malformed()),
    }
}

impl Transition {
    /// Appends the rows of one part, and returns whether the step is now whole.
    fn extend(&mut self, part: &StepResponse, sizes: Sizes) -> Result<bool, Status> {
        let Sizes { environments, state_length, regret, cost_parts, .. } = sizes;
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
        sizes.reveal(&part.hidden, rows, &mut self.hidden)?;
        sizes.reveal(
            &part.final_hidden,
            part.final_observations.len() / state_length,
            &mut self.final_hidden,
        )?;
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
