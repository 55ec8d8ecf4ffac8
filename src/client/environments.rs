//! A pool as its user sees it, in this process or on a server.
//!
//! A request stays pending until it is answered or surely refused, so an interrupted step can still be received.

use std::sync::Arc;

use super::error::ClientError;
use super::handle::Client;
use super::remote::RemotePool;
use super::request::{Answer, Request, Seeding};
use crate::env::{Hidden, Pool, PoolError, PoolOptions, Seeds, Start, Transition};
use crate::model::StateError;
use crate::scenario::Scenario;
use crate::server::Lease;

const CLOSED: ClientError = ClientError::OutOfTurn("this environment is closed: make a new one");

/// Steps the environments of one scenario or family together, in this process or on a server.
///
/// They give states. `Features` turns those into floats for a network.
pub struct Environments {
    client: Client,
    home: Home,
    count: usize,
    has_started: bool,
    pending: Option<Request>,
    /// The result of a step that was completed before anybody asked for it.
    unreceived: Option<Transition>,
    hidden: Hidden,
}

enum Home {
    InProcess { pool: Box<Pool>, _leases: Vec<Arc<Lease>> },
    Server(RemotePool),
    Closed,
}

impl Client {
    /// Makes a pool of `count` environments. It has to be reset before its first step.
    pub fn environments(
        &self,
        scenario: &Scenario,
        count: u32,
        options: &PoolOptions,
    ) -> Result<Environments, ClientError> {
        let home = match &self.service {
            Some(service) => {
                let (pool, _leases) =
                    self.wait(async { Ok(service.open_pool(scenario.clone(), count, *options).await?) })?;
                Home::InProcess { pool: pool.into(), _leases }
            }
            None => Home::Server(RemotePool::open(self, scenario, count, options)?),
        };
        let (client, count) = (self.clone(), count as usize);
        Ok(Environments {
            client,
            home,
            count,
            has_started: false,
            pending: None,
            unreceived: None,
            hidden: Hidden::default(),
        })
    }
}

impl Environments {
    /// Resets the environments where `mask` is true, or all, and returns the states of all.
    ///
    /// A step that is in flight takes effect first, and its result is dropped.
    pub fn reset(&mut self, seeds: Seeds, mask: Option<&[bool]>) -> Result<Vec<u8>, ClientError> {
        self.reset_to(Start::default(), seeds, mask)
    }

    /// Resets as [`Self::reset`] does, into given members or states.
    pub fn reset_to(
        &mut self,
        start: Start,
        seeds: Seeds,
        mask: Option<&[bool]>,
    ) -> Result<Vec<u8>, ClientError> {
        self.begin_reset(start, seeds, mask)?;
        self.complete()
    }

    /// Returns what the states of the latest reset or restore did not show. A step's are in its [`Transition`].
    pub fn hidden_at_start(&self) -> &Hidden {
        &self.hidden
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
        self.unreceived.is_some() || matches!(self.pending, Some(Request::Step(_)))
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
        (self.pending, self.unreceived, self.home) = (None, None, Home::Closed);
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
        let (expected, got) = (self.count, actions.len());
        if got != expected {
            return Err(PoolError::from(StateError::ActionCount { expected, got }).into());
        }
        self.begin(Request::Step(actions.into()))
    }

    pub fn begin_reset(
        &mut self,
        start: Start,
        seeds: Seeds,
        mask: Option<&[bool]>,
    ) -> Result<(), ClientError> {
        if let Some(got) = mask.map(<[bool]>::len).filter(|&got| got != self.count) {
            return Err(PoolError::Count { what: "mask entries", expected: self.count, got }.into());
        }
        self.begin(Request::Reset { seeding: Seeding::new(seeds), mask: mask.map(Vec::from), start })
    }

    pub fn begin_restore(&mut self, snapshot: &[u8]) -> Result<(), ClientError> {
        self.begin(Request::Restore(snapshot.into()))
    }

    pub fn begin_snapshot(&mut self) -> Result<(), ClientError> {
        self.begin(Request::Snapshot)
    }

    /// Sends the pending request now, without waiting for its answer.
    pub fn flush(&mut self) {
        if let (Home::Server(pool), Some(request)) = (&mut self.home, &self.pending) {
            pool.flush(request);
        }
    }

    pub fn is_pending(&self) -> bool {
        self.pending.is_some()
    }

    pub fn has_started(&self) -> bool {
        self.has_started || self.is_pending()
    }

    /// Waits a moment for the pending request, and returns its states or its snapshot once it is done.
    pub fn try_complete(&mut self) -> Result<Option<Vec<u8>>, ClientError> {
        let Some(request) = &self.pending else { return Ok(Some(Vec::new())) };
        let outcome = match &mut self.home {
            Home::InProcess { pool, .. } => request.apply(pool).map_err(ClientError::from),
            Home::Server(pool) => match pool.try_answer(request) {
                Some(outcome) => outcome,
                None => return Ok(None),
            },
            Home::Closed => Err(CLOSED),
        };
        // A snapshot changes nothing, so one that failed need not be asked for again.
        let is_snapshot = matches!(request, Request::Snapshot);
        if is_snapshot || outcome.as_ref().err().is_none_or(ClientError::changed_nothing) {
            self.pending = None;
        }
        let bytes;
        (self.unreceived, bytes) = match outcome? {
            Answer::Step(transition) => (Some(transition), Vec::new()),
            Answer::States(states, hidden) => {
                self.hidden = hidden;
                (None, states)
            }
            Answer::Snapshot(snapshot) => (self.unreceived.take(), snapshot),
        };
        self.has_started |= !is_snapshot;
        Ok(Some(bytes))
    }

    /// Makes a request the pending one, once the last has taken effect.
    fn begin(&mut self, request: Request) -> Result<(), ClientError> {
        if let Home::Closed = self.home {
            return Err(CLOSED);
        }
        match self.complete() {
            // A reset or a restore may still mend a pool that was lost with a step in flight.
            Ok(_) | Err(ClientError::PoolLost) => self.pending = Some(request),
            Err(error) => return Err(error),
        }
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
