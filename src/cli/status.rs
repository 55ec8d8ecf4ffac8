//! `aoii-gym status`: shows what a server is doing.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use bytesize::ByteSize;
use serde_json::json;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;

use super::output;
use crate::client::{Connection, Credentials};
use crate::server::Address;
use crate::server::proto::{GetStatusRequest, GetStatusResponse, Usage};
use crate::system::variable;

const PATIENCE: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Status {
    /// HOST:PORT or unix:PATH [env: AOII_GYM_ADDRESS]
    #[arg(long, default_value_t = default_address())]
    address: String,
    /// A file with the server's bearer token [env: AOII_GYM_TOKEN, AOII_GYM_TOKEN_FILE]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Use TLS, and trust this PEM certificate [env: AOII_GYM_TLS_CA]
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// Only check that it is serving, which needs no token
    #[arg(long, conflicts_with = "json")]
    health: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Status {
    #[tokio::main(flavor = "current_thread")]
    pub async fn run(self) -> anyhow::Result<()> {
        tokio::time::timeout(PATIENCE, self.ask())
            .await
            .with_context(|| format!("{} does not answer", self.address))?
    }

    async fn ask(&self) -> anyhow::Result<()> {
        let token = if self.health { None } else { Credentials::find_token(self.token_file.as_deref())? };
        let tls_ca = self.tls_ca.clone().or_else(|| variable("AOII_GYM_TLS_CA").map(PathBuf::from));
        let connection = Connection::open(&self.address, &Credentials { token, tls_ca }).await?;
        let refused = |status: tonic::Status| anyhow!("{}: {}", self.address, status.message());
        if self.health {
            let reply = connection.health().check(HealthCheckRequest::default()).await.map_err(refused)?;
            let health = reply.get_ref().status();
            ensure!(health == ServingStatus::Serving, "{} is {}", self.address, health.as_str_name());
            return output::result(health.as_str_name());
        }
        let status =
            connection.status().get_status(GetStatusRequest::default()).await.map_err(refused)?.into_inner();
        if self.json { print_json(status) } else { print_table(status) }
    }
}

fn default_address() -> String {
    variable("AOII_GYM_ADDRESS")
        .map_or(Address::DEFAULT.into(), |address| address.to_string_lossy().into_owned())
}

fn print_json(
    GetStatusResponse { version, kernel, dqn, uptime_seconds, steps, usage, capabilities }: GetStatusResponse,
) -> anyhow::Result<()> {
    let usage = usage
        .into_iter()
        .map(|Usage { limit, used, allowed }| (limit, json!({ "used": used, "allowed": allowed })));
    let usage: serde_json::Map<_, _> = usage.collect();
    output::json(
        &json!({ "version": version, "kernel": kernel, "dqn": dqn, "uptime_seconds": uptime_seconds, "steps": steps, "usage": usage, "capabilities": capabilities }),
    )
}

fn print_table(
    GetStatusResponse { version, kernel, dqn, uptime_seconds, steps, usage, .. }: GetStatusResponse,
) -> anyhow::Result<()> {
    let uptime = humantime::format_duration(Duration::from_secs(uptime_seconds as u64));
    let trainer = if dqn { "with" } else { "without" };
    let row = |Usage { limit, used, allowed }| {
        let is_size = limit.ends_with("memory") || limit.ends_with("cache");
        let amount = |amount: u64| if is_size { ByteSize(amount).to_string() } else { amount.to_string() };
        vec![limit.clone(), amount(used), amount(allowed)]
    };
    let rows: Vec<_> = std::iter::once(["limit", "used", "allowed"].map(String::from).to_vec())
        .chain(usage.into_iter().map(row))
        .collect();
    output::result(format_args!(
        "aoii-gym {version} {trainer} DQN, {kernel} kernel, up {uptime}, {steps} steps served\n\n{}",
        output::table(&rows)
    ))
}
