//! The `Session` stream: the calls on pools, one after another.

use futures_util::Stream;
use tonic::{Request, Status, Streaming};

use super::parts::Parts;
use crate::server::listener::Peer;
use crate::server::proto::session_request::Call;
use crate::server::proto::session_response::Reply;
use crate::server::proto::{SessionRequest, SessionResponse};
use crate::server::state::Service;

struct Session {
    service: Service,
    peer: Peer,
    requests: Streaming<SessionRequest>,
    /// These parts of the latest step are still to be sent.
    parts: Option<Parts>,
}

/// A request is read only when the last reply has been taken, so a client that never reads stalls
/// itself and queues nothing.
pub fn replies(
    service: Service,
    request: Request<Streaming<SessionRequest>>,
) -> impl Stream<Item = Result<SessionResponse, Status>> {
    let session = Session { service, peer: Peer::of(&request), requests: request.into_inner(), parts: None };
    // Boxed, since it is moved at every turn.
    futures_util::stream::try_unfold(Box::new(session), |mut session| async move {
        Ok(session.next_reply().await?.map(|reply| (SessionResponse { reply: Some(reply) }, session)))
    })
}

impl Session {
    async fn next_reply(&mut self) -> Result<Option<Reply>, Status> {
        let state = &self.service.0;
        if let Some(parts) = self.parts.as_mut().filter(|parts| !parts.is_empty()) {
            return Ok(Some(Reply::Step(parts.next(state, &self.peer).await?)));
        }
        match state.receive(&mut self.requests).await? {
            Some(request) => self.answer(request).await.map(Some),
            None => Ok(None),
        }
    }

    async fn answer(&mut self, SessionRequest { call, part_size }: SessionRequest) -> Result<Reply, Status> {
        let Self { service, peer, .. } = self;
        Ok(match call.ok_or_else(|| Status::invalid_argument("the session request holds no call"))? {
            Call::Step(request) => {
                let (first, rest) = Parts::begin(&service.0, peer, request, part_size).await?;
                self.parts = Some(rest);
                Reply::Step(first)
            }
            Call::Reset(request) => Reply::Reset(service.on_reset(peer, request).await?),
            Call::Observe(request) => Reply::Observe(service.on_observe(peer, request).await?),
            Call::Snapshot(request) => Reply::Snapshot(service.on_snapshot(peer, request).await?),
            Call::Restore(request) => Reply::Restore(service.on_restore(peer, request).await?),
            Call::CreatePool(request) => Reply::CreatePool(service.on_create(peer, request).await?),
            Call::ClosePool(request) => Reply::ClosePool(service.on_close(request)?),
        })
    }
}
