//! Carries calls to the services, and retries them while a server is away.
//!
//! The caller's own thread drives the connection while it waits. That halves the time of a small step,
//! against handing it to another thread. Between calls nothing has to run: the server's keepalive is
//! TCP's, which the kernel answers.

use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::runtime::Runtime;
use tokio::time::{sleep, timeout};
use tonic::Status;
use tonic_health::pb::HealthCheckRequest;

use super::connection::{Connection, Dialer};
use super::error::{ClientError, describe, is_broken};
use super::session::Sessions;
use crate::server::Service;
use crate::system::lock;

/// The longest that a caller waits before it can look for an interruption.
const TICK: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_SILENCE: Duration = Duration::from_secs(20);
const TIME_TO_NOTIFY: Duration = Duration::from_secs(2);

pub enum Target {
    InProcess(Service),
    Server { dialer: Box<Dialer>, timeout: Duration },
}

pub struct Link {
    pub target: Target,
    line: Mutex<Arc<Line>>,
    /// Set while the server is known not to answer.
    is_silent: AtomicBool,
    /// It is `None` only while the link is being dropped.
    runtime: Option<Runtime>,
}

/// One connection with its open streams. A broken one is replaced whole.
pub struct Line {
    pub connection: Connection,
    pub sessions: Sessions,
}

impl Link {
    pub fn new(target: Target) -> std::io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let line = Mutex::new(runtime.block_on(async { target.dial() }));
        Ok(Self { target, line, is_silent: AtomicBool::new(false), runtime: Some(runtime) })
    }

    /// Works on `call` for a moment, and returns its result if it has one by then.
    pub fn drive<T>(&self, call: Pin<&mut (impl Future<Output = T> + ?Sized)>) -> Option<T> {
        self.runtime.as_ref()?.block_on(async { timeout(TICK, call).await.ok() })
    }

    /// Writes out what is ready to be sent, such as the request of `call` or a cancellation.
    pub fn flush<T>(&self, call: Pin<&mut (impl Future<Output = T> + ?Sized)>) -> Option<T> {
        self.runtime.as_ref()?.block_on(async {
            let outcome = futures_util::future::poll_immediate(call).await;
            // The connection's tasks run while this one gives way.
            tokio::task::yield_now().await;
            outcome
        })
    }

    /// Makes one brief attempt at a call whose failure does no harm.
    pub fn notify<F: Future>(&self, call: impl FnOnce(Connection) -> F) -> Option<F::Output> {
        let call = call(self.line().connection.clone());
        let outcome = self.runtime.as_ref()?.block_on(async { timeout(TIME_TO_NOTIFY, call).await.ok() });
        self.is_silent.store(outcome.is_none(), Ordering::Relaxed);
        outcome
    }

    pub fn is_silent(&self) -> bool {
        self.is_silent.load(Ordering::Relaxed)
    }

    /// Repeats `attempt` until it reaches the server, or the timeout has passed.
    pub async fn persist<T, F>(&self, attempt: impl Fn(Arc<Line>) -> F) -> Result<T, ClientError>
    where
        F: Future<Output = Result<T, Status>>,
    {
        let mut first_failure = None;
        loop {
            let line = self.line();
            match self.unless_silent(&line, attempt(line.clone())).await {
                Err(status) if is_broken(&status) => self.recover(&line, status, &mut first_failure).await?,
                outcome => {
                    self.is_silent.store(false, Ordering::Relaxed);
                    return Ok(outcome?);
                }
            }
        }
    }

    /// Replaces a broken line, and pauses before the next attempt unless the timeout has passed.
    pub async fn recover(
        &self,
        broken: &Arc<Line>,
        status: Status,
        first_failure: &mut Option<Instant>,
    ) -> Result<(), ClientError> {
        let Target::Server { dialer, timeout } = &self.target else { return Err(status.into()) };
        self.replace(broken);
        let waited = first_failure.get_or_insert_with(Instant::now).elapsed();
        if waited > *timeout {
            let (address, cause) = (dialer.address.clone(), describe(&status));
            return Err(ClientError::Unreachable { address, timeout: *timeout, cause });
        }
        sleep(LONGEST_PAUSE.min(waited / 2)).await;
        Ok(())
    }

    /// Waits for `call` as long as the server answers health checks, which tells slow from gone.
    ///
    /// HTTP/2's pings would not do, since a proxy answers them itself.
    pub async fn unless_silent<T>(
        &self,
        line: &Line,
        call: impl Future<Output = Result<T, Status>>,
    ) -> Result<T, Status> {
        let Target::Server { timeout: limit, .. } = self.target else { return call.await };
        // An attempt that hangs must leave some of the timeout for the next.
        let patience = (limit / 3 * 2).clamp(Duration::from_secs(1), LONGEST_SILENCE);
        // A proxy that cannot reach the server answers too, with a status that says so.
        let answered = async || {
            let mut health = line.connection.health();
            while health.check(HealthCheckRequest::default()).await.is_err_and(|status| is_broken(&status)) {
                sleep(LONGEST_PAUSE).await;
            }
        };
        let silence = async {
            loop {
                sleep(patience / 4).await;
                if timeout(patience, Box::pin(answered())).await.is_err() {
                    return Status::unavailable("the server has fallen silent");
                }
            }
        };
        tokio::select! {
            biased;
            outcome = call => outcome,
            status = silence => Err(status),
        }
    }

    fn line(&self) -> Arc<Line> {
        lock(&self.line).clone()
    }

    /// Another call may have replaced it already.
    fn replace(&self, broken: &Arc<Line>) {
        let mut current = lock(&self.line);
        if Arc::ptr_eq(&current, broken) {
            *current = self.target.dial();
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        // A plain drop would wait for a name that is still being looked up.
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

impl Target {
    fn dial(&self) -> Arc<Line> {
        let connection = match self {
            Self::InProcess(service) => Connection::in_process(service),
            Self::Server { dialer, .. } => dialer.dial_lazily(),
        };
        Arc::new(Line { connection, sessions: Sessions::default() })
    }
}
