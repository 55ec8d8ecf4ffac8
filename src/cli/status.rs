//! `aoii-gym status`: shows what a server is doing.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use bytesize::ByteSize;
use futures_util::future::{select_ok, try_join_all};
use itertools::{Itertools, izip};
use serde_json::json;
use tonic_health::pb::health_check_response::ServingStatus;

use super::output;
use crate::client::{Connection, Credentials, probe};
use crate::server::Address;
use crate::server::proto::{GetStatusRequest, GetStatusResponse, Usage};
use crate::system::variable;

const PATIENCE: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Status {
    /// HOST:PORT or unix:PATH, or several with commas [env: AOII_GYM_ADDRESS]
    #[arg(long, default_value_t = default_address())]
    address: String,
    /// A file with the server's bearer token [env: AOII_GYM_TOKEN, AOII_GYM_TOKEN_FILE]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Use TLS, and trust this PEM certificate [env: AOII_GYM_TLS_CA]
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// Only check that it, or one of them, is serving. That needs no token and no certificate
    #[arg(long, conflicts_with = "json")]
    health: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Status {
    #[tokio::main(flavor = "current_thread")]
    pub async fn run(self) -> anyhow::Result<()> {
        let token = if self.health { None } else { Credentials::find_token(self.token_file.as_deref())? };
        let tls_ca = self.tls_ca.clone().or_else(|| variable("AOII_GYM_TLS_CA").map(PathBuf::from));
        let (credentials, addresses) = (&Credentials { token, tls_ca }, Address::split(&self.address));
        if self.health {
            let checks =
                addresses.iter().map(|address| Box::pin(patiently(address, check(address, credentials))));
            select_ok(checks).await?;
            return output::result(ServingStatus::Serving.as_str_name());
        }
        let statuses =
            try_join_all(addresses.iter().map(|address| patiently(address, ask(address, credentials))))
                .await?;
        match (&statuses[..], self.json) {
            ([status], true) => output::json(&as_json(status)),
            ([status], false) => output::result(as_table(status)),
            (_, true) => output::json(&statuses.iter().map(as_json).collect_vec()),
            (_, false) => output::result(
                izip!(addresses, &statuses)
                    .map(|(address, status)| format!("{address}: {}", as_table(status)))
                    .join("\n\n"),
            ),
        }
    }
}

async fn patiently<T>(address: &str, call: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    tokio::time::timeout(PATIENCE, call).await.with_context(|| format!("{address} does not answer"))?
}

async fn check(address: &str, credentials: &Credentials) -> anyhow::Result<()> {
    let health = probe(address, credentials).await?;
    ensure!(health == ServingStatus::Serving, "{address} is {}", health.as_str_name());
    Ok(())
}

async fn ask(address: &str, credentials: &Credentials) -> anyhow::Result<GetStatusResponse> {
    let reply =
        Connection::open(address, credentials).await?.status().get_status(GetStatusRequest::default()).await;
    Ok(reply.map_err(|status| anyhow!("{address}: {}", status.message()))?.into_inner())
}

fn default_address() -> String {
    variable("AOII_GYM_ADDRESS")
        .map_or(Address::DEFAULT.into(), |address| address.to_string_lossy().into_owned())
}

fn as_json(
    GetStatusResponse { version, kernel, dqn, uptime_seconds, steps, usage, capabilities }: &GetStatusResponse,
) -> serde_json::Value {
    let entry =
        |Usage { limit, used, allowed }: &Usage| (limit.clone(), json!({ "used": used, "allowed": allowed }));
    let usage: serde_json::Map<_, _> = usage.iter().map(entry).collect();
    json!({
        "version": version, "kernel": kernel, "dqn": dqn, "uptime_seconds": uptime_seconds, "steps": steps,
        "usage": usage, "capabilities": capabilities,
    })
}

fn as_table(
    GetStatusResponse { version, kernel, dqn, uptime_seconds, steps, usage, .. }: &GetStatusResponse,
) -> String {
    let uptime = humantime::format_duration(Duration::from_secs(*uptime_seconds as u64));
    let trainer = if *dqn { "with" } else { "without" };
    let row = |Usage { limit, used, allowed }: &Usage| {
        let is_size = limit.ends_with("memory") || limit.ends_with("cache");
        let amount = |amount: u64| if is_size { ByteSize(amount).to_string() } else { amount.to_string() };
        vec![limit.clone(), amount(*used), amount(*allowed)]
    };
    let rows: Vec<_> = std::iter::once(["limit", "used", "allowed"].map(String::from).to_vec())
        .chain(usage.iter().map(row))
        .collect();
    format!(
        "aoii-gym {version} {trainer} DQN, {kernel} kernel, up {uptime}, {steps} steps served\n\n{}",
        output::table(&rows)
    )
}
