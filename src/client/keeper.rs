//! Keeps a client's pools alive on the server while their user is busy with other things.
//!
//! An open connection does that by itself. But a proxy closes its own connection to the server after
//! a quiet minute, and a replaced connection has not used the pools that were idle meanwhile.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, Instant};

use futures_util::future::join_all;

use super::connection::Connection;
use super::host::Host;
use super::link::Link;
use crate::server::proto::KeepPoolsRequest;

const SHORTEST_INTERVAL: Duration = Duration::from_millis(50);
const LONGEST_INTERVAL: Duration = Duration::from_secs(60);
/// A reminder waits for its answer as long as the interval, but within these.
const WAITS: [Duration; 2] = [Duration::from_millis(200), Duration::from_secs(2)];

/// Tells its thread the grace period of each new pool. Dropping it ends that thread.
#[derive(Default)]
pub struct Keeper(OnceLock<mpsc::Sender<Duration>>);

impl Keeper {
    /// `grace_seconds` is how long a server keeps a pool that no connection holds, if it has said so.
    pub fn keep(&self, link: &Arc<Link>, grace_seconds: Option<f64>) {
        let Some(grace) = grace_seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()) else {
            return;
        };
        let graces = self.0.get_or_init(|| {
            let ((graces, received), link) = (mpsc::channel(), Arc::downgrade(link));
            // Without the thread, pools still live as long as the connection does.
            let _ = std::thread::Builder::new()
                .name("aoii-gym-keeper".into())
                .spawn(move || run(&link, &received));
            graces
        });
        let _ = graces.send(grace);
    }
}

fn run(link: &Weak<Link>, graces: &mpsc::Receiver<Duration>) {
    let (mut interval, mut last) = (LONGEST_INTERVAL, Instant::now());
    loop {
        match graces.recv_timeout(interval.saturating_sub(last.elapsed())) {
            Ok(grace) => interval = (grace / 4).clamp(SHORTEST_INTERVAL, interval),
            Err(RecvTimeoutError::Disconnected) => return,
            Err(RecvTimeoutError::Timeout) => {
                let Some(link) = link.upgrade() else { return };
                let wait = interval.clamp(WAITS[0], WAITS[1]);
                link.finish(join_all(link.hosts.ranked().iter().map(|host| remind(host, wait))));
                last = Instant::now();
            }
        }
    }
}

async fn remind(host: &Host, wait: Duration) {
    let request = KeepPoolsRequest { pool_ids: host.pools(|pools| pools.iter().cloned().collect()) };
    let keep = async |connection: Connection| connection.environments().keep_pools(request.clone()).await;
    // The first attempt may only find out that a proxy or a NAT has dropped the connection. The second dials again.
    if !request.pool_ids.is_empty() && !host.notify(wait, keep).await {
        host.notify(wait, keep).await;
    }
}
