//! The oracle, the built-in agents, the scorer and the trainer, as calls of a [`Client`].
//!
//! A caller's function runs between waits, never within one, so it may use the client too.

use std::path::Path;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use tokio::sync::mpsc::unbounded_channel;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Response, Status, Streaming};

use super::connection::Connection;
use super::error::{CallbackError, ClientError, describe, ended_early, is_broken, malformed};
use super::handle::Client;
use super::link::Line;
use crate::model::StateError;
use crate::oracle::{Solution, SolveOptions, SolveProgress};
use crate::scenario::Scenario;
use crate::score::Score;
use crate::server::proto::{self, evaluate_policy_request, evaluate_policy_response};
use crate::server::wire;
use crate::system::lock;
use crate::train::RunFiles;
use crate::train::curve::Point;

/// Says how an agent is scored. The default is a million slots on the paths of seed 0.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ScoreOptions {
    /// This many slots are scored, over all environments together.
    pub steps: Option<u64>,
    /// Equal seeds give equal source paths.
    pub seed: u64,
    /// True waits for the oracle, and false does without. `None` uses it where it is cached or quick.
    pub regret: Option<bool>,
    /// If this is true, it waits for the planner in place of `regret`. That is the oracle where it is cached
    /// or quick.
    pub bound_regret: bool,
    /// If this is true, the score records what the policy does in each case, for the page of `explain`.
    #[doc(hidden)]
    pub map: bool,
}

impl From<&ScoreOptions> for proto::EvaluationOptions {
    fn from(&ScoreOptions { steps, seed, regret, bound_regret, map }: &ScoreOptions) -> Self {
        Self { steps, seed, regret, bound_regret, map }
    }
}

/// Whether a long call may start again when its connection breaks.
enum Restart {
    Harmless,
    /// The caller's function has seen things that a second run would show it again.
    Never,
}

impl Client {
    /// Returns the version of aoii-gym that does the work.
    pub fn version(&self) -> Result<String, ClientError> {
        Ok(self.status()?.version)
    }

    /// Returns the names of what the server understands beyond version 0.1. `status.proto` lists them.
    pub fn capabilities(&self) -> Result<Vec<String>, ClientError> {
        Ok(self.status()?.capabilities)
    }

    fn status(&self) -> Result<proto::GetStatusResponse, ClientError> {
        self.call(async |connection| connection.status().get_status(proto::GetStatusRequest {}).await)
    }

    /// Checks that the server accepts this scenario.
    pub fn check(&self, scenario: &Scenario) -> Result<(), ClientError> {
        let request = proto::CheckScenarioRequest { scenario: Some(scenario.into()) };
        self.call(async |connection| connection.environments().check_scenario(request.clone()).await)
            .map(drop)
    }

    /// Finds the optimal cost, or past exact reach a lower bound and a policy.
    pub fn solve(
        &self,
        scenario: &Scenario,
        options: &SolveOptions,
        mut watch: impl FnMut(SolveProgress) -> Result<(), CallbackError>,
    ) -> Result<Solution, ClientError> {
        use proto::solve_response::Event;
        let request = proto::SolveRequest { scenario: Some(scenario.into()), ..options.into() };
        let open = async |connection: Connection| connection.agents().solve(request.clone()).await;
        self.follow(Restart::Harmless, open, |reply| match reply.event {
            Some(Event::Solution(solution)) if options.max_rate.is_some() && solution.price.is_none() => {
                Err(Status::unimplemented("this server knows no rate budget; upgrade it").into())
            }
            Some(Event::Solution(solution)) => Ok(Some(solution.into())),
            Some(Event::Progress(progress)) => {
                watch(progress.into()).map(|()| None).map_err(ClientError::Callback)
            }
            None => Ok(None),
        })
    }

