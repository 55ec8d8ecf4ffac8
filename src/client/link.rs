//! Drives a client's calls.
//!
//! The caller's own thread drives the connections while it waits. That halves the time of a small step,
//! against handing it to another thread. Between calls nothing has to run: the server's keepalive is
//! TCP's, which the kernel answers.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio::time::timeout;

use super::hosts::Hosts;

/// The longest that a caller waits before it can look for an interruption.
const TICK: Duration = Duration::from_millis(50);

pub struct Link {
    pub hosts: Arc<Hosts>,
    /// It is `None` only while the link is being dropped.
    runtime: Option<Runtime>,
}

impl Link {
    /// `hosts` is called within the runtime, which its connections need.
    pub fn new(hosts: impl FnOnce() -> Hosts) -> std::io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        Ok(Self { hosts: runtime.block_on(async { hosts().into() }), runtime: Some(runtime) })
    }

    /// Works on `call` for a moment, and returns its result if it has one by then.
    pub fn drive<T>(&self, call: Pin<&mut (impl Future<Output = T> + ?Sized)>) -> Option<T> {
        self.finish(async { timeout(TICK, call).await.ok() })?
    }

    /// Writes out what is ready to be sent, such as the request of `call` or a cancellation.
    pub fn flush<T>(&self, call: Pin<&mut (impl Future<Output = T> + ?Sized)>) -> Option<T> {
        self.finish(async {
            let outcome = futures_util::future::poll_immediate(call).await;
            // The connection's tasks run while this one gives way.
            tokio::task::yield_now().await;
            outcome
        })?
    }

    /// Runs a call that is sure to end soon.
    pub fn finish<T>(&self, call: impl Future<Output = T>) -> Option<T> {
        Some(self.runtime.as_ref()?.block_on(call))
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        // A plain drop would wait for a name that is still being looked up.
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
