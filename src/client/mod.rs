//! One blocking interface to pools and agents, in this process or on a server.
//!
//! Both ways reach the same services, so they give the same results. Over gRPC the client reconnects
//! by itself, and each step happens exactly once.

mod agents;
mod connection;
mod environments;
mod error;
mod handle;
mod keeper;
mod link;
mod session;
mod transition;

pub use agents::ScoreOptions;
pub use connection::{ConnectError, Connection, Credentials};
pub use environments::{Environments, PoolOptions};
pub use error::{CallbackError, ClientError};
pub use handle::{Client, InProcessOptions};
pub use transition::Transition;
