//! What every request passes before it reaches a service.

use std::sync::Arc;

use axum::extract::Request;
use axum::middleware::Next;
use tonic::Status;
use tonic::service::Routes;

use super::state::State;

/// Probes have no token, and health tells nothing else.
const OPEN_TO_ALL: &str = "/grpc.health.v1.Health/";

pub fn protect(routes: Routes, state: Arc<State>) -> Routes {
    let guard = move |request: Request, next: Next| {
        let state = state.clone();
        async move {
            if !request.uri().path().starts_with(OPEN_TO_ALL) && !state.admits(request.headers()) {
                return Status::unauthenticated(
                    "this server needs its bearer token, which is missing or wrong",
                )
                .into_http();
            }
            let response = next.run(request).await;
            match Status::from_header_map(response.headers()) {
                Some(status) if status.code() == tonic::Code::OutOfRange => {
                    state.limits.name_oversize(status).into_http()
                }
                _ => response,
            }
        }
    };
    routes.into_axum_router().layer(axum::middleware::from_fn(guard)).into()
}
