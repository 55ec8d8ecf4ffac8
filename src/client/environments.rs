//! A pool as its user sees it, with each reset, step and restore taking effect exactly once.
//!
//! Those requests are numbered, and the server answers a repeat of the last number without moving
//! anything. So a request stays pending, and is sent again, until it is answered or surely refused.

use std::num::NonZeroU32;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use tonic::{Code, Status};

use super::connection::Connection;
use super::error::{ClientError, malformed};
use super::handle::Client;
use super::link::{Line, Target};
use super::transition::{Sizes, Transition};
use crate::model::StateError;
use crate::scenario::Scenario;
use crate::server::proto::session_request::Call;
use crate::server::proto::session_response::Reply;
use crate::server::proto::*;
use crate::server::{PoolEntry, wire};
use crate::sim::{Episodes, PoolError, Seeds};

/// A larger reply comes in parts, so that one is read while the server computes the next.
const PART_BYTES: usize = 256 << 10;

/// Says how the environments of a pool behave. The default has endless episodes, and no extras.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct PoolOptions {
    /// Says when episodes end, and what follows.
    pub episodes: Episodes,
    /// If this is true, steps give their regret. Making the pool then waits for the oracle.
    pub regret: bool,
    /// If this is true, steps give the planner's regret, which exists at any size. Its long-run mean is the
    /// cost less a lower bound. It takes the place of `regret`.
    pub bound_regret: bool,
    /// If this is true, steps give the terms of their cost.
    pub cost_parts: bool,
}

/// Steps the environments of one scenario together, in this process or on a server.
///
/// They give states. `Features` turns those into floats for a network.
pub struct Environments {
    client: Client,
    host: Host,
    /// A pool in this process has no id, so this is then empty.
    pool_id: String,
    sizes: Sizes,
    /// The numbered requests that have taken effect.
    completed: u64,
    pending: Option<Pending>,
    /// The result of a step that was completed before anybody asked for it.
    unreceived: Option<Transition>,
}

enum Host {
    InProcess(Box<PoolEntry>),
    Server,
    Closed,
}

struct Pending {
    call: Call,
    /// The attempts under way, which a later wait takes up where the last one stopped.
    exchange: Option<BoxFuture<'static, Result<Answer, ClientError>>>,
}

enum Answer {
    Step(Transition),
    States(Bytes),
    Snapshot(Bytes),
}

impl Client {
    /// Makes a pool of `count` environments. It has to be reset before its first step.
    pub fn environments(
        &self,
        scenario: &Scenario,
        count: u32,
        options: &PoolOptions,
    ) -> Result<Environments, ClientError> {
        let PoolOptions { episodes, regret, bound_regret, cost_parts } = *options;
        let request = CreatePoolRequest {
            scenario: Some(scenario.into()),
            environments: count,
            observation: Observation::State.into(),
            episode_steps: episodes.steps.map_or(0, NonZeroU32::get),
            autoreset: Autoreset::from(episodes.autoreset).into(),
            regret,
            bound_regret,
            cost_parts,
        };
        let (host, pool_id) = match &self.link.target {
            Target::InProcess(service) => {
                let entry = self.wait(async { Ok(service.create_unlisted(request).await?) })?;
                (Host::InProcess(entry.into()), String::new())
            }
            Target::Server { .. } => {
                let created = self
                    .call(async |connection| connection.environments().create_pool(request.clone()).await)?;
                self.keeper.keep(&self.link, &created.pool_id, created.grace_seconds);
                (Host::Server, created.pool_id)
            }
        };
        let regret = regret || bound_regret;
        let sizes =
            Sizes { environments: count as usize, state_length: scenario.state_length(), regret, cost_parts };
        Ok(Environments {
            client: self.clone(),
            host,
            pool_id,
            sizes,
            completed: 0,
            pending: None,
            unreceived: None,
        })
    }
}

impl Environments {
    /// Resets the environments where `mask` is true, or all, and returns the states of all.
    ///
    /// A step that is in flight takes effect first, and its result is dropped.
    pub fn reset(&mut self, seeds: Seeds, mask: Option<&[bool]>) -> Result<Vec<u8>, ClientError> {
        self.begin_reset(seeds, mask)?;
        self.complete()
    }

    /// Plays one slot in every environment. It is [`Self::send`] and then [`Self::receive`].
    pub fn step(&mut self, actions: &[u16]) -> Result<Transition, ClientError> {
        self.begin_step(actions)?;
        self.receive()
    }