    /// Solves as [`Self::solve`] does, among the policies that transmit in at most a share `max_rate` of the
    /// slots.
    pub fn solve_budgeted(
        &self,
        scenario: &Scenario,
        max_rate: f64,
        options: &SolveOptions,
        watch: impl FnMut(SolveProgress) -> Result<(), CallbackError>,
    ) -> Result<Solution, ClientError> {
        self.solve(scenario, &SolveOptions { max_rate: Some(max_rate), ..*options }, watch)
    }

    /// Returns the action of an agent, known by its name or id, for each row of `states`.
    ///
    /// Only `random`, and `round-robin` for its ties, use the seed.
    pub fn act(
        &self,
        agent: &str,
        scenario: &Scenario,
        states: &[u8],
        seed: Option<u64>,
    ) -> Result<Vec<u16>, ClientError> {
        let (scenario, observations) = (Some(scenario.into()), Bytes::copy_from_slice(states));
        let request =
            proto::ActRequest { scenario, agent: agent.into(), observations, seed, ..Default::default() };
        let reply = self.call(async |connection| connection.agents().act(request.clone()).await)?;
        Ok(bytemuck::pod_collect_to_vec(&reply.actions))
    }

    /// Returns the oracle's or the planner's K + 2 relative costs for each row of `states`. The least is the best.
    pub fn q_values(&self, agent: &str, scenario: &Scenario, states: &[u8]) -> Result<Vec<f64>, ClientError> {
        let (scenario, observations) = (Some(scenario.into()), Bytes::copy_from_slice(states));
        let request =
            proto::QValuesRequest { scenario, observations, agent: agent.into(), ..Default::default() };
        let reply = self.call(async |connection| connection.agents().q_values(request.clone()).await)?;
        Ok(bytemuck::pod_collect_to_vec(&reply.q_values))
    }

    /// Scores an agent that is known by its name or id.
    pub fn evaluate(
        &self,
        agent: &str,
        scenario: &Scenario,
        options: &ScoreOptions,
    ) -> Result<Score, ClientError> {
        let (scenario, options) = (Some(scenario.into()), Some(options.into()));
        let request = proto::EvaluateRequest { scenario, agents: vec![agent.into()], options };
        let open = async |connection: Connection| connection.agents().evaluate(request.clone()).await;
        self.follow(Restart::Harmless, open, |reply| match reply.event {
            Some(proto::evaluate_response::Event::Score(score)) => {
                Ok(Some(Score::from(score).with_gap_at_most()))
            }
            _ => Ok(None),
        })
    }

    /// Scores the caller's own policy, from a batch of states to a batch of actions.
    ///
    /// Row i of the batch is the same environment throughout, so the policy may keep memory.
    pub fn evaluate_policy(
        &self,
        mut policy: impl FnMut(&[u8]) -> Result<Vec<u16>, CallbackError>,
        scenario: &Scenario,
        options: &ScoreOptions,
    ) -> Result<Score, ClientError> {
        use evaluate_policy_request::{Call, Start};
        use evaluate_policy_response::Reply;
        let start =
            Start { scenario: Some(scenario.into()), options: Some(options.into()), ..Start::default() };
        // Each attempt to open the stream puts its own sender here.
        let requests = Mutex::new(unbounded_channel().0);
        let requests = || lock(&requests);
        // If the stream has ended, reading it gives the better error.
        let send = |call| drop(requests().send(proto::EvaluatePolicyRequest { call: Some(call) }));
        let open = async |connection: Connection| {
            let outgoing;
            (*requests(), outgoing) = unbounded_channel();
            send(Call::Start(start.clone()));
            connection.agents().evaluate_policy(UnboundedReceiverStream::new(outgoing)).await
        };
        self.follow(Restart::Never, open, |response| match response.reply.ok_or_else(malformed)? {
            Reply::Score(score) => Ok(Some(Score::from(score).with_gap_at_most())),
            Reply::Observations(states) => {
                let actions = policy(&states).map_err(ClientError::Callback)?;
                let (expected, got) = (states.len() / scenario.state_length(), actions.len());
                if got != expected {
                    return Err(Status::from(StateError::ActionCount { expected, got }).into());
                }
                send(Call::Actions(wire::packed_actions(&actions)));
                Ok(None)
            }
        })
    }

