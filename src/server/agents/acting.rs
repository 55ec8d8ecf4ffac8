//! Finds the agent that a request names, and lets it act: once, or turn by turn with its memory.

use std::sync::Arc;

use rand::RngExt;
use tokio::runtime::Handle;
use tonic::{Status, Streaming};

use super::trained;
use crate::agent::{Agent, BuiltIn};
use crate::env::Observer;
use crate::model::Model;
use crate::oracle::Watch;
use crate::server::jobs::Job;
use crate::server::proto::play_request::{Call, Turn};
use crate::server::proto::{ActRequest, ActResponse, PlayRequest, PlayResponse, ScenarioSpec};
use crate::server::state::State;
use crate::server::wire;
use crate::system;

/// Holds the scenario that an agent plays, and the one that it plans for if that is another.
pub struct Stage {
    pub model: Arc<Model>,
    assumed: Option<Arc<Model>>,
}

impl Stage {
    pub fn new(scenario: Option<ScenarioSpec>, assume: Option<ScenarioSpec>) -> Result<Self, Status> {
        Ok(Self {
            model: wire::model(scenario)?,
            assumed: assume.map(|it| wire::model(Some(it))).transpose()?,
        })
    }

    /// Checks an agent's name. It gives `None` for the id of a trained one.
    pub fn built_in(&self, name: &str, seed: u64) -> Result<Option<BuiltIn>, Status> {
        Ok(match &self.assumed {
            Some(assumed) => Some(BuiltIn::assuming(name, assumed, &self.model, seed)?),
            None if name.starts_with(trained::ID_PREFIX) => None,
            None => Some(BuiltIn::named(name, &self.model, seed)?),
        })
    }

    pub fn agent(
        &self,
        state: &State,
        name: &str,
        seed: u64,
        watch: Watch,
    ) -> Result<Box<dyn Agent>, Status> {
        match self.built_in(name, seed)? {
            Some(agent) => Ok(agent.prepare(&state.solver, watch)?),
            None => trained::load(state, name, &self.model),
        }
    }
}

pub fn act<T: Send>(job: &Job<T>, request: ActRequest) -> Result<ActResponse, Status> {
    let ActRequest { scenario, agent: name, observations, observation, seed } = request;
    let (stage, seed) = (Stage::new(scenario, None)?, seed.unwrap_or_else(|| system::entropy().random()));
    let states = Observer::new(&stage.model, wire::observation(observation)?).decode(&observations)?;
    let refusal = || {
        Status::invalid_argument(format!(
            "on this scenario {name} needs more than one observation, which is all that act has\n  \
             use the client's policy, or the call Play, which keep its memory"
        ))
    };
    let needs_memory = stage.built_in(&name, seed)?.map(|agent| agent.needs_memory());
    if needs_memory == Some(true) {
        return Err(refusal());
    }
    let mut agent = stage.agent(&job.state, &name, seed, &|_| job.is_wanted())?;
    if needs_memory.is_none() && agent.row_bytes() > 0 {
        return Err(refusal());
    }
    Ok(ActResponse { actions: wire::packed(agent.act(&states)?) })
}

pub fn play(
    job: &Job<PlayResponse>,
    runtime: Handle,
    mut requests: Streaming<PlayRequest>,
) -> Result<PlayResponse, Status> {
    let mut receive = || runtime.block_on(job.state.receive(&mut requests)).map(|request| request?.call);
    let Some(Call::Start(start)) = receive()? else {
        return Err(Status::invalid_argument("expected `start` as the first request"));
    };
    let stage = Stage::new(start.scenario, start.assume)?;
    let observer = Observer::new(&stage.model, wire::observation(start.observation)?);
    // Heartbeats would go on while the client does not read, so only the solve is filled with empty replies.
    let mut agent =
        stage.agent(&job.state, &start.agent, start.seed, &|_| job.progress(PlayResponse::default()))?;
    let (mut actions, mut _memory) = (Vec::new(), None);
    loop {
        let known_rows = actions.len();
        job.send(PlayResponse { actions: Some(wire::packed(actions)) })?;
        let Turn { observations, reset, members } = match receive()? {
            Some(Call::Turn(turn)) => turn,
            Some(_) => return Err(Status::invalid_argument("expected `turn` after `start`")),
            None => return Ok(PlayResponse::default()),
        };
        let states = observer.decode(&observations)?;
        let rows = states.len() / stage.model.state_length();
        if ![0, rows].contains(&reset.len()) {
            let cause =
                format!("expected {rows} entries in reset, one for each row, but got {}", reset.len());
            return Err(Status::invalid_argument(cause));
        }
        if rows != known_rows {
            _memory = None;
            _memory = Some(job.state.quotas.memory.take(rows as u64 * agent.row_bytes())?);
        }
        agent.reset(Some(&reset.iter().map(|&flag| flag != 0).collect::<Vec<_>>()));
        agent.reveal_members(&wire::members(&members)?);
        actions = agent.act(&states)?;
    }
}
