//! The connection to one server, with the `Session` streams that its pools borrow for a call at a time.

use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Status, Streaming};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;

use super::connection::{Connection, Dialer};
use super::error::{describe, ended_early, is_broken, malformed};
use crate::server::Service;
use crate::server::proto::session_response::Reply;
use crate::server::proto::{SessionRequest, SessionResponse};
use crate::system::lock;

/// Proxies limit the streams of a connection, nginx to 128. So further streams get a further connection.
const MOST_STREAMS: usize = 64;
pub const SILENT: &str = "the server has fallen silent";

pub enum Route {
    InProcess(Service),
    Socket(Box<Dialer>),
}

#[derive(Clone, PartialEq)]
pub enum Health {
    Serving,
    /// It still answers, but is about to stop.
    Draining,
    /// It does not answer, for this cause.
    Down(String),
}

/// A broken line is replaced whole.
pub struct Line {
    pub connection: Connection,
    route: Arc<Route>,
    streams: Mutex<Streams>,
}

struct Streams {
    /// Each session holds its own connection's `Arc`, whose count so tells how many are open.
    connections: Vec<Arc<Connection>>,
    /// These have no reply outstanding. One that is in doubt is never put back, so no call can read a reply that
    /// was meant for another.
    idle: Vec<Session>,
}

struct Session {
    requests: UnboundedSender<SessionRequest>,
    replies: Streaming<SessionResponse>,
    _connection: Arc<Connection>,
}

impl Route {
    fn dial(&self) -> Connection {
        match self {
            Self::InProcess(service) => Connection::in_process(service),
            Self::Socket(dialer) => dialer.dial_lazily(),
        }
    }
}

impl Line {
    pub fn new(route: &Arc<Route>) -> Arc<Self> {
        let connection = route.dial();
        let streams = Streams { connections: vec![connection.clone().into()], idle: Vec::new() };
        Arc::new(Self { connection, route: route.clone(), streams: streams.into() })
    }

    /// Asks the server itself. HTTP/2's pings would not do, since a proxy answers those.
    pub async fn health(&self, patience: Duration) -> Health {
        let mut client = self.connection.health();
        match within(patience, Box::pin(client.check(HealthCheckRequest::default()))).await {
            None => Health::Down(SILENT.into()),
            Some(Err(status)) if is_broken(&status) => Health::Down(describe(&status)),
            Some(Ok(reply)) if reply.get_ref().status() == ServingStatus::NotServing => Health::Draining,
            // A refusal is an answer too, and the call itself will then get the better error.
            Some(_) => Health::Serving,
        }
    }

    /// Sends `request`, and hands each reply to `read` until that returns the whole answer.
    pub async fn exchange<T>(
        &self,
        request: SessionRequest,
        mut read: impl FnMut(Reply) -> Result<Option<T>, Status>,
    ) -> Result<T, Status> {
        let idle = lock(&self.streams).idle.pop();
        let mut session = match idle {
            Some(session) => {
                // If the stream has ended, reading it gives the better error.
                let _ = session.requests.send(request);
                session
            }
            None => Box::pin(self.open_session(request)).await?,
        };
        loop {
            let response = session.replies.message().await?.ok_or_else(ended_early)?;
            if let Some(answer) = read(response.reply.ok_or_else(malformed)?)? {
                lock(&self.streams).idle.push(session);
                return Ok(answer);
            }
        }
    }

    /// The first request goes with the headers, which saves a round trip.
    async fn open_session(&self, first: SessionRequest) -> Result<Session, Status> {
        let (connection, (requests, outgoing)) = (self.connection_with_room(), unbounded_channel());
        requests.send(first).map_err(|_| ended_early())?;
        let replies = connection.environments().session(UnboundedReceiverStream::new(outgoing)).await?;
        Ok(Session { requests, replies: replies.into_inner(), _connection: connection })
    }

    fn connection_with_room(&self) -> Arc<Connection> {
        let connections = &mut lock(&self.streams).connections;
        let with_room = connections.iter().find(|connection| Arc::strong_count(connection) <= MOST_STREAMS);
        with_room.cloned().unwrap_or_else(|| connections.push_mut(self.route.dial().into()).clone())
    }
}

/// Waits for `work` for at most `limit`.
///
/// Connections move only while the client's user waits for a call, and a pause between calls must not look
/// like a silent server. So the limit is spent in slices, and a pause of any length takes only one.
pub async fn within<T>(limit: Duration, work: impl Future<Output = T>) -> Option<T> {
    const SLICES: u32 = 32;
    let mut work = pin!(work);
    for _ in 0..SLICES {
        if let Ok(outcome) = tokio::time::timeout(limit / SLICES, work.as_mut()).await {
            return Some(outcome);
        }
    }
    None
}
