//! What the server is doing: `StatusService`, and the same as Prometheus metrics.

use std::sync::Arc;

use axum::http::{HeaderMap, StatusCode, header};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;
use tonic::{Request, Response, Status};

use super::proto::status_service_server::StatusService;
use super::proto::{GetStatusRequest, GetStatusResponse, Usage};
use super::state::{Quotas, Service, State};
use crate::agent::dqn;
use crate::sim::Instructions;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
/// An older server skips the fields that it does not know. So each such addition gets a name here to ask for.
const CAPABILITIES: [&str; 7] =
    ["weighted-costs", "planner", "rate-budget", "heartbeats", "families", "given-states", "ack-loss"];

#[tonic::async_trait]
impl StatusService for Service {
    async fn get_status(&self, _: Request<GetStatusRequest>) -> Result<Response<GetStatusResponse>, Status> {
        Ok(Response::new(GetStatusResponse {
            version: env!("CARGO_PKG_VERSION").into(),
            kernel: Instructions::widest().name().into(),
            dqn: dqn::is_installed(),
            uptime_seconds: self.0.started.elapsed().as_secs_f64(),
            steps: self.0.steps.get(),
            usage: usage(&self.0).await,
            capabilities: CAPABILITIES.map(String::from).into(),
        }))
    }
}

async fn usage(state: &Arc<State>) -> Vec<Usage> {
    let Quotas { pools, environments, memory, jobs, trainings, agents } = &state.quotas;
    // The cache's size is read from the disk.
    let (shared, options) = (state.clone(), state.solver.options());
    let (solves, cached) =
        tokio::task::spawn_blocking(move || shared.solver.usage()).await.unwrap_or_default();
    let of_solver = [
        Usage { limit: "max-solves".into(), used: solves as u64, allowed: options.max_solves as u64 },
        Usage { limit: "max-cache".into(), used: cached, allowed: options.max_cache },
    ];
    [pools, environments, memory, jobs, trainings, agents]
        .iter()
        .map(|quota| quota.usage())
        .chain(of_solver)
        .collect()
}

pub fn metrics(state: Arc<State>) -> axum::Router {
    let scrape = move |headers: HeaderMap| async move {
        if !state.admits(&headers) {
            return Err(StatusCode::UNAUTHORIZED);
        }
        let text = exposition(&state, usage(&state).await).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)?;
        Ok(([(header::CONTENT_TYPE, OPEN_METRICS)], text))
    };
    axum::Router::new().route("/metrics", axum::routing::get(scrape))
}

fn exposition(state: &State, usages: Vec<Usage>) -> Result<String, std::fmt::Error> {
    let [used, allowed] = [(); 2].map(|()| Family::<[(&str, String); 1], Gauge>::default());
    for usage in usages {
        let label = [("limit", usage.limit)];
        used.get_or_create(&label).set(usage.used.try_into().unwrap_or(i64::MAX));
        allowed.get_or_create(&label).set(usage.allowed.try_into().unwrap_or(i64::MAX));
    }
    let mut registry = Registry::with_prefix("aoii");
    registry.register("steps", "Environment steps served", state.steps.clone());
    registry.register("step_seconds", "Time spent computing one step of a pool", state.step_seconds.clone());
    registry.register("used", "How much of each limit is taken", used);
    registry.register("allowed", "Each limit", allowed);
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &registry)?;
    Ok(text)
}
