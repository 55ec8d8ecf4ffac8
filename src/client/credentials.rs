//! What a client needs in order to connect, and why it could not.

use std::path::{Path, PathBuf};

use crate::system::variable;

/// Holds what a client shows to a server, and expects of it. The default is no token and no TLS.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Credentials {
    /// This bearer token is sent with every request.
    pub token: Option<String>,
    /// Names a PEM file with the certificate that signed the server's. It turns TLS on.
    pub tls_ca: Option<PathBuf>,
}

/// Says why a client could not be made, or could not connect.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ConnectError {
    /// The address is neither `HOST:PORT` nor `unix:PATH`.
    #[error("{0}")]
    Address(String),
    /// The token holds characters that a header cannot carry.
    #[error("the token must be one line of printable ASCII without spaces, and not empty")]
    Token,
    /// The file of a token or a certificate cannot be read.
    #[error("cannot read {}", .0.display())]
    File(PathBuf, #[source] std::io::Error),
    /// The file holds no certificate.
    #[error("{} holds no PEM certificate", .0.display())]
    Certificate(PathBuf),
    /// The operating system refused what a client needs, such as a thread.
    #[error("cannot start a client")]
    System(#[source] std::io::Error),
    /// The server at this address could not be reached.
    #[error("cannot connect to {0}")]
    Transport(String, #[source] tonic::transport::Error),
}

impl Credentials {
    /// Reads `AOII_GYM_TOKEN` or else `AOII_GYM_TOKEN_FILE`, and `AOII_GYM_TLS_CA`.
    pub fn from_env() -> Result<Self, ConnectError> {
        Ok(Self { token: Self::find_token(None)?, tls_ca: variable("AOII_GYM_TLS_CA").map(PathBuf::from) })
    }

    /// Returns the token in `file`, or else the one that the environment gives.
    pub(crate) fn find_token(file: Option<&Path>) -> Result<Option<String>, ConnectError> {
        let read = |path: &Path| {
            std::fs::read_to_string(path).map_err(|cause| ConnectError::File(path.into(), cause))
        };
        let text = match (file, variable("AOII_GYM_TOKEN"), variable("AOII_GYM_TOKEN_FILE")) {
            (Some(file), ..) => read(file)?,
            (None, Some(token), _) => token.into_string().map_err(|_| ConnectError::Token)?,
            (None, None, Some(file)) => read(file.as_ref())?,
            (None, None, None) => return Ok(None),
        };
        Self::checked_token(&text).map(Some)
    }

    /// Trims what editors add to a token's file.
    #[doc(hidden)]
    pub fn checked_token(text: &str) -> Result<String, ConnectError> {
        match text.trim_start_matches('\u{feff}').trim() {
            token if !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic()) => {
                Ok(token.into())
            }
            _ => Err(ConnectError::Token),
        }
    }
}
