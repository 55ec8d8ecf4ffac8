//! Connects the generated Rust clients, with TLS and a token.

use std::path::{Path, PathBuf};
use std::time::Duration;

use tonic::body::Body;
use tonic::codegen::http;
use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tower::util::BoxCloneSyncService;
use tower::{BoxError, ServiceExt};

use crate::server::proto::agent_service_client::AgentServiceClient;
use crate::server::proto::environment_service_client::EnvironmentServiceClient;
use crate::server::proto::status_service_client::StatusServiceClient;
use crate::server::transport::{FRAME_BYTES, WINDOW_BYTES};
use crate::server::{Address, Service};
use crate::system::variable;

/// This is HTTP/2's largest window, so that replies which nobody reads yet hold up no other stream.
const CONNECTION_WINDOW_BYTES: u32 = i32::MAX as u32;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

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

/// Holds one connection to a server. The pools that it uses live while it, or a client made from it, does.
///
/// It gives the generated async clients. `Client` is easier to use.
#[derive(Clone)]
pub struct Connection(Transport);

type Transport = InterceptedService<Wire, Bearer>;

/// Carries requests over a socket, or straight to the services in this process.
type Wire = BoxCloneSyncService<http::Request<Body>, http::Response<Body>, tonic::Status>;

#[derive(Clone)]
pub struct Bearer(Option<MetadataValue<Ascii>>);

impl tonic::service::Interceptor for Bearer {
    fn call(&mut self, mut request: tonic::Request<()>) -> Result<tonic::Request<()>, tonic::Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

/// A checked address with its credentials, from which any number of connections can be made.
pub struct Dialer {
    pub address: String,
    endpoint: Endpoint,
    bearer: Bearer,
}

impl Dialer {
    pub fn new(address: &str, credentials: &Credentials) -> Result<Self, ConnectError> {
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
            .initial_connection_window_size(CONNECTION_WINDOW_BYTES);
        if let Some(path) = &credentials.tls_ca {
            let pem = std::fs::read(path).map_err(|cause| ConnectError::File(path.clone(), cause))?;
            if !String::from_utf8_lossy(&pem).contains("-----BEGIN CERTIFICATE-----") {
                return Err(ConnectError::Certificate(path.clone()));
            }
            endpoint = endpoint
                .tls_config(ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)))
                .map_err(failed)?;
        }
        Ok(Self { address: address.into(), endpoint, bearer: Bearer(bearer) })
    }

    /// The connection is made at its first call.
    pub fn dial_lazily(&self) -> Connection {
        self.over(self.endpoint.connect_lazy())
    }

    fn over(&self, channel: Channel) -> Connection {
        let wire = channel.map_err(|cause| tonic::Status::from_error(BoxError::from(cause)));
        Connection(InterceptedService::new(Wire::new(wire), self.bearer.clone()))
    }
}

impl Connection {
    /// `address` is `HOST:PORT` or `unix:PATH`.
    pub async fn open(address: &str, credentials: &Credentials) -> Result<Self, ConnectError> {
        let dialer = Dialer::new(address, credentials)?;
        let channel = dialer.endpoint.connect().await;
        Ok(dialer.over(channel.map_err(|cause| ConnectError::Transport(address.into(), cause))?))
    }

    pub(super) fn in_process(service: &Service) -> Self {
        let wire = ServiceExt::<http::Request<Body>>::map_err(service.routes(), |never| match never {});
        Self(InterceptedService::new(Wire::new(wire), Bearer(None)))
    }

    /// Returns the generated client of `EnvironmentService`.
    pub fn environments(&self) -> EnvironmentServiceClient<Transport> {
        EnvironmentServiceClient::new(self.0.clone()).max_decoding_message_size(usize::MAX)
    }

    /// Returns the generated client of `AgentService`.
    pub fn agents(&self) -> AgentServiceClient<Transport> {
        AgentServiceClient::new(self.0.clone()).max_decoding_message_size(usize::MAX)
    }

    /// Returns the generated client of `StatusService`.
    pub fn status(&self) -> StatusServiceClient<Transport> {
        StatusServiceClient::new(self.0.clone())
    }

    pub(crate) fn health(&self) -> tonic_health::pb::health_client::HealthClient<Transport> {
        tonic_health::pb::health_client::HealthClient::new(self.0.clone())
    }
}
