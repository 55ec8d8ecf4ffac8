//! Finds a pool by its id, runs a call on it, and reclaims it once its clients are gone.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tonic::Status;

use crate::server::entry::PoolEntry;
use crate::server::listener::Peer;
use crate::server::sequenced::SequencedPool;
use crate::server::state::State;
use crate::sim::JobSize;
use crate::system::memory;

/// Resetting or saving an environment takes about this many times as long as stepping it.
const CALL_WEIGHT: usize = 4;
/// How often freed memory goes back to the system.
const RELEASE_INTERVAL: Duration = Duration::from_secs(10);

impl State {
    /// Finds a pool, which `peer` keeps alive from now on.
    pub fn pool(&self, id: &str, peer: &Peer) -> Result<Arc<PoolEntry>, Status> {
        let entry = self.pools.get(id).ok_or_else(unknown_pool)?;
        entry.hold(peer);
        Ok(entry)
    }

    /// Runs one call on a whole pool, after those that came before it.
    pub async fn with_pool<T>(
        &self,
        id: &str,
        peer: &Peer,
        call: impl FnOnce(&mut SequencedPool) -> Result<T, Status>,
    ) -> Result<T, Status> {
        let entry = self.pool(id, peer)?;
        let mut sequenced = entry.sequenced.lock().await;
        run_blocking(sequenced.size_of_stepping(CALL_WEIGHT * sequenced.environments()), || {
            call(&mut sequenced)
        })
    }
}

/// Runs `work` without stalling the other requests on this thread.
///
/// A small job runs inline, because `block_in_place` would cost more than the job does.
pub fn run_blocking<T>(size: JobSize, work: impl FnOnce() -> T) -> T {
    match size {
        JobSize::Small => work(),
        JobSize::Large => tokio::task::block_in_place(work),
    }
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
