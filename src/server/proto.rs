//! These messages and clients are generated from `proto/aoii/v1`.
//!
//! Later versions add fields, so end each message's literal with `..Default::default()`.

#[allow(clippy::all, missing_docs)]
mod generated {
    tonic::include_proto!("aoii.v1");
}

pub use generated::*;
// These shadow the line above. Were the services' traits public, each new RPC would break their users.
#[allow(hidden_glob_reexports)]
pub(crate) use generated::{agent_service_server, environment_service_server, status_service_server};
