//! Connects the generated Rust clients, with TLS and a token.

use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http;
use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tower::util::BoxCloneSyncService;
use tower::{BoxError, ServiceExt};

use super::credentials::{ConnectError, Credentials};
use super::error::of_proxy;
use crate::server::proto::GetStatusRequest;
use crate::server::proto::agent_service_client::AgentServiceClient;
use crate::server::proto::environment_service_client::EnvironmentServiceClient;
use crate::server::proto::status_service_client::StatusServiceClient;
use crate::server::transport::{FRAME_BYTES, WINDOW_BYTES};
use crate::server::{Address, HEARTBEAT_HEADER, Service};

/// This is HTTP/2's largest window, so that replies which nobody reads yet hold up no other stream.
const CONNECTION_WINDOW_BYTES: u32 = i32::MAX as u32;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Holds one connection to a server. The pools that it uses live while it, or a client made from it, does.
///
/// It gives the generated async clients. `Client` is easier to use.
#[derive(Clone)]
pub struct Connection(Transport);

type Transport = InterceptedService<Wire, Bearer>;

/// Carries requests over a socket, or straight to the services in this process.
type Wire = BoxCloneSyncService<http::Request<Body>, http::Response<Body>, Status>;

#[derive(Clone, Default)]
pub struct Bearer(Option<MetadataValue<Ascii>>);

impl tonic::service::Interceptor for Bearer {
    fn call(&mut self, mut request: tonic::Request<()>) -> Result<tonic::Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

/// A checked address with its credentials, from which any number of connections can be made.
#[derive(Clone)]
pub struct Dialer {
    pub address: String,
    endpoint: Endpoint,
    tls: Option<ClientTlsConfig>,
    bearer: Bearer,
}

impl Dialer {
    pub fn new(address: &str, credentials: &Credentials) -> Result<Self, ConnectError> {
        let bearer =
            credentials.token.as_ref().map(|token| format!("Bearer {token}").parse::<MetadataValue<Ascii>>());
        let mut bearer = bearer.transpose().map_err(|_| ConnectError::Token)?;
        bearer.iter_mut().for_each(|value| value.set_sensitive(true));

        let target = address.parse().map_err(ConnectError::Address)?;
        if let (Address::Unix(_), Some(_)) = (&target, &credentials.tls_ca) {
            return Err(ConnectError::Address("TLS needs an address of the form HOST:PORT".into()));
        }
        let tls = credentials.tls_ca.as_deref().map(trusting).transpose()?;
        let endpoint =
            endpoint(&target, tls.clone()).map_err(|cause| ConnectError::Transport(address.into(), cause))?;
        Ok(Self { address: address.into(), endpoint, tls, bearer: Bearer(bearer) })
    }

    /// Returns whether the address holds a name that has to be looked up.
    pub fn has_name(&self) -> bool {
        !self.address.starts_with("unix:") && self.address.parse::<SocketAddr>().is_err()
    }

    /// Returns a dialer for one of the addresses behind the name. Proxies and certificates still see the name.
    pub fn at(&self, address: SocketAddr) -> Result<Self, tonic::transport::Error> {
        let named = self.endpoint.uri();
        let tls = self.tls.clone().map(|tls| tls.domain_name(named.host().unwrap_or_default()));
        let endpoint = endpoint(&Address::Tcp(address.to_string()), tls)?.origin(named.clone());
        Ok(Self { endpoint, ..self.clone() })
    }

    /// The connection is made at its first call.
    pub fn dial_lazily(&self) -> Connection {
        Connection::over(self.endpoint.connect_lazy(), self.bearer.clone())
    }
}

impl Connection {
    /// Refuses to go on with a server that would skip a field, and so do something else than was asked.
    pub async fn require(&self, capability: &str) -> Result<(), Status> {
        let status = self.status().get_status(GetStatusRequest {}).await?.into_inner();
        if status.capabilities.iter().any(|known| known == capability) {
            return Ok(());
        }
        let version = status.version;
        Err(Status::invalid_argument(format!(
            "this server, of version {version}, lacks {capability}; upgrade it"
        )))
    }
}

/// Asks for empty replies while a stream has nothing to say, since proxies cut quiet streams.
pub fn with_heartbeats<T>(message: T) -> tonic::Request<T> {
    let mut request = tonic::Request::new(message);
    request.metadata_mut().insert(HEARTBEAT_HEADER, MetadataValue::from_static("1"));
    request
}

fn trusting(path: &Path) -> Result<ClientTlsConfig, ConnectError> {
    let pem = std::fs::read(path).map_err(|cause| ConnectError::File(path.into(), cause))?;
    if !String::from_utf8_lossy(&pem).contains("-----BEGIN CERTIFICATE-----") {
        return Err(ConnectError::Certificate(path.into()));
    }
    Ok(ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)))
}

fn endpoint(address: &Address, tls: Option<ClientTlsConfig>) -> Result<Endpoint, tonic::transport::Error> {
    let url = match address {
        Address::Tcp(address) => format!("{}://{address}", if tls.is_some() { "https" } else { "http" }),
        Address::Unix(_) => address.to_string(),
    };
    let endpoint = Endpoint::from_shared(url)?
        .connect_timeout(CONNECT_TIMEOUT)
        .max_frame_size(FRAME_BYTES)
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(CONNECTION_WINDOW_BYTES);
    match tls {
        Some(tls) => endpoint.tls_config(tls),
        None => Ok(endpoint),
    }
}

impl Connection {
    /// `address` is `HOST:PORT` or `unix:PATH`.
    pub async fn open(address: &str, credentials: &Credentials) -> Result<Self, ConnectError> {
        let dialer = Dialer::new(address, credentials)?;
        let channel = dialer.endpoint.connect().await;
        Ok(Self::over(
            channel.map_err(|cause| ConnectError::Transport(address.into(), cause))?,
            dialer.bearer,
        ))
    }

    pub(super) fn over(channel: Channel, bearer: Bearer) -> Self {
        // gRPC itself always answers with HTTP's 200. Tonic would read a proxy's error page as a broken message.
        let checked =
            |outcome: Result<http::Response<Body>, Status>| match outcome? {
                response if response.status() == http::StatusCode::OK => Ok(response),
                response => Err(Status::from_header_map(response.headers())
                    .unwrap_or_else(|| of_proxy(response.status()))),
            };
        let channel = channel.map_err(|cause| Status::from_error(BoxError::from(cause)));
        Self(InterceptedService::new(Wire::new(channel.map_result(checked)), bearer))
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
