//! Connects the generated Rust clients, with TLS and a token.

use std::path::{Path, PathBuf};
use std::time::Duration;

use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

use super::Address;
use super::proto::agent_service_client::AgentServiceClient;
use super::proto::environment_service_client::EnvironmentServiceClient;
use super::proto::status_service_client::StatusServiceClient;
use super::transport::{FRAME_BYTES, WINDOW_BYTES};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// What a client shows to a server, and expects of it. The default is no token and no TLS.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Credentials {
    pub token: Option<String>,
    /// A PEM file with the certificate that signed the server's. It turns TLS on.
    pub tls_ca: Option<PathBuf>,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ConnectError {
    #[error("{0}")]
    Address(String),
    #[error("the token must be printable ASCII without spaces, and not empty")]
    Token,
    #[error("cannot read {}", .0.display())]
    File(PathBuf, #[source] std::io::Error),
    #[error("cannot connect to {0}")]
    Transport(String, #[source] tonic::transport::Error),
}

impl Credentials {
    /// Reads `AOII_GYM_TOKEN` or else `AOII_GYM_TOKEN_FILE`, and `AOII_GYM_TLS_CA`.
    pub fn from_env() -> Result<Self, ConnectError> {
        Ok(Self { token: Self::find_token(None)?, tls_ca: variable("AOII_GYM_TLS_CA").map(PathBuf::from) })
    }

    /// The token in `file`, or else the one that the environment gives.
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
        match text.trim_start_matches('\u{feff}').trim() {
            token if !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic()) => {
                Ok(Some(token.into()))
            }
            _ => Err(ConnectError::Token),
        }
    }
}

/// An empty variable counts as unset.
fn variable(name: &str) -> Option<std::ffi::OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

/// One connection to a server. The pools that it uses live while it, or a client made from it, does.
#[derive(Clone)]
pub struct Connection(Transport);

type Transport = InterceptedService<Channel, Bearer>;

#[derive(Clone)]
pub struct Bearer(Option<MetadataValue<Ascii>>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

impl Connection {
    /// `address` is `HOST:PORT` or `unix:PATH`.
    pub async fn open(address: &str, credentials: &Credentials) -> Result<Self, ConnectError> {
        let failed = |cause| ConnectError::Transport(address.into(), cause);
        let bearer =
            credentials.token.as_ref().map(|token| format!("Bearer {token}").parse::<MetadataValue<Ascii>>());
        let mut bearer = bearer.transpose().map_err(|_| ConnectError::Token)?;
        bearer.iter_mut().for_each(|value| value.set_sensitive(true));

        let url = match (address.parse().map_err(ConnectError::Address)?, &credentials.tls_ca) {
            (Address::Tcp(address), None) => format!("http://{address}"),
            (Address::Tcp(address), Some(_)) => format!("https://{address}"),
            (unix @ Address::Unix(_), None) => unix.to_string(),
            (Address::Unix(_), Some(_)) => {
                return Err(ConnectError::Address("TLS needs an address of the form HOST:PORT".into()));
            }
        };
        let mut endpoint = Endpoint::from_shared(url)
            .map_err(failed)?
            .connect_timeout(CONNECT_TIMEOUT)
            .max_frame_size(FRAME_BYTES)
            .initial_stream_window_size(WINDOW_BYTES)
            .initial_connection_window_size(WINDOW_BYTES);
        if let Some(path) = &credentials.tls_ca {
            let pem = std::fs::read(path).map_err(|cause| ConnectError::File(path.clone(), cause))?;
            endpoint = endpoint
                .tls_config(ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)))
                .map_err(failed)?;
        }
        Ok(Self(InterceptedService::new(endpoint.connect().await.map_err(failed)?, Bearer(bearer))))
    }

    pub fn environments(&self) -> EnvironmentServiceClient<Transport> {
        EnvironmentServiceClient::new(self.0.clone()).max_decoding_message_size(usize::MAX)
    }

    pub fn agents(&self) -> AgentServiceClient<Transport> {
        AgentServiceClient::new(self.0.clone()).max_decoding_message_size(usize::MAX)
    }

    pub fn status(&self) -> StatusServiceClient<Transport> {
        StatusServiceClient::new(self.0.clone())
    }

    pub(crate) fn health(&self) -> tonic_health::pb::health_client::HealthClient<Transport> {
        tonic_health::pb::health_client::HealthClient::new(self.0.clone())
    }
}
