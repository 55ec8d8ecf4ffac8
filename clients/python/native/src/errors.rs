//! Turns each error into its Python exception.

use aoii_gym::{ClientError, ConnectError};
use pyo3::exceptions::{
    PyConnectionError, PyNotImplementedError, PyPermissionError, PyRuntimeError, PyValueError,
};
use pyo3::{PyErr, import_exception};
use tonic::{Code, Status};

import_exception!(aoii_gym._errors, ServerError);
import_exception!(aoii_gym._errors, PoolLostError);
import_exception!(aoii_gym._errors, ResetNeededError);

pub fn exception(error: ClientError) -> PyErr {
    let message = error.to_string();
    match error {
        ClientError::Refused(status) => match status.code() {
            Code::InvalidArgument => PyValueError::new_err(message),
            Code::Unimplemented => PyNotImplementedError::new_err(message),
            Code::Unauthenticated => PyPermissionError::new_err(format!(
                "{message}\n  pass token=, or set AOII_GYM_TOKEN or AOII_GYM_TOKEN_FILE"
            )),
            _ => ServerError::new_err(message),
        },
        ClientError::PoolLost => PoolLostError::new_err(message),
        ClientError::Unreachable { .. } | ClientError::Broken(_) => PyConnectionError::new_err(message),
        ClientError::File(cause) => cause.into(),
        ClientError::Callback(cause) => {
            cause.downcast::<PyErr>().map_or_else(|_| PyRuntimeError::new_err(message), |raised| *raised)
        }
        _ => PyRuntimeError::new_err(message),
    }
}

/// Works as [`exception`] does, for a call on a pool. There a failed precondition means that it needs a
/// reset.
pub fn pool_exception(error: ClientError) -> PyErr {
    match &error {
        ClientError::Refused(status) if status.code() == Code::FailedPrecondition => {
            ResetNeededError::new_err(error.to_string())
        }
        _ => exception(error),
    }
}

/// Raises what a server would, for a fault that is found before the request is sent.
pub fn refusal(error: impl Into<Status>) -> PyErr {
    exception(ClientError::Refused(error.into()))
}

pub fn invalid_argument(cause: String) -> PyErr {
    refusal(Status::invalid_argument(cause))
}

pub fn connect_exception(error: ConnectError) -> PyErr {
    let kind = match &error {
        ConnectError::File(_, cause) | ConnectError::System(cause) => Some(cause.kind()),
        _ => None,
    };
    let message = format!("{:#}", anyhow::Error::from(error));
    match kind {
        Some(kind) => std::io::Error::new(kind, message).into(),
        None => PyValueError::new_err(message),
    }
}

/// Returns an `OSError` if a file could not be read or written, and otherwise a `ValueError`.
pub fn file_exception(error: anyhow::Error) -> PyErr {
    let message = format!("{error:#}");
    match error.downcast_ref::<std::io::Error>() {
        Some(cause) => std::io::Error::new(cause.kind(), message).into(),
        None => PyValueError::new_err(message),
    }
}
