//! Keeps a client's pools alive on the server while their user is busy with other things.
//!
//! An open connection does that by itself. But a proxy closes its own connection to the server after
//! a quiet minute, and a replaced connection has not used the pools that were idle meanwhile.

use std::collections::HashSet;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::time::Duration;

use super::connection::Connection;
use super::link::Link;
use crate::server::proto::KeepPoolsRequest;
use crate::system::lock;

const SHORTEST_INTERVAL: Duration = Duration::from_millis(50);
const LONGEST_INTERVAL: Duration = Duration::from_secs(60);

type Pools = Arc<Mutex<HashSet<String>>>;

#[derive(Default)]
pub struct Keeper {
    pools: Pools,
    /// Dropping this ends the thread.
    alive: OnceLock<mpsc::Sender<()>>,
}

impl Keeper {
    /// `grace_seconds` is how long the server keeps a pool that no connection holds, if it has said so.
    pub fn keep(&self, link: &Arc<Link>, pool_id: &str, grace_seconds: Option<f64>) {
        let Some(grace) = grace_seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()) else {
            return;
        };
        lock(&self.pools).insert(pool_id.to_owned());
        self.alive.get_or_init(|| {
            let (alive, dropped) = mpsc::channel();
            let (link, pools) = (Arc::downgrade(link), self.pools.clone());
            let interval = (grace / 4).clamp(SHORTEST_INTERVAL, LONGEST_INTERVAL);
            // Without the thread, pools still live as long as the connection does.
            let _ = std::thread::Builder::new().name("aoii-gym-keeper".into()).spawn(move || {
                while dropped.recv_timeout(interval) == Err(RecvTimeoutError::Timeout) {
                    remind(&link, &pools);
                }
            });
            alive
        });
    }

    pub fn release(&self, pool_id: &str) {
        lock(&self.pools).remove(pool_id);
    }
}

fn remind(link: &Weak<Link>, pools: &Pools) {
    let request = KeepPoolsRequest { pool_ids: lock(pools).iter().cloned().collect() };
    let Some(link) = link.upgrade().filter(|_| !request.pool_ids.is_empty()) else { return };
    // The first attempt may only find out that a proxy has closed the connection.
    for _ in 0..2 {
        let keep = async |connection: Connection| connection.environments().keep_pools(request.clone()).await;
        if let Some(Ok(_)) = link.notify(keep) {
            return;
        }
    }
}
