//! Lets a blocking caller make calls on a hosted pool, and leave one pending for as long as it likes.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use rand::RngExt;
use tokio::sync::Mutex;

use super::error::ClientError;
use super::handle::Client;
use super::hosted::HostedPool;
use super::link::Link;
use super::replies::Sizes;
use super::request::{Answer, Request, Seeding};
use crate::env::{PoolOptions, Regret};
use crate::scenario::Scenario;
use crate::server::proto::session_request::Call;
use crate::server::proto::{ResetRequest, RestoreRequest, SnapshotRequest, StepRequest};
use crate::server::wire;
use crate::system;

type Exchange = BoxFuture<'static, Result<Answer, ClientError>>;

pub struct RemotePool {
    link: Arc<Link>,
    pool: Arc<Mutex<HostedPool>>,
    /// The attempts under way, which a later wait takes up where the last one stopped.
    exchange: Option<Exchange>,
    /// Until the pool's random streams have started, this is the seed of environments that are given none.
    /// A server would draw its own, which no other could draw again.
    first_seed: Option<u64>,
}

impl RemotePool {
    pub fn open(
        client: &Client,
        scenario: &Scenario,
        count: u32,
        options: &PoolOptions,
    ) -> Result<Self, ClientError> {
        let sizes = Sizes {
            environments: count as usize,
            state_length: scenario.state_length(),
            regret: options.which_regret() != Regret::Off,
            cost_parts: options.cost_parts,
            members: scenario.is_family().then(|| scenario.descriptions().len()),
            true_state: options.true_state,
        };
        let mut pool = HostedPool::new(client, wire::pool_request(scenario, count, options), sizes);
        client.wait(pool.call(None))?;
        let first_seed = Some(system::entropy().random());
        Ok(Self { link: client.link.clone(), pool: Arc::new(pool.into()), exchange: None, first_seed })
    }

    /// Sends the pending request now, without waiting for its answer.
    pub fn flush(&mut self, request: &Request) {
        if self.exchange.is_none() {
            let mut exchange = self.start(request);
            if let Some(outcome) = self.link.flush(exchange.as_mut()) {
                exchange = Box::pin(async { outcome });
            }
            self.exchange = Some(exchange);
        }
    }

    /// Waits a moment for the answer to the pending request.
    pub fn try_answer(&mut self, request: &Request) -> Option<Result<Answer, ClientError>> {
        let mut exchange = self.exchange.take().unwrap_or_else(|| self.start(request));
        let outcome = self.link.drive(exchange.as_mut());
        self.exchange = outcome.is_none().then_some(exchange);
        if let Some(Ok(Answer::States(states, _))) = &outcome {
            self.first_seed = states.is_empty().then(|| system::entropy().random());
        }
        outcome
    }

    fn start(&self, request: &Request) -> Exchange {
        let (pool, call) = (self.pool.clone(), self.call(request));
        Box::pin(async move { pool.lock().await.call(Some(call)).await })
    }

    /// The hosted pool fills in its id and the call's number.
    fn call(&self, request: &Request) -> Call {
        match request {
            Request::Step(actions) => {
                Call::Step(StepRequest { actions: wire::packed_actions(actions), ..Default::default() })
            }
            Request::Reset { seeding, mask, start } => {
                let filled = self.first_seed.map(|first| seeding.or_from(first));
                let seeding = wire::seeding(filled.as_ref().unwrap_or(seeding).seeds());
                let mask = mask.iter().flatten().map(|&chosen| u8::from(chosen)).collect();
                let (members, states) = (wire::copied(&start.members), wire::copied(&start.states));
                Call::Reset(ResetRequest { seeding, mask, members, states, ..Default::default() })
            }
            Request::Restore(snapshot) => {
                Call::Restore(RestoreRequest { snapshot: wire::copied(snapshot), ..Default::default() })
            }
            Request::Snapshot => Call::Snapshot(SnapshotRequest::default()),
        }
    }
}

impl Seeding {
    /// Gives each environment i without a seed `first` plus i.
    fn or_from(&self, first: u64) -> Self {
        match self {
            Self::From(given) => Self::From(given.or(Some(first))),
            Self::Each(seeds) => Self::Each(
                (0..).zip(seeds).map(|(index, seed)| seed.or(Some(first.wrapping_add(index)))).collect(),
            ),
        }
    }
}

impl Drop for RemotePool {
    fn drop(&mut self) {
        // Only the exchange could hold the lock.
        self.exchange = None;
        self.pool.try_lock().into_iter().for_each(|mut pool| pool.close());
    }
}
