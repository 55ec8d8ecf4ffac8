//! Implements `AgentService`: solving, acting, scoring and training.

mod acting;
mod evaluations;
mod trained;

use tonic::{Request, Response, Status, Streaming};

use crate::env::Observer;
use crate::oracle;
use crate::score::suite::suite;
use crate::server::jobs::Replies;
use crate::server::proto::agent_service_server::AgentService;
use crate::server::proto::*;
use crate::server::state::Service;
use crate::server::wire;

const NO_Q_VALUES: &str = "only oracle, planner, planner:approximate and planner:best have Q-values";

#[tonic::async_trait]
impl AgentService for Service {
    type SolveStream = Replies<SolveResponse>;
    type PlayStream = Replies<PlayResponse>;
    type EvaluateStream = Replies<EvaluateResponse>;
    type EvaluatePolicyStream = Replies<EvaluatePolicyResponse>;
    type TrainStream = Replies<TrainResponse>;

    async fn solve(&self, request: Request<SolveRequest>) -> Result<Response<Self::SolveStream>, Status> {
        self.stream(request, |job, request| {
            let reply = |event| SolveResponse { event: Some(event) };
            let watch = |progress: oracle::SolveProgress| {
                job.progress(reply(solve_response::Event::Progress(progress.into())))
            };
            let options = wire::solve_options(&request)?;
            let solution = job.state.solver.solution(&wire::model(request.scenario)?, &options, &watch)?;
            for member in &solution.by_member {
                job.send(reply(solve_response::Event::Member(member.clone().into())))?;
            }
            Ok(reply(solve_response::Event::Solution(solution.into())))
        })
    }

    async fn act(&self, request: Request<ActRequest>) -> Result<Response<ActResponse>, Status> {
        self.compute(|job| acting::act(job, request.into_inner())).await
    }

    async fn play(
        &self,
        request: Request<Streaming<PlayRequest>>,
    ) -> Result<Response<Self::PlayStream>, Status> {
        let runtime = tokio::runtime::Handle::current();
        self.stream(request, |job, requests| acting::play(job, runtime, requests))
    }

    async fn q_values(&self, request: Request<QValuesRequest>) -> Result<Response<QValuesResponse>, Status> {
        let QValuesRequest { scenario, observations, observation, agent } = request.into_inner();
        self.compute(move |job| {
            let model = wire::model(scenario)?;
            let states = Observer::new(&model, wire::observation(observation)?).decode(&observations)?;
            job.state
                .limits
                .check_reply((states.len() / model.state_length() * model.actions() * 8) as u64)?;
            let (solver, watch) = (&job.state.solver, |_| job.is_wanted());
            let q_values = match (&*agent, oracle::Request::of_agent(&agent)) {
                ("" | "oracle", _) => solver.oracle(&model, &watch)?.q_values(&states)?,
                (_, Some(request)) => solver.find(&model, request, &watch)?.q_values(&states)?,
                _ => return Err(Status::invalid_argument(NO_Q_VALUES)),
            };
            Ok(QValuesResponse { q_values: wire::packed(q_values) })
        })
        .await
    }

    async fn evaluate(
        &self,
        request: Request<EvaluateRequest>,
    ) -> Result<Response<Self::EvaluateStream>, Status> {
        self.stream(request, evaluations::of_agents)
    }

    async fn evaluate_policy(
        &self,
        request: Request<Streaming<EvaluatePolicyRequest>>,
    ) -> Result<Response<Self::EvaluatePolicyStream>, Status> {
        let runtime = tokio::runtime::Handle::current();
        self.stream(request, |job, requests| evaluations::of_client(job, runtime, requests))
    }

    async fn get_suite(
        &self,
        request: Request<GetSuiteRequest>,
    ) -> Result<Response<GetSuiteResponse>, Status> {
        self.compute(|_| {
            let settings = suite(&request.into_inner().name)?.into_iter();
            let settings = settings.map(|setting| get_suite_response::Setting {
                name: setting.name,
                scenario: Some((&setting.scenario).into()),
                budget: setting.terms.budget,
                scoring_seed: setting.terms.scoring_seed,
                difficulty: setting.terms.difficulty,
            });
            Ok(GetSuiteResponse { settings: settings.collect() })
        })
        .await
    }

    async fn train(&self, request: Request<TrainRequest>) -> Result<Response<Self::TrainStream>, Status> {
        self.stream(request, trained::train)
    }

    async fn download_agent(
        &self,
        request: Request<DownloadAgentRequest>,
    ) -> Result<Response<DownloadAgentResponse>, Status> {
        let stored = self.0.agents.get(&request.get_ref().agent_id).ok_or_else(trained::unknown_agent)?;
        Ok(Response::new(DownloadAgentResponse { agent: Some(stored.files.clone()) }))
    }

    async fn upload_agent(
        &self,
        request: Request<UploadAgentRequest>,
    ) -> Result<Response<UploadAgentResponse>, Status> {
        self.compute(|job| {
            Ok(UploadAgentResponse {
                agent_id: trained::upload(&job.state, request.into_inner().agent.unwrap_or_default())?,
            })
        })
        .await
    }

    async fn delete_agent(
        &self,
        request: Request<DeleteAgentRequest>,
    ) -> Result<Response<DeleteAgentResponse>, Status> {
        self.0.agents.remove(&request.get_ref().agent_id).ok_or_else(trained::unknown_agent)?;
        Ok(Response::new(DeleteAgentResponse {}))
    }
}
