//! A pool with what it holds of the quotas, and the connections that keep it alive.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::limits::Lease;
use super::listener::Peer;
use super::sequenced::SequencedPool;
use crate::system::lock;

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

    pub fn hold(&self, peer: &Peer) {
        let mut holders = lock(&self.holders);
        holders.orphaned_at = None;
        if !holders.peers.contains(peer) {
            holders.peers.push(peer.clone());
        }
    }

    pub fn has_expired(&self, grace: Duration) -> bool {
        let mut holders = lock(&self.holders);
        holders.peers.retain(Peer::is_connected);
        holders.peers.is_empty() && holders.orphaned_at.get_or_insert_with(Instant::now).elapsed() >= grace
    }
}