    /// Starts a step and returns at once, so that a server computes while the caller does.
    pub fn send(&mut self, actions: &[u16]) -> Result<(), ClientError> {
        self.begin_step(actions)?;
        self.flush();
        Ok(())
    }

    /// Waits for the step that is in flight.
    ///
    /// After an error, [`Self::is_in_flight`] tells whether the step may still be received.
    pub fn receive(&mut self) -> Result<Transition, ClientError> {
        loop {
            match self.try_receive()? {
                Some(transition) => return Ok(transition),
                None => self.client.check_interruption()?,
            }
        }
    }

    /// Waits a moment for the step that is in flight, and returns `None` if it is not done by then.
    pub fn try_receive(&mut self) -> Result<Option<Transition>, ClientError> {
        if !self.is_in_flight() {
            return Err(ClientError::OutOfTurn("no step is in flight: call send() before recv()"));
        }
        self.try_complete()?;
        Ok(self.unreceived.take())
    }

    /// Returns whether a step has been started, and neither received nor refused.
    pub fn is_in_flight(&self) -> bool {
        self.unreceived.is_some() || matches!(self.pending, Some(Pending { call: Call::Step(_), .. }))
    }

    /// Returns all that decides the pool's future. A step in flight takes effect first.
    pub fn snapshot(&mut self) -> Result<Vec<u8>, ClientError> {
        self.begin_snapshot()?;
        self.complete()
    }

    /// Goes on from a snapshot, and returns its states. It has none if it was taken before a reset.
    pub fn restore(&mut self, snapshot: &[u8]) -> Result<Vec<u8>, ClientError> {
        self.begin_restore(snapshot)?;
        self.complete()
    }

    /// Frees the pool now, as dropping it would.
    pub fn close(&mut self) {
        (self.pending, self.unreceived) = (None, None);
        if let Host::Server = std::mem::replace(&mut self.host, Host::Closed) {
            self.client.keeper.release(&self.pool_id);
            let request = ClosePoolRequest { pool_id: self.pool_id.clone() };
            // A server that misses this reclaims the pool later, so a thousand pools need not each wait.
            if !self.client.link.is_silent() {
                self.client.link.notify(async |connection: Connection| {
                    connection.environments().close_pool(request).await
                });
            }
        }
    }
}

/// The same calls in pieces that never wait for long, for a caller that runs other code in between.
#[doc(hidden)]
impl Environments {
    pub fn begin_step(&mut self, actions: &[u16]) -> Result<(), ClientError> {
        if self.is_in_flight() {
            return Err(ClientError::OutOfTurn(
                "a step is already in flight: call recv() before the next send()",
            ));
        }
        let (expected, got) = (self.sizes.environments, actions.len());
        if got != expected {
            return Err(Status::from(StateError::ActionCount { expected, got }).into());
        }
        let actions = wire::packed_actions(actions);
        self.begin(|pool_id, sequence| Call::Step(StepRequest { pool_id, sequence, actions }))
    }

    pub fn begin_reset(&mut self, seeds: Seeds, mask: Option<&[bool]>) -> Result<(), ClientError> {
        let expected = self.sizes.environments;
        if let Some(got) = mask.map(<[bool]>::len).filter(|&got| got != expected) {
            return Err(Status::from(PoolError::Count { what: "mask entries", expected, got }).into());
        }
        let (seeding, mask) =
            (wire::seeding(seeds), mask.into_iter().flatten().map(|&chosen| u8::from(chosen)).collect());
        self.begin(|pool_id, sequence| Call::Reset(ResetRequest { pool_id, sequence, seeding, mask }))
    }

    pub fn begin_restore(&mut self, snapshot: &[u8]) -> Result<(), ClientError> {
        let snapshot = Bytes::copy_from_slice(snapshot);
        self.begin(|pool_id, sequence| Call::Restore(RestoreRequest { pool_id, sequence, snapshot }))
    }

    pub fn begin_snapshot(&mut self) -> Result<(), ClientError> {
        self.begin(|pool_id, _| Call::Snapshot(SnapshotRequest { pool_id }))
    }

    /// Sends the pending request now, without waiting for its answer.
    pub fn flush(&mut self) {
        if let (Host::Server, Some(Pending { call, exchange: attempts @ None })) =
            (&self.host, &mut self.pending)
        {
            let mut exchange = exchange(&self.client, call.clone(), self.sizes);
            if let Some(outcome) = self.client.link.flush(exchange.as_mut()) {
                exchange = Box::pin(async { outcome });
            }
            *attempts = Some(exchange);
        }
    }

