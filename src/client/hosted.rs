//! A pool on whichever server has it. Each call takes effect exactly once, and a lost pool is rebuilt.
//!
//! Resets, steps and restores are numbered, and a server answers a repeat of the last number without moving anything.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tonic::{Code, Status};

use super::attempts::{Attempts, Contact, Loyalty};
use super::connection::Connection;
use super::error::{ClientError, RECOVERY_LOG, is_limit, malformed};
use super::handle::Client;
use super::host::Host;
use super::journal::Journal;
use super::line::Health;
use super::replies::{Sizes, reader};
use super::request::Answer;
use super::warm_up;
use crate::server::proto::session_request::Call;
use crate::server::proto::session_response::Reply;
use crate::server::proto::*;

/// A larger reply comes in parts, so that one is read while the server computes the next.
const PART_BYTES: usize = 256 << 10;
const TIME_TO_CLOSE: Duration = Duration::from_secs(2);

pub struct HostedPool {
    client: Client,
    request: CreatePoolRequest,
    sizes: Sizes,
    place: Option<Place>,
    journal: Journal,
    /// Says where and why the pool was lost, from then until it has been rebuilt.
    loss: Option<String>,
}

/// One copy of the pool, on one server.
struct Place {
    host: Arc<Host>,
    id: String,
    /// This many numbered calls have taken effect.
    completed: u64,
    /// This many of the journal's calls, the last ones, have still to be made here.
    behind: usize,
    /// This is true once the server has said that it reads the states of a reset.
    takes_states: bool,
}

impl HostedPool {
    pub fn new(client: &Client, request: CreatePoolRequest, sizes: Sizes) -> Self {
        let journal = Journal::new(client.recovers);
        Self { client: client.clone(), request, sizes, place: None, journal, loss: None }
    }

    /// Makes a call, or with `None` only the pool itself.
    pub async fn call(&mut self, call: Option<Call>) -> Result<Answer, ClientError> {
        let mut has_strayed = false;
        let outcome = self.persist(call, &mut has_strayed).await;
        // The old copy may have taken a call that another server then refused.
        if has_strayed && outcome.as_ref().is_err_and(ClientError::changed_nothing) {
            self.leave();
        }
        outcome
    }

    async fn persist(&mut self, call: Option<Call>, has_strayed: &mut bool) -> Result<Answer, ClientError> {
        let host = self.place.as_ref().map(|place| place.host.clone());
        let loyalty =
            if host.is_some() && self.journal.calls().is_none() { Loyalty::Bound } else { Loyalty::Free };
        let mut attempts = Attempts::new(&self.client.link.hosts, host, loyalty);
        attempts.outwaits_refusals = call.is_some();
        loop {
            if self.place.is_none() && !self.can_start_anew(call.as_ref()) {
                return Err(ClientError::PoolLost);
            }
            let (contact, asked) = (attempts.next().await?, Instant::now());
            if !self.is_on(&contact) && self.place.is_some() && self.journal.calls().is_none() {
                self.leave();
                continue;
            }
            *has_strayed |= !self.is_on(&contact);
            match attempts.watch(&contact, self.attempt(&contact, call.as_ref())).await {
                Ok(answer) => {
                    self.record(call, &answer, asked);
                    if self.journal.needs_snapshot() {
                        Box::pin(self.take_snapshot(&mut attempts, contact)).await;
                    }
                    return Ok(answer);
                }
                Err(status) if status.code() == Code::NotFound => {
                    self.leave();
                    attempts.repeat(&status)?;
                }
                Err(status) if is_limit(&status) && !self.is_on(&contact) => {
                    attempts.decline(contact, status)?
                }
                Err(status) => attempts.fail(contact, status)?,
            }
        }
    }

    /// Frees the pool on its server. One that is down reclaims it later, so a thousand pools need not each wait.
    pub fn close(&mut self) {
        if let Some(place) = self.place.take() {
            self.client.link.finish(place.close());
        }
    }

    /// Returns whether a call can be made on a new copy. One that replaces the whole state needs no journal.
    fn can_start_anew(&self, call: Option<&Call>) -> bool {
        match call {
            None | Some(Call::Restore(_)) => true,
            Some(Call::Reset(reset)) if !reset.mask.contains(&0) => true,
            _ => self.journal.calls().is_some(),
        }
    }

    fn is_on(&self, contact: &Contact) -> bool {
        self.place.as_ref().is_some_and(|place| Arc::ptr_eq(&place.host, &contact.host))
    }

    fn leave(&mut self) {
        let Some(place) = self.place.take() else { return };
        let cause = match place.host.health() {
            Some(Health::Draining) => "was shutting down",
            Some(Health::Down(_)) => "did not answer",
            _ => "no longer had it",
        };
        if self.journal.calls().is_some() {
            self.loss.get_or_insert_with(|| format!("{} {cause}", place.host.label));
        }
        tokio::spawn(place.close());
    }

