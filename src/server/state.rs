//! What the services share.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, RwLock, Weak};
use std::time::{Duration, Instant};

use axum::http::HeaderMap;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use rand::RngExt;
use tokio_util::sync::CancellationToken;
use tonic::{Status, Streaming};

use super::entry::PoolEntry;
use super::limits::Limits;
use super::limits::{Lease, Quota};
use super::proto::TrainedAgent;
use super::token::Token;
use crate::oracle::{Planner, Solver, SolverOptions};
use crate::system::{self, lock};
use crate::train::Plan;

/// Implements every gRPC service.
#[derive(Clone)]
pub struct Service(pub Arc<State>);

pub struct State {
    pub limits: Limits,
    pub quotas: Quotas,
    pub solver: Solver,
    pub pools: Registry<PoolEntry>,
    pub agents: Registry<StoredAgent>,
    /// This is cancelled when calls have to end.
    pub closing: CancellationToken,
    /// How long a pool outlives the last connection that used it.
    pub grace: Duration,
    pub started: Instant,
    pub steps: Counter,
    pub step_seconds: Histogram,
    token: Option<Token>,
    /// Whoever holds a lease holds its planner too.
    planner_leases: Mutex<Vec<(PlannerKey, Weak<Lease>)>>,
}

/// This is a [`Planner::identity`], and whether the table of regrets is counted.
type PlannerKey = (usize, bool);

/// An agent that was trained here, or uploaded.
pub struct StoredAgent {
    pub files: TrainedAgent,
    pub plan: Plan,
    pub _leases: [Lease; 2],
}

pub struct Quotas {
    pub pools: Quota,
    pub environments: Quota,
    pub memory: Quota,
    pub jobs: Quota,
    pub trainings: Quota,
    pub agents: Quota,
}

impl State {
    pub fn new(limits: Limits, solver: SolverOptions, token: Option<Token>, grace: Duration) -> Self {
        let limits = limits.attainable();
        Self {
            quotas: Quotas {
                pools: Quota::new("max-pools", limits.max_pools),
                environments: Quota::new("max-environments", limits.max_environments),
                memory: Quota::new("max-pool-memory", limits.max_pool_memory.0),
                jobs: Quota::new("max-jobs", limits.max_jobs),
                trainings: Quota::new("max-trainings", limits.max_trainings),
                agents: Quota::new("max-agents", limits.max_agents),
            },
            solver: Solver::new(solver),
            pools: Registry(RwLock::default()),
            agents: Registry(RwLock::default()),
            closing: CancellationToken::new(),
            started: Instant::now(),
            steps: Counter::default(),
            step_seconds: Histogram::new(exponential_buckets(1e-6, 4.0, 11)),
            planner_leases: Mutex::default(),
            limits,
            token,
            grace,
        }
    }

    /// Counts an oracle's or a plan's memory once, however many pools hold it. The pools that make its table of
    /// regrets count apart from those that do not.
    pub fn lease_planner(&self, planner: &Planner, has_table: bool) -> Result<Arc<Lease>, Status> {
        let (mut leases, key) = (lock(&self.planner_leases), (planner.identity(), has_table));
        leases.retain(|(_, lease)| lease.strong_count() > 0);
        let held = leases.iter().find(|(other, _)| *other == key);
        if let Some(lease) = held.and_then(|(_, lease)| lease.upgrade()) {
            return Ok(lease);
        }
        let table = if has_table { planner.table_footprint() } else { 0 };
        let lease = Arc::new(self.quotas.memory.take(planner.footprint() + table)?);
        leases.push((key, Arc::downgrade(&lease)));
        Ok(lease)
    }

    /// Returns a stream's next request, unless the server is closing.
    pub async fn receive<T>(&self, requests: &mut Streaming<T>) -> Result<Option<T>, Status> {
        let next = self.closing.run_until_cancelled(requests.message()).await.ok_or_else(shutting_down)?;
        next.map_err(|status| self.limits.name_oversize(status))
    }

    pub fn admits(&self, headers: &HeaderMap) -> bool {
        self.token.as_ref().is_none_or(|token| token.admits(headers))
    }
}

pub fn shutting_down() -> Status {
    Status::unavailable("the server is shutting down")
}

/// Keeps things by id. Knowing an id is the right to use the thing, so ids are 128 secure random bits.
pub struct Registry<T>(RwLock<HashMap<String, Arc<T>>>);

impl<T> Registry<T> {
    pub fn insert(&self, prefix: &str, thing: T) -> String {
        let id = format!("{prefix}{:032x}", system::entropy().random::<u128>());
        self.0.write().unwrap_or_else(PoisonError::into_inner).insert(id.clone(), thing.into());
        id
    }

    pub fn get(&self, id: &str) -> Option<Arc<T>> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).get(id).cloned()
    }

    pub fn remove(&self, id: &str) -> Option<Arc<T>> {
        self.0.write().unwrap_or_else(PoisonError::into_inner).remove(id)
    }

    /// Hands them back, so that they are freed after the lock is.
    pub fn remove_where(&self, unwanted: impl Fn(&T) -> bool) -> Vec<Arc<T>> {
        let mut things = self.0.write().unwrap_or_else(PoisonError::into_inner);
        things.extract_if(|_, thing| unwanted(thing)).map(|(_, thing)| thing).collect()
    }
}
