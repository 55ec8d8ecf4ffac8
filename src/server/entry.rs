//! A pool with what it holds of the quotas, and the connections that keep it alive.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tonic::Status;

use super::limits::{Lease, Limits};
use super::listener::Peer;
use super::proto::session_request::Call;
use super::proto::session_response::Reply;
use super::sequenced::SequencedPool;

pub struct PoolEntry {
    pub sequenced: tokio::sync::Mutex<SequencedPool>,
    holders: Mutex<Holders>,
    _leases: Vec<Arc<Lease>>,
}

struct Holders {
    peers: Vec<Peer>,
    orphaned_at: Option<Instant>,
}

impl PoolEntry {
    pub fn new(sequenced: SequencedPool, creator: Peer, leases: Vec<Arc<Lease>>) -> Self {
        let holders = Mutex::new(Holders { peers: vec![creator], orphaned_at: None });
        Self { sequenced: sequenced.into(), holders, _leases: leases }
    }

    /// Answers a client in this process, which has the pool to itself and needs no limit on a reply.
    pub fn answer(&mut self, call: &Call) -> Result<Reply, Status> {
        let sequenced = self.sequenced.get_mut();
        Ok(match call {
            Call::Step(request) => {
                let number = sequenced.begin_step(request)?;
                Reply::Step(sequenced.part(number, 0..sequenced.environments())?)
            }
            Call::Reset(request) => Reply::Reset(sequenced.reset(request)?),
            Call::Restore(request) => Reply::Restore(sequenced.restore(request)?),
            Call::Snapshot(_) => Reply::Snapshot(sequenced.snapshot(&Limits::memory_alone(u64::MAX))?),
            _ => return Err(Status::unimplemented("a pool in this process has no such call")),
        })
    }

    pub fn hold(&self, peer: &Peer) {
        let mut holders = self.holders();
        holders.orphaned_at = None;
        if !holders.peers.contains(peer) {
            holders.peers.push(peer.clone());
        }
    }

    pub fn has_expired(&self, grace: Duration) -> bool {
        let mut holders = self.holders();
        holders.peers.retain(Peer::is_connected);
        holders.peers.is_empty() && holders.orphaned_at.get_or_insert_with(Instant::now).elapsed() >= grace
    }

    fn holders(&self) -> MutexGuard<'_, Holders> {
        self.holders.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
