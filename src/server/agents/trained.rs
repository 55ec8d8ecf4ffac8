//! Agents that were trained here or uploaded.

use std::sync::Arc;

use bytes::Bytes;
use tonic::Status;

use crate::agent::dqn::{Device, Recipe};
use crate::agent::{Agent, AgentError};
use crate::model::Model;
use crate::oracle::Budget;
use crate::overrides::borrowed;
use crate::server::jobs::Job;
use crate::server::limits;
use crate::server::proto::train_response::Event;
use crate::server::proto::{CurvePoint, TrainRequest, TrainResponse, TrainedAgent};
use crate::server::state::{State, StoredAgent};
use crate::server::wire;
use crate::train::{Plan, Training, curve};

pub const ID_PREFIX: &str = "agent-";
/// What the trainer takes once libtorch is loaded, beside the pages that all trainers share.
const PROCESS_BYTES: u64 = 128 << 20;

pub fn unknown_agent() -> Status {
    Status::not_found("unknown agent: it was deleted, or the server has restarted")
}

pub fn load(state: &State, id: &str, model: &Arc<Model>) -> Result<Box<dyn Agent>, Status> {
    let stored = state.agents.get(id).ok_or_else(unknown_agent)?;
    let _memory = state.solver.reserve(PROCESS_BYTES + stored.files.weights.len() as u64)?;
    Ok(Box::new(Running { agent: stored.plan.agent(&stored.files.weights, model)?, _memory }))
}

/// A trained agent, with the memory of the process that it runs in.
struct Running {
    agent: Box<dyn Agent>,
    _memory: Budget,
}

impl Agent for Running {
    fn act(&mut self, states: &[u8]) -> Result<Vec<u16>, AgentError> {
        self.agent.act(states)
    }

    fn reset(&mut self, mask: Option<&[bool]>) {
        self.agent.reset(mask);
    }

    fn row_bytes(&self) -> u64 {
        self.agent.row_bytes()
    }
}

pub fn upload(state: &State, files: TrainedAgent) -> Result<String, Status> {
    let bytes = files.run.len() + files.weights.len() + files.curve.len();
    let leases = [state.quotas.agents.take(1)?, state.quotas.memory.take(bytes as u64)?];
    let plan = Plan::from_json(&files.run)?;
    let _memory = state.solver.reserve(PROCESS_BYTES)?;
    plan.agent(&files.weights, &Model::new(plan.scenario.clone()).into())?;
    // A slice would keep the connection's whole receive buffer alive.
    let [run, weights, curve] =
        [files.run, files.weights, files.curve].map(|file| Bytes::copy_from_slice(&file));
    Ok(state.agents.insert(
        ID_PREFIX,
        StoredAgent { files: TrainedAgent { run, weights, curve }, plan, _leases: leases },
    ))
}

pub fn train(job: &Job<TrainResponse>, request: TrainRequest) -> Result<TrainResponse, Status> {
    job.yield_to_steps();
    let state = &job.state;
    let name = if request.recipe.is_empty() { Recipe::DEFAULT } else { &request.recipe };
    let recipe = Recipe::named(name, &borrowed(&request.hyperparameters))?;
    let model = wire::model(request.scenario)?;
    let _training = state.quotas.trainings.take(1)?;
    // Taken now, so that a finished training is never lost for want of room.
    let leases =
        [state.quotas.agents.take(1)?, state.quotas.memory.take(recipe.weight_bytes(model.scenario()))?];
    limits::check(
        "max-memory",
        "bytes for a training",
        recipe.footprint(model.scenario()),
        state.solver.options().max_memory,
    )?;

    let _memory = state.solver.reserve(PROCESS_BYTES + recipe.footprint(model.scenario()))?;
    let plan = Plan::new(model.scenario().clone(), recipe, request.seed);
    let mut training = Training::start(plan.clone(), Device::Cpu)?;
    let yardstick = state.solver.quick_yardstick(&model, &|_| job.is_wanted())?;
    while let Some(point) = training.next_point(&yardstick, &mut |_| job.is_wanted())? {
        let point = CurvePoint { total_slots: plan.recipe.slots, ..point.into() };
        job.send(TrainResponse { event: Some(Event::Progress(point)) })?;
    }
    let files = TrainedAgent {
        run: plan.to_json().into(),
        weights: training.weights()?.into(),
        curve: curve::to_csv(training.curve()).into(),
    };
    let id = state.agents.insert(ID_PREFIX, StoredAgent { files, plan, _leases: leases });
    Ok(TrainResponse { event: Some(Event::AgentId(id)) })
}
