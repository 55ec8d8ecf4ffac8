//! Serves the library over gRPC. This layer translates and guards, and computes nothing.

mod address;
mod agents;
mod entry;
mod environments;
mod guard;
mod jobs;
mod limits;
mod listener;
mod opening;
pub mod proto;
mod sequenced;
mod state;
mod status;
mod token;
pub(crate) mod transport;
pub(crate) mod wire;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use tonic::service::Routes;
use tonic::transport::{Identity, ServerTlsConfig};
use tonic_health::ServingStatus;

pub(crate) use address::Address;
pub(crate) use jobs::HEARTBEAT_HEADER;
pub(crate) use limits::{LIMIT_HEADER, Lease, Limits};
use listener::Listener;
use proto::agent_service_server::{self, AgentServiceServer};
use proto::environment_service_server::{self, EnvironmentServiceServer};
use proto::status_service_server::{self, StatusServiceServer};
pub(crate) use state::Service;
use state::State;
pub(crate) use token::Token;

use crate::oracle::SolverOptions;
use crate::sim::Instructions;
use crate::system::threads;

const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
/// How long calls may take to finish at shutdown. A client that never reads would take for ever.
const CLOSING_TIME: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub(crate) struct Options {
    /// HOST:PORT or unix:PATH. Port 0 takes a free one
    #[arg(long, value_name = "ADDRESS", default_value = Address::DEFAULT)]
    pub listen: Address,
    /// Listen beyond loopback without a token
    #[arg(long)]
    allow_anonymous: bool,
    /// Serve TLS with this PEM certificate chain
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM key
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Serve Prometheus metrics at http://HOST:PORT/metrics
    #[arg(long, value_name = "HOST:PORT")]
    metrics_listen: Option<String>,
    /// How long a pool outlives the last connection that used it
    #[arg(long, value_name = "TIME", default_value = "10m", value_parser = humantime::parse_duration)]
    grace: Duration,
    /// How long to go on serving at shutdown, after health has turned to NOT_SERVING
    #[arg(long, value_name = "TIME", default_value = "0s", value_parser = humantime::parse_duration)]
    drain: Duration,
    #[command(flatten)]
    limits: Limits,
}

/// Serves until `stop` resolves. `ready` is given the address once clients can connect.
pub(crate) async fn serve(
    options: Options,
    token: Option<Token>,
    solver: SolverOptions,
    ready: impl FnOnce(&Address),
    stop: impl Future<Output = ()>,
) -> anyhow::Result<()> {
    let Options { listen, allow_anonymous, tls_cert, tls_key, metrics_listen, grace, drain, limits } =
        options;
    let may_be_public = token.is_some() || allow_anonymous;
    let mut server = transport::server();
    if let Some((cert, key)) = tls_cert.zip(tls_key) {
        let read =
            |path: &Path| std::fs::read(path).with_context(|| format!("cannot read {}", path.display()));
        let tls = ServerTlsConfig::new().identity(Identity::from_pem(read(&cert)?, read(&key)?));
        server = server.tls_config(tls).context("cannot use the TLS certificate and key")?;
    }
    let listener = Listener::bind(&listen, may_be_public).await?;
    let state = Arc::new(State::new(limits, SolverOptions { low_priority: true, ..solver }, token, grace));
    if let Some(address) = metrics_listen {
        let listener = listener::bind_tcp(&address, may_be_public).await?;
        tracing::info!("metrics at http://{}/metrics", listener.local_addr()?);
        tokio::spawn(axum::serve(listener, status::metrics(state.clone())).into_future());
    }
    tokio::spawn(environments::pools::reclaim(state.clone()));
    // Starts the stepping threads now. Later they might inherit a job's low priority.
    let threads = threads::count();

    let (health, health_service) = tonic_health::server::health_reporter();
    let report = async |status| {
        let services = [
            environment_service_server::SERVICE_NAME,
            agent_service_server::SERVICE_NAME,
            status_service_server::SERVICE_NAME,
        ];
        for service in services.into_iter().chain([""]) {
            health.set_service_status(service, status).await;
        }
    };
    report(ServingStatus::Serving).await;
    let routes = guard::protect(routes(&state)?.add_service(health_service), state.clone());
    tracing::info!(address = %listener.address, kernel = Instructions::widest().name(), threads, "serving");
    ready(&listener.address);

    let serving = server.add_routes(routes).serve_with_incoming_shutdown(listener, state.closing.cancelled());
    let stopping = async {
        stop.await;
        report(ServingStatus::NotServing).await;
        tracing::info!("shutting down");
        tokio::time::sleep(drain).await;
        state.closing.cancel();
        tokio::time::sleep(CLOSING_TIME).await;
    };
    tokio::select! {
        served = serving => served?,
        () = stopping => {}
    }
    ensure!(state.closing.is_cancelled(), "the listener has failed");
    Ok(())
}

fn routes(state: &Arc<State>) -> anyhow::Result<Routes> {
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let routes = Service(state.clone()).routes();
    Ok(routes.add_service(reflection().build_v1()?).add_service(reflection().build_v1alpha()?))
}

impl Service {
    /// Makes the services for a client in the same process.
    pub(crate) fn new(limits: Limits, solver: SolverOptions) -> Self {
        Self(State::new(limits, solver, None, Duration::ZERO).into())
    }

    pub(crate) fn routes(&self) -> Routes {
        let max_message = self.0.limits.max_message.0 as usize;
        Routes::new(EnvironmentServiceServer::new(self.clone()).max_decoding_message_size(max_message))
            .add_service(AgentServiceServer::new(self.clone()).max_decoding_message_size(max_message))
            .add_service(StatusServiceServer::new(self.clone()))
    }
}
