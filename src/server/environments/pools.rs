//! The lifetime of pools: who holds one, and when it is reclaimed.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tonic::Status;

use super::hosted::Hosted;
use crate::server::limits::{Lease, Limits};
use crate::server::listener::Peer;
use crate::server::proto::session_request::Call;
use crate::server::proto::session_response::Reply;
use crate::server::state::State;
use crate::system::memory;

/// Resetting or saving an environment takes about this many times as long as stepping it.
const CALL_WEIGHT: usize = 4;
/// How often freed memory goes back to the system.
const RELEASE_INTERVAL: Duration = Duration::from_secs(10);

pub struct Entry {
    pub hosted: tokio::sync::Mutex<Hosted>,
    holders: Mutex<Holders>,
    _leases: Vec<Arc<Lease>>,
}

struct Holders {
    peers: Vec<Peer>,
    orphaned_at: Option<Instant>,
}

impl Entry {
    pub fn new(hosted: Hosted, creator: Peer, leases: Vec<Arc<Lease>>) -> Self {
        let holders = Mutex::new(Holders { peers: vec![creator], orphaned_at: None });
        Self { hosted: hosted.into(), holders, _leases: leases }
    }

    /// Answers a client in this process, which has the pool to itself and needs no limit on a reply.
    pub fn answer(&mut self, call: &Call) -> Result<Reply, Status> {
        let hosted = self.hosted.get_mut();
        Ok(match call {
            Call::Step(request) => {
                let number = hosted.begin_step(request)?;
                Reply::Step(hosted.part(number, 0..hosted.environments())?)
            }
            Call::Reset(request) => Reply::Reset(hosted.reset(request)?),
            Call::Restore(request) => Reply::Restore(hosted.restore(request)?),
            Call::Snapshot(_) => Reply::Snapshot(hosted.snapshot(&Limits::memory_alone(u64::MAX))?),
            _ => return Err(Status::unimplemented("a pool in this process has no such call")),
        })
    }

    fn hold(&self, peer: &Peer) {
        let mut holders = self.holders();
        holders.orphaned_at = None;
        if !holders.peers.contains(peer) {
            holders.peers.push(peer.clone());
        }
    }

    fn has_expired(&self, grace: Duration) -> bool {
        let mut holders = self.holders();
        holders.peers.retain(Peer::is_connected);
        holders.peers.is_empty() && holders.orphaned_at.get_or_insert_with(Instant::now).elapsed() >= grace
    }

    fn holders(&self) -> MutexGuard<'_, Holders> {
        self.holders.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    /// From now on, `peer` keeps the pool alive.
    pub fn pool(&self, id: &str, peer: &Peer) -> Result<Arc<Entry>, Status> {
        let entry = self.pools.get(id).ok_or_else(unknown_pool)?;
        entry.hold(peer);
        Ok(entry)
    }

    /// Runs one call on a whole pool, after those that came before it.
    pub async fn with_pool<T>(
        &self,
        id: &str,
        peer: &Peer,
        call: impl FnOnce(&mut Hosted) -> Result<T, Status>,
    ) -> Result<T, Status> {
        let entry = self.pool(id, peer)?;
        let mut hosted = entry.hosted.lock().await;
        weighed(hosted.is_light(CALL_WEIGHT * hosted.environments()), || call(&mut hosted))
    }
}

/// Heavy work first hands this thread's other tasks to another, which takes longer than light work does.
pub fn weighed<T>(is_light: bool, work: impl FnOnce() -> T) -> T {
    if is_light { work() } else { tokio::task::block_in_place(work) }
}

pub fn unknown_pool() -> Status {
    Status::not_found("unknown pool: it was closed or reclaimed, or the server has restarted")
}

/// Removes each pool that no open connection has held for the grace period, and oracles unused as long.
pub async fn reclaim(state: Arc<State>) {
    let (grace, mut last_release) = (state.grace, Instant::now());
    loop {
        tokio::time::sleep((grace / 4).clamp(Duration::from_millis(50), Duration::from_secs(5))).await;
        let pools = state.pools.remove_where(|entry| entry.has_expired(grace)).len();
        state.solver.forget_unused(grace);
        if last_release.elapsed() >= RELEASE_INTERVAL {
            last_release = Instant::now();
            tokio::task::spawn_blocking(memory::release_freed);
        }
        if pools > 0 {
            tracing::info!(pools, "reclaimed from clients that are gone");
        }
    }
}
