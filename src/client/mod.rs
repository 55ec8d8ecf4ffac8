//! One blocking interface to pools and agents, in this process or on a server.
//!
//! Both ways step the same pool and reach the same services, so they give the same results. Over gRPC each step
//! happens exactly once, and a pool outlives its server.

mod agents;
mod attempts;
mod calls;
mod connection;
mod credentials;
mod environments;
mod error;
mod handle;
mod host;
mod hosted;
mod hosts;
mod journal;
mod keeper;
mod line;
mod link;
mod policy;
mod probe;
mod remote;
mod replies;
mod request;
mod scoring;
mod training;
mod uploads;
mod warm_up;

pub use connection::Connection;
pub use credentials::{ConnectError, Credentials};
pub use environments::Environments;
pub use error::{CallbackError, ClientError, RECOVERY_LOG};
pub use handle::{Client, InProcessOptions};
pub use policy::Policy;
pub(crate) use probe::probe;
pub use scoring::ScoreOptions;
