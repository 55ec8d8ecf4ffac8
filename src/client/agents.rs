//! The server's status, the oracle and the agents' actions, as calls of a [`Client`].
//!
//! A caller's function runs between waits, never within one, so it may use the client too.

use std::cell::RefCell;

use bytes::Bytes;
use tonic::Status;

use super::calls::{Outcome, Subject};
use super::connection::{Connection, with_heartbeats};
use super::error::{CallbackError, ClientError};
use super::handle::Client;
use crate::oracle::{Solution, SolveOptions, SolveProgress};
use crate::scenario::Scenario;
use crate::server::proto;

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
        self.call(Subject::default(), async |connection, _| {
            connection.status().get_status(proto::GetStatusRequest {}).await
        })
    }

    /// Checks that the server accepts this scenario.
    pub fn check(&self, scenario: &Scenario) -> Result<(), ClientError> {
        let request = proto::CheckScenarioRequest { scenario: Some(scenario.into()) };
        self.call(Subject::default(), async |connection, _| {
            connection.environments().check_scenario(request.clone()).await
        })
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
        let by_member = RefCell::new(Vec::new());
        let open = async |connection: Connection, _| {
            by_member.take();
            connection.agents().solve(with_heartbeats(request.clone())).await
        };
        self.follow(Subject::default(), open, |reply| match reply.event {
            Some(Event::Solution(solution))
                if options.max_rate.is_some() && solution.price.is_none() && !scenario.is_family() =>
            {
                Err(Status::unimplemented("this server knows no rate budget; upgrade it").into())
            }
            Some(Event::Solution(solution)) => {
                Ok(Outcome::Done(Solution { by_member: by_member.take(), ..solution.into() }))
            }
            Some(Event::Member(solution)) => {
                by_member.borrow_mut().push(solution.into());
                Ok(Outcome::Alive)
            }
            Some(Event::Progress(progress)) => {
                watch(progress.into()).map(|()| Outcome::Alive).map_err(ClientError::Callback)
            }
            None => Ok(Outcome::Alive),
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
    /// Only `random`, and `round-robin` for its ties, use the seed. An agent that needs memory is refused: use
    /// [`Self::policy`] for that.
    pub fn act(
        &self,
        agent: &str,
        scenario: &Scenario,
        states: &[u8],
        seed: Option<u64>,
    ) -> Result<Vec<u16>, ClientError> {
        let (scenario, observations) = (Some(scenario.into()), Bytes::copy_from_slice(states));
        let request = proto::ActRequest { scenario, observations, seed, ..Default::default() };
        let act = async |connection: Connection, agent| {
            connection.agents().act(proto::ActRequest { agent, ..request.clone() }).await
        };
        let reply = self.call(Subject { agent, solved: request.scenario.as_ref() }, act)?;
        Ok(bytemuck::pod_collect_to_vec(&reply.actions))
    }

    /// Returns the oracle's or the planner's K + 2 relative costs for each row of `states`. The least is the best.
    pub fn q_values(&self, agent: &str, scenario: &Scenario, states: &[u8]) -> Result<Vec<f64>, ClientError> {
        let (scenario, observations) = (Some(scenario.into()), Bytes::copy_from_slice(states));
        let request =
            proto::QValuesRequest { scenario, observations, agent: agent.into(), ..Default::default() };
        let reply = self
            .call(Subject { agent, solved: request.scenario.as_ref() }, async |connection, _| {
                connection.agents().q_values(request.clone()).await
            })?;
        Ok(bytemuck::pod_collect_to_vec(&reply.q_values))
    }
}
