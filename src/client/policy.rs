//! An agent as a function with memory, in this process or on a server.
//!
//! The agent lives as long as its stream. Its memory follows from the turns that it was given, so after a break
//! those are sent again.

use std::collections::VecDeque;

use prost::Message;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Status, Streaming};

use super::attempts::{Attempts, Contact};
use super::calls::Subject;
use super::connection::Connection;
use super::error::{ClientError, RECOVERY_LOG, ended_early, malformed};
use super::handle::Client;
use crate::env::PoolError;
use crate::scenario::Scenario;
use crate::server::proto::play_request::{Call, Start, Turn};
use crate::server::proto::{PlayRequest, PlayResponse};
use crate::server::wire;

/// Past this many turns or bytes, the oldest turns are dropped.
const MOST_TURNS: usize = 10_000;
const MOST_BYTES: usize = 64 << 20;

/// Gives an agent's actions for a batch of environments, and remembers what it has seen of each.
///
/// Row i is the same environment in every call, and is taken to have played the action that it was last given.
pub struct Policy {
    client: Client,
    start: Start,
    state_length: usize,
    stream: Option<Stream>,
    /// These turns have been taken since all rows were last reset.
    turns: VecDeque<Turn>,
    turn_bytes: usize,
    has_dropped_turns: bool,
    /// Flags the rows that have been reset since the last turn. It is `None` if all have.
    reset: Option<Vec<u8>>,
}

struct Stream {
    requests: UnboundedSender<PlayRequest>,
    replies: Streaming<PlayResponse>,
    contact: Contact,
}

impl Client {
    /// Returns an agent, known by its name or id, as a policy with memory. The seed drives its random choices.
    ///
    /// With `assumed`, a built-in agent plans for that scenario, though it plays the other.
    pub fn policy(
        &self,
        agent: &str,
        assumed: Option<&Scenario>,
        scenario: &Scenario,
        seed: u64,
    ) -> Result<Policy, ClientError> {
        let (agent, assume, state_length) = (agent.into(), assumed.map(Into::into), scenario.state_length());
        let mut policy = Policy {
            client: self.clone(),
            start: Start { scenario: Some(scenario.into()), agent, seed, assume, ..Start::default() },
            state_length,
            stream: None,
            turns: VecDeque::new(),
            turn_bytes: 0,
            has_dropped_turns: false,
            reset: None,
        };
        policy.persist(None).map(|_| policy)
    }
}

impl Policy {
    /// Returns an action for each row of `states`. Only `oracle` on a family needs each row's member.
    pub fn act(&mut self, states: &[u8], members: &[u16]) -> Result<Vec<u16>, ClientError> {
        let rows = states.len() / self.state_length;
        let reset = self.reset.clone().filter(|flags| flags.is_empty() || flags.len() == rows);
        if reset.is_none() {
            (self.turns, self.turn_bytes, self.has_dropped_turns) = Default::default();
        }
        let reset = reset.unwrap_or_else(|| vec![1; rows]).into();
        let turn = Turn { observations: wire::copied(states), reset, members: wire::copied(members) };
        let actions = self.persist(Some(&turn))?;
        if actions.len() != rows {
            return Err(malformed().into());
        }
        (self.reset, self.turn_bytes) = (Some(Vec::new()), self.turn_bytes + turn.encoded_len());
        self.turns.push_back(turn);
        while self.turns.len() > 1 && (self.turns.len() > MOST_TURNS || self.turn_bytes > MOST_BYTES) {
            self.turn_bytes -= self.turns.pop_front().map_or(0, |oldest| oldest.encoded_len());
            self.has_dropped_turns = true;
        }
        Ok(actions)
    }

    /// Forgets the environments where `mask` is true, or all.
    pub fn reset(&mut self, mask: Option<&[bool]>) -> Result<(), ClientError> {
        let rows = self.turns.back().map_or(0, |last| last.observations.len() / self.state_length);
        match (mask, &mut self.reset) {
            (Some(mask), Some(_)) if mask.len() != rows => {
                let (what, expected, got) = ("mask entries", rows, mask.len());
                return Err(PoolError::Count { what, expected, got }.into());
            }
            (Some(mask), Some(flags)) if mask.contains(&false) => {
                flags.resize(rows, 0);
                flags.iter_mut().zip(mask).for_each(|(flag, &is_reset)| *flag |= u8::from(is_reset));
            }
            _ => self.reset = None,
        }
        Ok(())
    }

    /// Takes a turn, or with `None` only opens the stream. A turn that fails leaves the memory as it was.
    fn persist(&mut self, turn: Option<&Turn>) -> Result<Vec<u16>, ClientError> {
        let (client, subject) = (&self.client, Subject::agent(&self.start.agent));
        let mut attempts = client.attempts(subject);
        loop {
            let (mut stream, is_new) = match self.stream.take() {
                Some(stream) => (stream, false),
                None => (self.open(&mut attempts)?, true),
            };
            let outcome = client.wait(async {
                if is_new {
                    stream.exchange(&mut attempts, None).await?;
                    for earlier in &self.turns {
                        stream.exchange(&mut attempts, Some(earlier)).await?;
                    }
                }
                Ok(if turn.is_some() { stream.exchange(&mut attempts, turn).await? } else { Vec::new() })
            });
            match outcome {
                Ok(actions) => {
                    if is_new && self.has_dropped_turns {
                        let turns = self.turns.len();
                        tracing::warn!(target: RECOVERY_LOG, "a policy was rebuilt, from only its last {turns} turns");
                    }
                    self.stream = Some(stream);
                    return Ok(actions);
                }
                Err(ClientError::Refused(status)) if !client.is_in_process() => client
                    .wait(async { client.note_failure(&mut attempts, stream.contact, subject, status) })?,
                Err(error) => {
                    client.cancel(stream);
                    return Err(error);
                }
            }
        }
    }

    fn open(&self, attempts: &mut Attempts) -> Result<Stream, ClientError> {
        let open = async |connection: Connection, agent| {
            connection.require("families").await?;
            let (requests, outgoing) = unbounded_channel();
            let _ =
                requests.send(PlayRequest { call: Some(Call::Start(Start { agent, ..self.start.clone() })) });
            let replies = connection.agents().play(UnboundedReceiverStream::new(outgoing)).await?;
            Ok(replies.map(|replies| (requests, replies)))
        };
        let subject = Subject::agent(&self.start.agent);
        let ((requests, replies), contact) = self.client.wait(self.client.reach(attempts, subject, &open))?;
        Ok(Stream { requests, replies, contact })
    }
}

impl Stream {
    /// Sends a turn if there is one, and waits for the next answer.
    async fn exchange(&mut self, attempts: &mut Attempts, turn: Option<&Turn>) -> Result<Vec<u16>, Status> {
        // If the stream has ended, reading it gives the better error.
        turn.into_iter()
            .for_each(|turn| drop(self.requests.send(PlayRequest { call: Some(Call::Turn(turn.clone())) })));
        loop {
            let reply =
                attempts.watch(&self.contact, self.replies.message()).await?.ok_or_else(ended_early)?;
            attempts.hear();
            if let Some(actions) = reply.actions {
                return Ok(bytemuck::pod_collect_to_vec(&actions));
            }
        }
    }
}

impl Drop for Policy {
    fn drop(&mut self) {
        self.client.cancel(self.stream.take());
    }
}
