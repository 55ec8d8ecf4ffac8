//! Implements `EnvironmentService`: making pools, and stepping them.

mod parts;
pub(super) mod pools;
mod session;

use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use tonic::{Request, Response, Status, Streaming};

use crate::env::Observer;
use crate::server::entry::PoolEntry;
use crate::server::jobs::Job;
use crate::server::listener::Peer;
use crate::server::proto::environment_service_server::EnvironmentService;
use crate::server::proto::*;
use crate::server::sequenced::SequencedPool;
use crate::server::state::Service;
use crate::server::wire;
use parts::Parts;
use pools::unknown_pool;

/// Answers a unary call with the method that also answers it within a session.
macro_rules! unary {
    ($service:ident.$method:ident($request:ident)) => {
        $service.$method(&Peer::of(&$request), $request.into_inner()).await.map(Response::new)
    };
}

#[tonic::async_trait]
impl EnvironmentService for Service {
    type SessionStream = BoxStream<'static, Result<SessionResponse, Status>>;

    async fn check_scenario(
        &self,
        request: Request<CheckScenarioRequest>,
    ) -> Result<Response<CheckScenarioResponse>, Status> {
        self.compute(|_| {
            let scenario = wire::scenario(request.into_inner().scenario)?;
            Ok(CheckScenarioResponse { scenario: Some((&scenario).into()) })
        })
        .await
    }

    async fn create_pool(
        &self,
        request: Request<CreatePoolRequest>,
    ) -> Result<Response<CreatePoolResponse>, Status> {
        unary!(self.on_create(request))
    }

    async fn reset(&self, request: Request<ResetRequest>) -> Result<Response<ResetResponse>, Status> {
        unary!(self.on_reset(request))
    }

    async fn step(&self, request: Request<StepRequest>) -> Result<Response<StepResponse>, Status> {
        let (whole, _) = Parts::begin(&self.0, &Peer::of(&request), request.into_inner(), 0).await?;
        Ok(Response::new(whole))
    }

    async fn observe(&self, request: Request<ObserveRequest>) -> Result<Response<ObserveResponse>, Status> {
        unary!(self.on_observe(request))
    }

    async fn snapshot(
        &self,
        request: Request<SnapshotRequest>,
    ) -> Result<Response<SnapshotResponse>, Status> {
        unary!(self.on_snapshot(request))
    }

    async fn restore(&self, request: Request<RestoreRequest>) -> Result<Response<RestoreResponse>, Status> {
        unary!(self.on_restore(request))
    }

    async fn close_pool(
        &self,
        request: Request<ClosePoolRequest>,
    ) -> Result<Response<ClosePoolResponse>, Status> {
        self.on_close(request.into_inner()).map(Response::new)
    }

    async fn keep_pools(
        &self,
        request: Request<KeepPoolsRequest>,
    ) -> Result<Response<KeepPoolsResponse>, Status> {
        let peer = Peer::of(&request);
        request.get_ref().pool_ids.iter().for_each(|id| drop(self.0.pool(id, &peer)));
        Ok(Response::new(KeepPoolsResponse {}))
    }

    async fn session(
        &self,
        request: Request<Streaming<SessionRequest>>,
    ) -> Result<Response<Self::SessionStream>, Status> {
        Ok(Response::new(session::replies(self.clone(), request).boxed()))
    }
}

impl Service {
    pub async fn on_create(
        &self,
        peer: &Peer,
        request: CreatePoolRequest,
    ) -> Result<CreatePoolResponse, Status> {
        let create = move |job: &Job<_>| {
            let (observation, options) =
                (wire::observation(request.observation)?, wire::pool_options(&request)?);
            let (pool, leases) = job.open_pool(
                wire::scenario(request.scenario)?,
                request.environments,
                &options,
                observation,
            )?;
            let (model, observer) = (pool.model(), Observer::new(pool.model(), observation));
            let response = CreatePoolResponse {
                pool_id: String::new(),
                scenario: Some(model.scenario().into()),
                observation_length: observer.length() as u32,
                actions: model.actions() as u32,
                grace_seconds: Some(job.state.grace.as_secs_f64()),
            };
            Ok((SequencedPool::new(pool, observer), leases, response))
        };
        // Registering after the wait leaves no pool behind if the client has given up.
        let (pool, leases, response) = self.compute(create).await?.into_inner();
        let pool_id = self.0.pools.insert("pool-", PoolEntry::new(pool, peer.clone(), leases));
        Ok(CreatePoolResponse { pool_id, ..response })
    }

    pub async fn on_reset(&self, peer: &Peer, request: ResetRequest) -> Result<ResetResponse, Status> {
        self.0.with_pool(&request.pool_id, peer, |pool| pool.reset(&request)).await
    }

    pub async fn on_observe(&self, peer: &Peer, request: ObserveRequest) -> Result<ObserveResponse, Status> {
        self.0.with_pool(&request.pool_id, peer, |pool| pool.observe(&request, &self.0.limits)).await
    }

    pub async fn on_snapshot(
        &self,
        peer: &Peer,
        request: SnapshotRequest,
    ) -> Result<SnapshotResponse, Status> {
        self.0.with_pool(&request.pool_id, peer, |pool| pool.snapshot(&self.0.limits)).await
    }

    pub async fn on_restore(&self, peer: &Peer, request: RestoreRequest) -> Result<RestoreResponse, Status> {
        // However small the pool, the snapshot may be large.
        let restore = |pool: &mut SequencedPool| tokio::task::block_in_place(|| pool.restore(&request));
        self.0.with_pool(&request.pool_id, peer, restore).await
    }

    pub fn on_close(&self, request: ClosePoolRequest) -> Result<ClosePoolResponse, Status> {
        self.0.pools.remove(&request.pool_id).map(|_| ClosePoolResponse {}).ok_or_else(unknown_pool)
    }
}