    pub fn is_pending(&self) -> bool {
        self.pending.is_some()
    }

    pub fn has_started(&self) -> bool {
        self.completed > 0 || self.is_pending()
    }

    /// Waits a moment for the pending request, and returns its states or its snapshot once it is done.
    pub fn try_complete(&mut self) -> Result<Option<Vec<u8>>, ClientError> {
        let Some(pending) = &mut self.pending else { return Ok(Some(Vec::new())) };
        let outcome = match &mut self.host {
            Host::InProcess(entry) => answer_in_process(entry, &pending.call, self.sizes),
            Host::Server => {
                let start = || exchange(&self.client, pending.call.clone(), self.sizes);
                let Some(outcome) =
                    self.client.link.drive(pending.exchange.get_or_insert_with(start).as_mut())
                else {
                    return Ok(None);
                };
                pending.exchange = None;
                outcome
            }
            Host::Closed => Err(CLOSED),
        };
        // A snapshot has no number, so one that failed need not be asked for again.
        let is_numbered = !matches!(pending.call, Call::Snapshot(_));
        if !is_numbered || outcome.as_ref().err().is_none_or(ClientError::changed_nothing) {
            self.pending = None;
        }
        let answer = outcome?;
        self.completed += u64::from(is_numbered);
        let bytes;
        (self.unreceived, bytes) = match answer {
            Answer::Step(transition) => (Some(transition), Bytes::new()),
            Answer::States(states) => (None, states),
            Answer::Snapshot(snapshot) => (self.unreceived.take(), snapshot),
        };
        Ok(Some(bytes.into()))
    }

    /// Makes a request the pending one, once the last has taken effect.
    fn begin(&mut self, call: impl FnOnce(String, u64) -> Call) -> Result<(), ClientError> {
        if let Host::Closed = self.host {
            return Err(CLOSED);
        }
        self.complete()?;
        self.pending = Some(Pending { call: call(self.pool_id.clone(), self.completed + 1), exchange: None });
        Ok(())
    }

    fn complete(&mut self) -> Result<Vec<u8>, ClientError> {
        loop {
            match self.try_complete()? {
                Some(bytes) => return Ok(bytes),
                None => self.client.check_interruption()?,
            }
        }
    }
}

impl Drop for Environments {
    fn drop(&mut self) {
        self.close();
    }
}

const CLOSED: ClientError = ClientError::OutOfTurn("this environment is closed: make a new one");

fn answer_in_process(entry: &mut PoolEntry, call: &Call, sizes: Sizes) -> Result<Answer, ClientError> {
    Ok(reader(sizes)(entry.answer(call)?)?.ok_or_else(malformed)?)
}

/// Sends a call to the server, again and again if need be.
fn exchange(client: &Client, call: Call, sizes: Sizes) -> BoxFuture<'static, Result<Answer, ClientError>> {
    let parts = (sizes.environments * (sizes.state_length + 4)).div_ceil(PART_BYTES);
    let request = SessionRequest { call: Some(call), part_size: sizes.environments.div_ceil(parts) as u32 };
    let link = client.link.clone();
    Box::pin(async move {
        let attempt = |line: Arc<Line>| {
            let request = request.clone();
            async move { line.sessions.exchange(&line.connection, request, reader(sizes)).await }
        };
        match link.persist(attempt).await {
            Err(ClientError::Refused(status)) if status.code() == Code::NotFound => {
                Err(ClientError::PoolLost)
            }
            outcome => outcome,
        }
    })
}

/// Takes the replies to one call, and returns its answer with the last of them.
fn reader(sizes: Sizes) -> impl FnMut(Reply) -> Result<Option<Answer>, Status> {
    let mut transition = Transition::default();
    move |reply| match reply {
        Reply::Step(part) => {
            Ok(transition.extend(&part, sizes)?.then(|| Answer::Step(std::mem::take(&mut transition))))
        }
        Reply::Reset(ResetResponse { observations }) | Reply::Restore(RestoreResponse { observations })
            if [0, sizes.environments * sizes.state_length].contains(&observations.len()) =>
        {
            Ok(Some(Answer::States(observations)))
        }
        Reply::Snapshot(SnapshotResponse { snapshot }) => Ok(Some(Answer::Snapshot(snapshot))),
        _ => Err(malformed()),
    }
}
