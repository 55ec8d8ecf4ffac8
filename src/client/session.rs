//! `Session` streams, which the pools of one connection borrow for a call at a time.

use std::sync::Mutex;

use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Status, Streaming};

use super::connection::Connection;
use super::error::{ended_early, malformed};
use crate::server::proto::session_response::Reply;
use crate::server::proto::{SessionRequest, SessionResponse};
use crate::system::lock;

/// At most this many idle streams are kept, since proxies limit those of a connection, nginx to 128.
const MOST_IDLE: usize = 16;

/// The streams that have no reply outstanding. One that is in doubt is never put back, so no call can
/// read a reply that was meant for another.
#[derive(Default)]
pub struct Sessions(Mutex<Vec<Session>>);

struct Session {
    requests: UnboundedSender<SessionRequest>,
    replies: Streaming<SessionResponse>,
}

impl Sessions {
    /// Sends `request`, and hands each reply to `read` until that returns the whole answer.
    pub async fn exchange<T>(
        &self,
        connection: &Connection,
        request: SessionRequest,
        mut read: impl FnMut(Reply) -> Result<Option<T>, Status>,
    ) -> Result<T, Status> {
        let idle = lock(&self.0).pop();
        let mut session = match idle {
            Some(session) => {
                // If the stream has ended, reading it gives the better error.
                let _ = session.requests.send(request);
                session
            }
            None => Box::pin(Session::open(connection, request)).await?,
        };
        loop {
            let response = session.replies.message().await?.ok_or_else(ended_early)?;
            if let Some(answer) = read(response.reply.ok_or_else(malformed)?)? {
                let mut idle = lock(&self.0);
                if idle.len() < MOST_IDLE {
                    idle.push(session);
                }
                return Ok(answer);
            }
        }
    }
}

impl Session {
    /// The first request goes with the headers, which saves a round trip.
    async fn open(connection: &Connection, first: SessionRequest) -> Result<Self, Status> {
        let (requests, outgoing) = unbounded_channel();
        requests.send(first).map_err(|_| ended_early())?;
        let replies = connection.environments().session(UnboundedReceiverStream::new(outgoing)).await?;
        Ok(Self { requests, replies: replies.into_inner() })
    }
}
