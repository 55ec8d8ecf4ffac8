//! A pool on a server, with each reset, step and restore taking effect exactly once.
//!
//! Those requests are numbered, and the server answers a repeat of the last number without moving anything.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use tonic::Code;

use super::connection::Connection;
use super::error::ClientError;
use super::handle::Client;
use super::link::Line;
use super::replies::{Sizes, reader};
use super::request::{Answer, Request};
use crate::env::{PoolOptions, Regret};
use crate::scenario::Scenario;
use crate::server::proto::session_request::Call;
use crate::server::proto::*;
use crate::server::wire;

/// A larger reply comes in parts, so that one is read while the server computes the next.
const PART_BYTES: usize = 256 << 10;

pub struct RemotePool {
    client: Client,
    pool_id: String,
    sizes: Sizes,
    /// The numbered requests that have taken effect.
    completed: u64,
    /// The attempts under way, which a later wait takes up where the last one stopped.
    exchange: Option<BoxFuture<'static, Result<Answer, ClientError>>>,
}

impl RemotePool {
    pub fn open(
        client: &Client,
        scenario: &Scenario,
        count: u32,
        options: &PoolOptions,
    ) -> Result<Self, ClientError> {
        let request = wire::pool_request(scenario, count, options);
        let created =
            client.call(async |connection| connection.environments().create_pool(request.clone()).await)?;
        client.keeper.keep(&client.link, &created.pool_id, created.grace_seconds);
        let sizes = Sizes {
            environments: count as usize,
            state_length: scenario.state_length(),
            regret: options.which_regret() != Regret::Off,
            cost_parts: options.cost_parts,
        };
        Ok(Self { client: client.clone(), pool_id: created.pool_id, sizes, completed: 0, exchange: None })
    }

    /// Sends the pending request now, without waiting for its answer.
    pub fn flush(&mut self, request: &Request) {
        if self.exchange.is_none() {
            let mut exchange = self.start(request);
            if let Some(outcome) = self.client.link.flush(exchange.as_mut()) {
                exchange = Box::pin(async { outcome });
            }
            self.exchange = Some(exchange);
        }
    }

    /// Waits a moment for the answer to the pending request.
    pub fn try_answer(&mut self, request: &Request) -> Option<Result<Answer, ClientError>> {
        let mut exchange = self.exchange.take().unwrap_or_else(|| self.start(request));
        let outcome = self.client.link.drive(exchange.as_mut());
        self.exchange = outcome.is_none().then_some(exchange);
        self.completed += u64::from(matches!(outcome, Some(Ok(_))) && !matches!(request, Request::Snapshot));
        outcome
    }

    /// Sends a request to the server, again and again if need be.
    fn start(&self, request: &Request) -> BoxFuture<'static, Result<Answer, ClientError>> {
        let (link, sizes) = (self.client.link.clone(), self.sizes);
        let parts = (sizes.environments * (sizes.state_length + 4)).div_ceil(PART_BYTES);
        let request = SessionRequest {
            call: Some(self.call(request)),
            part_size: sizes.environments.div_ceil(parts) as u32,
        };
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

    fn call(&self, request: &Request) -> Call {
        let (pool_id, sequence) = (self.pool_id.clone(), self.completed + 1);
        match request {
            Request::Step(actions) => {
                Call::Step(StepRequest { pool_id, sequence, actions: wire::packed_actions(actions) })
            }
            Request::Reset { seeding, mask } => {
                let mask = mask.iter().flatten().map(|&chosen| u8::from(chosen)).collect();
                Call::Reset(ResetRequest { pool_id, sequence, seeding: wire::seeding(seeding.seeds()), mask })
            }
            Request::Restore(snapshot) => {
                Call::Restore(RestoreRequest { pool_id, sequence, snapshot: wire::copied(snapshot) })
            }
            Request::Snapshot => Call::Snapshot(SnapshotRequest { pool_id }),
        }
    }
}

impl Drop for RemotePool {
    fn drop(&mut self) {
        self.exchange = None;
        self.client.keeper.release(&self.pool_id);
        let request = ClosePoolRequest { pool_id: self.pool_id.clone() };
        // A server that misses this reclaims the pool later, so a thousand pools need not each wait.
        if !self.client.link.is_silent() {
            self.client
                .link
                .notify(async |connection: Connection| connection.environments().close_pool(request).await);
        }
    }
}
