//! Trains agents, and moves them between run directories and servers, as calls of a [`Client`].

use std::path::Path;

use tonic::Code;

use super::calls::{Outcome, Subject};
use super::connection::{Connection, with_heartbeats};
use super::error::{CallbackError, ClientError, malformed};
use super::handle::Client;
use crate::scenario::Scenario;
use crate::server::proto::train_response::Event;
use crate::server::proto::{self, TrainedAgent};
use crate::system::lock;
use crate::train::RunFiles;
use crate::train::curve::Point;

impl Client {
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
        let hyperparameters = hyperparameters.iter().map(|&assignment| assignment.into()).collect();
        let request = proto::TrainRequest {
            scenario: Some(scenario.into()),
            recipe: recipe.into(),
            hyperparameters,
            seed,
        };
        let open = async |connection: Connection, _| {
            connection.agents().train(with_heartbeats(request.clone())).await
        };
        let agent = self.follow(Subject::default(), open, |reply| match reply.event {
            Some(Event::AgentId(id)) => Ok(Outcome::Done(id)),
            Some(Event::Progress(point)) => {
                watch(Point::from(point).with_ordered_range()).map_err(ClientError::Callback)?;
                Ok(Outcome::Committed("the training was lost with it, so start it again"))
            }
            None => Ok(Outcome::Alive),
        })?;
        // Without a copy, the agent still lasts as long as its server does.
        match self.recovers.then(|| self.files(&agent)) {
            Some(Ok(files)) => self.keep(&agent, files),
            Some(Err(interruption @ ClientError::Callback(_))) => return Err(interruption),
            _ => {}
        }
        Ok(agent)
    }

    /// Saves a trained agent as a run directory. A run that is there is replaced only if `overwrite`.
    pub fn download(&self, agent: &str, directory: &Path, overwrite: bool) -> Result<(), ClientError> {
        let TrainedAgent { run, weights, curve } = self.files(agent)?;
        Ok(RunFiles { plan: run.into(), weights: weights.into(), curve: curve.into() }
            .write(directory, overwrite)?)
    }

    /// Loads the agent of a run directory, and returns its id.
    pub fn upload(&self, directory: &Path) -> Result<String, ClientError> {
        let RunFiles { plan, weights, curve } = RunFiles::read(directory)?;
        let files = TrainedAgent { run: plan.into(), weights: weights.into(), curve: curve.into() };
        let request = proto::UploadAgentRequest { agent: Some(files.clone()) };
        let upload =
            async |connection: Connection, _| connection.agents().upload_agent(request.clone()).await;
        let agent = self.call(Subject::default(), upload)?.agent_id;
        self.keep(&agent, files);
        Ok(agent)
    }

    /// Frees a trained agent.
    pub fn delete(&self, agent: &str) -> Result<(), ClientError> {
        let (place, was_kept) = (self.uploads.place(agent), self.uploads.remove(agent));
        let agent = place.as_ref().map_or(agent, |(_, id)| id);
        let delete = async |connection: Connection, agent_id| {
            connection.agents().delete_agent(proto::DeleteAgentRequest { agent_id }).await
        };
        match self.call(Subject::agent(agent), delete) {
            Err(ClientError::Refused(status)) if was_kept && status.code() == Code::NotFound => Ok(()),
            outcome => outcome.map(drop),
        }
    }

    fn files(&self, agent: &str) -> Result<TrainedAgent, ClientError> {
        let download = async |connection: Connection, agent_id| {
            connection.agents().download_agent(proto::DownloadAgentRequest { agent_id }).await
        };
        Ok(self.call(Subject::agent(agent), download)?.agent.ok_or_else(malformed)?)
    }

    fn keep(&self, agent: &str, files: TrainedAgent) {
        if self.recovers {
            self.uploads.keep(agent, files, lock(&self.last_host).clone());
        }
    }
}
