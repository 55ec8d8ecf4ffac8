//! Why a call failed, and what each gRPC status says about whether it took effect.

use std::error::Error;
use std::time::Duration;

use tonic::codegen::http::StatusCode;
use tonic::{Code, Status};

use crate::env::PoolError;
use crate::server::LIMIT_HEADER;

/// Warnings about recovery are logged under this target.
pub const RECOVERY_LOG: &str = "aoii_gym::recovery";

/// Holds any error of the caller's own. It comes back as [`ClientError::Callback`].
pub type CallbackError = Box<dyn Error + Send + Sync>;

/// Says why a call of a `Client` or its `Environments` failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ClientError {
    /// The server, or the same code in this process, said no.
    #[error("{}: {}", name(.0.code()), .0.message())]
    Refused(Status),
    /// The server no longer has the pool, and the client could not rebuild it, or was told not to.
    #[error(
        "NOT_FOUND: the server has lost this environment: it was restarted, or could not be reached for \
         longer than its grace period\n  \
         give it a saved state with set_state(), or start it again with reset()"
    )]
    PoolLost,
    /// The timeout has passed without an answer. A step stays pending.
    #[error(
        "no answer from {address} in {} s: {cause}\n  \
         check that `aoii-gym serve` runs there and that both ends or neither use TLS, or give a longer timeout",
        timeout.as_secs_f64()
    )]
    Unreachable {
        /// A server was sought at these addresses.
        address: String,
        /// The client kept trying for this long.
        timeout: Duration,
        /// Says why the last attempt failed.
        cause: String,
    },
    /// The connection broke during a call that cannot be repeated.
    #[error("the connection broke during the call: {0}")]
    Broken(String),
    /// Sending and receiving did not alternate, or the pool is closed.
    #[error("{0}")]
    OutOfTurn(&'static str),
    /// A file could not be read or written.
    #[error(transparent)]
    File(#[from] std::io::Error),
    /// A function of the caller's stopped the call.
    #[error(transparent)]
    Callback(CallbackError),
}

impl From<Status> for ClientError {
    fn from(status: Status) -> Self {
        Self::Refused(status)
    }
}

/// A pool in this process refuses a call in the words of a server.
impl From<PoolError> for ClientError {
    fn from(error: PoolError) -> Self {
        Self::Refused(error.into())
    }
}

impl ClientError {
    /// Returns whether the request is sure to have changed nothing, so that its number is free again.
    ///
    /// gRPC's specification lists the codes that only an application gives. A library or a proxy may
    /// give any other, even after the server has acted. Our own limits come with a header.
    pub(super) fn changed_nothing(&self) -> bool {
        use Code::*;
        match self {
            Self::Refused(status) if is_limit(status) => true,
            Self::Refused(status) => matches!(
                status.code(),
                InvalidArgument
                    | NotFound
                    | AlreadyExists
                    | FailedPrecondition
                    | Aborted
                    | OutOfRange
                    | DataLoss
            ),
            other => matches!(other, Self::PoolLost),
        }
    }
}

/// Returns whether one of a server's own limits has refused the call.
pub fn is_limit(status: &Status) -> bool {
    // A server of version 0.2 sends no such header.
    status.code() == Code::ResourceExhausted
        && (status.metadata().contains_key(LIMIT_HEADER) || status.message().starts_with("max-"))
}

/// Returns the status of an answer that is not gRPC's, and so comes from a proxy.
pub fn of_proxy(answer: StatusCode) -> Status {
    let code = match answer {
        StatusCode::UNAUTHORIZED => Code::Unauthenticated,
        StatusCode::FORBIDDEN => Code::PermissionDenied,
        StatusCode::PAYLOAD_TOO_LARGE => Code::ResourceExhausted,
        StatusCode::REQUEST_TIMEOUT | StatusCode::TOO_MANY_REQUESTS => Code::Unavailable,
        _ if answer.is_server_error() => Code::Unavailable,
        _ => Code::Unimplemented,
    };
    Status::new(code, format!("a proxy, or some other server, answered with HTTP {answer}"))
}

/// Returns whether the way to the server broke, so that another attempt may get through.
///
/// A stream that is reset comes as UNAVAILABLE, CANCELLED or INTERNAL, by its HTTP/2 error code, and
/// a proxy's own failure as UNKNOWN or DEADLINE_EXCEEDED too. A status with a source was made on this
/// side, from an error of the transport.
pub fn is_broken(status: &Status) -> bool {
    use Code::*;
    status.source().is_some()
        || matches!(status.code(), Unavailable | Cancelled | Internal | Unknown | DeadlineExceeded)
}

/// Returns the status of a stream that ends before its reply.
pub fn ended_early() -> Status {
    Status::unavailable("the server ended the call without a reply")
}

/// Returns the status of a reply that is not the one asked for.
pub fn malformed() -> Status {
    Status::unimplemented("the server's reply does not fit the request; is it an aoii-gym server?")
}

/// Returns the message, and the deepest cause, which the message often leaves out.
pub fn describe(status: &Status) -> String {
    match std::iter::successors(status.source(), |&cause| cause.source()).last() {
        Some(cause) if !status.message().contains(&cause.to_string()) => {
            format!("{}: {cause}", status.message())
        }
        _ => status.message().to_owned(),
    }
}

/// Returns the code as the specification spells it: `NOT_FOUND`.
fn name(code: Code) -> String {
    let mut name = String::new();
    for letter in format!("{code:?}").chars() {
        name.extend((letter.is_uppercase() && !name.is_empty()).then_some('_'));
        name.push(letter.to_ascii_uppercase());
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What a library or a proxy may answer, from "Status codes and their use in gRPC".
    const NOT_ONLY_FROM_APPLICATIONS: [&str; 9] = [
        "CANCELLED",
        "UNKNOWN",
        "DEADLINE_EXCEEDED",
        "PERMISSION_DENIED",
        "RESOURCE_EXHAUSTED",
        "UNIMPLEMENTED",
        "INTERNAL",
        "UNAVAILABLE",
        "UNAUTHENTICATED",
    ];

    #[test]
    fn only_an_applications_own_status_frees_a_request() {
        for code in (1..=16).map(Code::from) {
            let status = Status::new(code, "from somewhere");
            let is_certain = ClientError::Refused(status.clone()).changed_nothing();
            assert_eq!(is_certain, !NOT_ONLY_FROM_APPLICATIONS.contains(&&*name(code)), "{code:?}");
            assert!(!(is_certain && is_broken(&status)), "{code:?}");
        }
        assert!(
            ClientError::Refused(Status::resource_exhausted("max-message is exceeded")).changed_nothing()
        );
    }

    #[test]
    fn every_reset_of_a_stream_is_a_broken_connection() {
        for reason in 0..=13_u32 {
            let status = Status::from_error(Box::new(h2::Error::from(h2::Reason::from(reason))));
            assert!(is_broken(&status), "{status:?}");
        }
    }
}
