//! Runs a call's computing on a thread of its own, and tells it when nobody waits any more.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use super::state::{Service, State, shutting_down};
use crate::system::{lock, priority};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// A request with this header gets an empty reply whenever its stream has been quiet for the interval above.
pub const HEARTBEAT_HEADER: &str = "aoii-heartbeat";

pub type Replies<T> = BoxStream<'static, Result<T, Status>>;

pub struct Job<T> {
    pub state: Arc<State>,
    replies: mpsc::Sender<Result<T, Status>>,
    next_progress: Mutex<Instant>,
}

impl<T> Job<T> {
    pub fn is_wanted(&self) -> bool {
        !self.replies.is_closed() && !self.state.closing.is_cancelled()
    }

    /// In a server, lets steps go first for the rest of this job. A user's own process is left alone.
    pub fn yield_to_steps(&self) {
        if self.state.solver.options().low_priority {
            priority::yield_to_steps();
        }
    }

    pub fn send(&self, reply: T) -> Result<(), Status> {
        self.replies.blocking_send(Ok(reply)).map_err(|_| Status::cancelled("the client has gone"))
    }

    /// Sends `reply` unless one has just been sent or the client is behind. Returns [`Self::is_wanted`].
    pub fn progress(&self, reply: T) -> bool {
        let mut due = lock(&self.next_progress);
        if Instant::now() >= *due && self.replies.try_send(Ok(reply)).is_ok() {
            *due = Instant::now() + PROGRESS_INTERVAL;
        }
        self.is_wanted()
    }
}

impl Service {
    /// Streams what `work` sends, and then what it returns.
    pub fn stream<R: Send + 'static, T: Default + Send + 'static>(
        &self,
        request: Request<R>,
        work: impl FnOnce(&Job<T>, R) -> Result<T, Status> + Send + 'static,
    ) -> Result<Response<Replies<T>>, Status> {
        let wants_heartbeats = request.metadata().contains_key(HEARTBEAT_HEADER);
        let replies = self.start(|job| work(job, request.into_inner()))?;
        if !wants_heartbeats {
            return Ok(Response::new(replies.boxed()));
        }
        let mut beats =
            tokio::time::interval_at((Instant::now() + PROGRESS_INTERVAL).into(), PROGRESS_INTERVAL);
        beats.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let replies = tokio_stream::StreamExt::timeout_repeating(replies, beats);
        Ok(Response::new(replies.map(|reply| reply.unwrap_or_else(|_| Ok(T::default()))).boxed()))
    }

    fn start<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Job<T>) -> Result<T, Status> + Send + 'static,
    ) -> Result<ReceiverStream<Result<T, Status>>, Status> {
        let lease = self.0.quotas.jobs.take(1)?;
        let (replies, receiver) = mpsc::channel(16);
        let job = Job { state: self.0.clone(), replies, next_progress: Mutex::new(Instant::now()) };
        let run = move || {
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(&job)));
            let last = match outcome
                .unwrap_or_else(|_| Err(Status::internal("the call failed; the server's log says why")))
            {
                Err(_) if job.state.closing.is_cancelled() => Err(shutting_down()),
                last => last,
            };
            drop(lease);
            // The client may have gone.
            let _ = job.replies.blocking_send(last);
        };
        let spawned = std::thread::Builder::new().name("job".into()).spawn(run);
        spawned.map_err(|cause| Status::resource_exhausted(format!("cannot start a thread: {cause}")))?;
        Ok(receiver.into())
    }

    pub async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Job<T>) -> Result<T, Status> + Send + 'static,
    ) -> Result<Response<T>, Status> {
        let reply = self.start(work)?.next().await;
        reply.unwrap_or_else(|| Err(shutting_down())).map(Response::new)
    }
}
