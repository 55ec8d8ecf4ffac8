//! One blocking interface to pools and agents, in this process or on a server.
//!
//! Both ways step the same pool and reach the same services, so they give the same results. Over gRPC the client reconnects
//! by itself, and each step happens exactly once.

mod agents;
mod connection;
mod environments;
mod error;
mod handle;
mod keeper;
mod link;
mod remote;
mod replies;
mod request;
mod session;

pub use agents::ScoreOptions;
pub use connection::{ConnectError, Connection, Credentials};
pub use environments::Environments;
pub use error::{CallbackError, ClientError};
pub use handle::{Client, InProcessOptions};
