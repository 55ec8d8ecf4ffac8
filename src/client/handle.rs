//! Makes a [`Client`], and waits for its calls.

use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use itertools::Itertools;

use super::connection::Dialer;
use super::credentials::{ConnectError, Credentials};
use super::error::{CallbackError, ClientError};
use super::host::Host;
use super::hosts::Hosts;
use super::keeper::Keeper;
use super::link::Link;
use super::uploads::Uploads;
use crate::oracle::SolverOptions;
use crate::server::{Address, Limits, Service};

/// Reaches pools, the oracle, the built-in agents and the trainer, in this process or on a server.
///
/// Its calls block, so use it outside async code. Clones, and all their pools, share one connection to each server.
///
/// ```
/// use aoii_gym::{Client, InProcessOptions, PoolOptions, Scenario, Seeds};
///
/// let client = Client::in_process(InProcessOptions::default())?;
/// let scenario = Scenario::preset("paper-receivers", &[])?;
/// let mut environments = client.environments(&scenario, 3, &PoolOptions::default())?;
/// environments.reset(Seeds::From(0), None)?;
/// assert_eq!(environments.step(&[0, 1, 5])?.rewards, [0.0, -0.1, -0.1]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Client {
    pub(super) link: Arc<Link>,
    pub(super) keeper: Arc<Keeper>,
    pub(super) uploads: Arc<Uploads>,
    /// This server answered the last call that was not on a pool.
    pub(super) last_host: Arc<Mutex<Option<Arc<Host>>>>,
    /// If the work is done in this process, this does it.
    pub(super) service: Option<Service>,
    pub(super) recovers: bool,
    interruption: fn() -> Result<(), CallbackError>,
}

/// Says what a client in this process may spend.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InProcessOptions {
    /// These set the oracle's budgets and cache.
    pub solver: SolverOptions,
    /// All pools with their oracles, and the trained agents, may take this many bytes.
    pub max_pool_memory: u64,
}

impl Default for InProcessOptions {
    fn default() -> Self {
        Self { solver: SolverOptions::default(), max_pool_memory: Limits::default().max_pool_memory.0 }
    }
}

impl Client {
    /// Makes a client whose work is done in this process, by the server's own code.
    pub fn in_process(options: InProcessOptions) -> Result<Self, ConnectError> {
        let service = Service::new(Limits::memory_alone(options.max_pool_memory), options.solver);
        Self::new(Some(service.clone()), || Hosts::in_process(service))
    }

    /// Makes a client of the server at `HOST:PORT` or `unix:PATH`, or of several, with commas between them.
    ///
    /// A name counts as all the addresses that it resolves to. Pools are spread over the servers.
    ///
    /// It connects at its first call. A call keeps trying for `timeout` while no server can be
    /// reached, and is never cut short for being slow.
    pub fn connect(
        address: &str,
        credentials: &Credentials,
        timeout: Duration,
    ) -> Result<Self, ConnectError> {
        let dialers = Address::split(address)
            .into_iter()
            .map(|address| Dialer::new(address, credentials))
            .try_collect()?;
        Self::new(None, || Hosts::new(dialers, timeout))
    }

    fn new(service: Option<Service>, hosts: impl FnOnce() -> Hosts) -> Result<Self, ConnectError> {
        Ok(Self {
            link: Link::new(hosts).map_err(ConnectError::System)?.into(),
            keeper: Arc::default(),
            uploads: Arc::default(),
            last_host: Arc::default(),
            recovers: service.is_none(),
            service,
            interruption: || Ok(()),
        })
    }

    /// Says whether pools, trained agents and evaluations of a function outlive their server, as they do by default.
    ///
    /// Without that, a lost pool gives [`ClientError::PoolLost`] until it is reset or restored.
    pub fn recovering(self, recovers: bool) -> Self {
        Self { recovers: recovers && !self.is_in_process(), ..self }
    }

    /// Asks `check` twenty times a second while a call waits. An error from it ends the call.
    ///
    /// Long work is then cancelled, and a step stays pending.
    pub fn interrupted_by(self, check: fn() -> Result<(), CallbackError>) -> Self {
        Self { interruption: check, ..self }
    }

    /// Returns whether the work is done in this process.
    pub fn is_in_process(&self) -> bool {
        self.service.is_some()
    }

    pub(super) fn check_interruption(&self) -> Result<(), ClientError> {
        (self.interruption)().map_err(ClientError::Callback)
    }

    pub(super) fn wait<T>(
        &self,
        call: impl Future<Output = Result<T, ClientError>>,
    ) -> Result<T, ClientError> {
        let mut call = Box::pin(call);
        loop {
            if let Some(outcome) = self.link.drive(call.as_mut()) {
                return outcome;
            }
            if let Err(interruption) = self.check_interruption() {
                self.cancel(call);
                return Err(interruption);
            }
        }
    }

    /// Drops a call or a stream, and lets the server hear of that now.
    pub(super) fn cancel<T>(&self, call: T) {
        drop(call);
        self.link.flush(pin!(async {}));
    }
}