    /// Trains a DQN with the recipe `tuned` or `paper`, and returns its id.
    ///
    /// Hyperparameters are written `key=value`. `watch` is told each point of the learning curve.
    pub fn train(
        &self,
        scenario: &Scenario,
        recipe: &str,
        hyperparameters: &[&str],
        seed: u64,
        mut watch: impl FnMut(Point) -> Result<(), CallbackError>,
    ) -> Result<String, ClientError> {
        use proto::train_response::Event;
        let hyperparameters = hyperparameters.iter().map(|&assignment| assignment.into()).collect();
        let request = proto::TrainRequest {
            scenario: Some(scenario.into()),
            recipe: recipe.into(),
            hyperparameters,
            seed,
        };
        let open = async |connection: Connection| connection.agents().train(request.clone()).await;
        self.follow(Restart::Never, open, |reply| match reply.event {
            Some(Event::AgentId(id)) => Ok(Some(id)),
            Some(Event::Progress(point)) => {
                watch(Point::from(point).with_ordered_range()).map(|()| None).map_err(ClientError::Callback)
            }
            None => Ok(None),
        })
    }

    /// Saves a trained agent as a run directory. A run that is there is replaced only if `overwrite`.
    pub fn download(&self, agent: &str, directory: &Path, overwrite: bool) -> Result<(), ClientError> {
        let request = proto::DownloadAgentRequest { agent_id: agent.into() };
        let reply =
            self.call(async |connection| connection.agents().download_agent(request.clone()).await)?;
        let proto::TrainedAgent { run, weights, curve } = reply.agent.ok_or_else(malformed)?;
        Ok(RunFiles { plan: run.into(), weights: weights.into(), curve: curve.into() }
            .write(directory, overwrite)?)
    }

    /// Loads the agent of a run directory, and returns its id.
    pub fn upload(&self, directory: &Path) -> Result<String, ClientError> {
        let RunFiles { plan, weights, curve } = RunFiles::read(directory)?;
        let agent =
            Some(proto::TrainedAgent { run: plan.into(), weights: weights.into(), curve: curve.into() });
        let request = proto::UploadAgentRequest { agent };
        Ok(self.call(async |connection| connection.agents().upload_agent(request.clone()).await)?.agent_id)
    }

    /// Frees a trained agent.
    pub fn delete(&self, agent: &str) -> Result<(), ClientError> {
        let request = proto::DeleteAgentRequest { agent_id: agent.into() };
        self.call(async |connection| connection.agents().delete_agent(request.clone()).await).map(drop)
    }

    /// Opens a long call, and hands each reply to `read` until that returns the result.
    fn follow<R, T>(
        &self,
        restart: Restart,
        open: impl AsyncFn(Connection) -> Result<Response<Streaming<R>>, Status>,
        mut read: impl FnMut(R) -> Result<Option<T>, ClientError>,
    ) -> Result<T, ClientError> {
        let attempt = async |line: Arc<Line>| Ok((open(line.connection.clone()).await?.into_inner(), line));
        let mut first_failure = None;
        loop {
            let (mut replies, line) = self.wait(self.link.persist(attempt))?;
            let mut read_all = || loop {
                let next = async { Ok(self.link.unless_silent(&line, replies.message()).await?) };
                if let Some(result) = read(self.wait(next)?.ok_or_else(ended_early)?)? {
                    return Ok(result);
                }
                // Replies may follow each other so closely that no wait is long enough to ask.
                self.check_interruption()?;
            };
            let outcome = read_all();
            self.cancel(replies);
            match outcome {
                Err(ClientError::Refused(status)) if is_broken(&status) && !self.is_in_process() => {
                    match restart {
                        Restart::Harmless => {
                            self.wait(self.link.recover(&line, status, &mut first_failure))?
                        }
                        Restart::Never => return Err(ClientError::Broken(describe(&status))),
                    }
                }
                outcome => return outcome,
            }
        }
    }
}