    async fn attempt(&mut self, contact: &Contact, call: Option<&Call>) -> Result<Answer, Status> {
        if !self.is_on(contact) {
            Box::pin(self.create(contact)).await?;
        }
        let (Some(place), Some(call)) = (&mut self.place, call) else {
            return Ok(Answer::Snapshot(Vec::new()));
        };
        let calls = self.journal.calls().unwrap_or_default();
        while place.behind > 0 {
            Box::pin(place.exchange(contact, &calls[calls.len() - place.behind], self.sizes)).await?;
            place.behind -= 1;
        }
        place.exchange(contact, call, self.sizes).await
    }

    /// The old copy is left only once the new one exists, since a draining server is better than none.
    async fn create(&mut self, contact: &Contact) -> Result<(), Status> {
        if self.request.true_state {
            contact.line.connection.require("ack-loss").await?;
        }
        if contact.is_repeat {
            warm_up::for_pool(contact, &self.request).await?;
        }
        let request = SessionRequest { call: Some(Call::CreatePool(self.request.clone())), part_size: 0 };
        let read =
            |reply| if let Reply::CreatePool(created) = reply { Ok(Some(created)) } else { Err(malformed()) };
        let CreatePoolResponse { pool_id: id, grace_seconds, .. } =
            contact.line.exchange(request, read).await?;
        self.leave();
        contact.host.pools(|pools| pools.insert(id.clone()));
        self.client.keeper.keep(&self.client.link, grace_seconds);
        let behind = self.journal.calls().unwrap_or_default().len();
        self.place =
            Some(Place { host: contact.host.clone(), id, completed: 0, behind, takes_states: false });
        Ok(())
    }

    /// Notes a call that has been answered.
    fn record(&mut self, call: Option<Call>, answer: &Answer, asked: Instant) {
        match (call, answer) {
            (None, _) => {}
            (Some(_), Answer::Snapshot(snapshot)) => self.journal.start_from(snapshot, asked),
            (Some(Call::Restore(restore)), _) => self.journal.start_from(&restore.snapshot, asked),
            (Some(call), _) => self.journal.record(call),
        }
        let Some(place) = &mut self.place else { return };
        place.behind = 0;
        if let Some(loss) = self.loss.take() {
            tracing::warn!(target: RECOVERY_LOG, "an environment was rebuilt on {}, since {loss}", place.host.label);
        }
    }

    /// Shortens the journal. A failure is left to the next call, since this one has its answer.
    async fn take_snapshot(&mut self, attempts: &mut Attempts, contact: Contact) {
        let (call, asked) = (Call::Snapshot(SnapshotRequest::default()), Instant::now());
        match attempts.watch(&contact, self.attempt(&contact, Some(&call))).await {
            Ok(answer) => self.record(Some(call), &answer, asked),
            Err(status) => {
                if self.journal.miss_snapshot() {
                    tracing::warn!(target: RECOVERY_LOG, "an environment cannot be rebuilt if it is lost, since its snapshots fail: {}", status.message());
                }
                let _ = attempts.fail(contact, status);
            }
        }
    }
}

impl Place {
    async fn exchange(&mut self, contact: &Contact, call: &Call, sizes: Sizes) -> Result<Answer, Status> {
        if matches!(call, Call::Reset(reset) if !reset.states.is_empty()) && !self.takes_states {
            Box::pin(contact.line.connection.require("given-states")).await?;
            self.takes_states = true;
        }
        let (mut call, mut unnumbered) = (call.clone(), 0);
        let (pool_id, sequence) = match &mut call {
            Call::Step(StepRequest { pool_id, sequence, .. })
            | Call::Reset(ResetRequest { pool_id, sequence, .. })
            | Call::Restore(RestoreRequest { pool_id, sequence, .. }) => (pool_id, sequence),
            Call::Snapshot(SnapshotRequest { pool_id }) => (pool_id, &mut unnumbered),
            _ => return Err(malformed()),
        };
        (*pool_id, *sequence) = (self.id.clone(), self.completed + 1);
        let is_numbered = !matches!(call, Call::Snapshot(_));
        let parts = (sizes.environments * (sizes.state_length + 4)).div_ceil(PART_BYTES);
        let request =
            SessionRequest { call: Some(call), part_size: sizes.environments.div_ceil(parts) as u32 };
        let answer = contact.line.exchange(request, reader(sizes)).await?;
        self.completed += u64::from(is_numbered);
        Ok(answer)
    }

    fn close(self) -> impl Future<Output = ()> {
        let Self { host, id: pool_id, .. } = self;
        host.pools(|pools| pools.remove(&pool_id));
        let close = async |connection: Connection| {
            connection.environments().close_pool(ClosePoolRequest { pool_id }).await
        };
        async move {
            if !matches!(host.health(), Some(Health::Down(_))) {
                host.notify(TIME_TO_CLOSE, close).await;
            }
        }
    }
}
