//! Scores built-in agents and clients' policies, with the same code.

use std::sync::Arc;

use tokio::runtime::Handle;
use tonic::{Status, Streaming};

use super::acting::Stage;
use crate::env::{Observer, Regret};
use crate::model::Model;
use crate::oracle::Yardstick;
use crate::score::{DEFAULT_STEPS, Evaluation};
use crate::server::jobs::Job;
use crate::server::limits;
use crate::server::proto::evaluate_policy_request::Call;
use crate::server::proto::evaluate_policy_response::Reply;
use crate::server::proto::evaluate_response::Event;
use crate::server::proto::*;
use crate::server::wire;

/// Every evaluation has a burn-in, so an agent counts against the limit with at least this.
const LEAST_STEPS: u64 = 100_000;

impl<T: Send> Job<T> {
    fn steps(&self, options: &EvaluationOptions, agents: usize) -> Result<u64, Status> {
        let steps = options.steps.unwrap_or(DEFAULT_STEPS);
        let total = steps.saturating_add(steps.max(LEAST_STEPS).saturating_mul(agents as u64 - 1));
        limits::check("max-eval-steps", "steps", total, self.state.limits.max_eval_steps)?;
        Ok(steps)
    }

    fn yardstick(&self, options: &EvaluationOptions, model: &Arc<Model>) -> Result<Yardstick, Status> {
        let regret = Regret::from_flags(options.regret, options.bound_regret);
        Ok(regret.yardstick(model, &self.state.solver, &|_| self.is_wanted())?)
    }
}

/// Adds to a score why it has no gap, unless the request asked for none.
fn explained(mut score: Score, options: &EvaluationOptions) -> Score {
    if options.regret.is_none() && score.regret.is_none() && score.lower_bound.is_none() {
        let why = "there is no gap: max-solves or max-memory left no room for a solve, a family's solves take long, \
                   or no solver handles this scenario; `solve` says which, and caches what it finds";
        score.warning = Some(score.warning.map_or(why.into(), |other| format!("{other}\n{why}")));
    }
    score
}

pub fn of_agents(job: &Job<EvaluateResponse>, request: EvaluateRequest) -> Result<EvaluateResponse, Status> {
    job.yield_to_steps();
    let EvaluateRequest { scenario, agents: names, options, assume } = request;
    let (stage, options) = (Stage::new(scenario, assume)?, options.unwrap_or_default());
    let model = &stage.model;
    let agent = |name: &String| stage.agent(&job.state, name, options.seed, &|_| job.is_wanted());
    let last = names
        .len()
        .checked_sub(1)
        .ok_or_else(|| Status::invalid_argument("agents is empty; name at least one"))?;
    let steps = job.steps(&options, names.len())?;
    // A wrong name is refused before any work, and a solve for `oracle` also serves as the yardstick.
    names.iter().try_for_each(|name| stage.built_in(name, options.seed).map(drop))?;
    Evaluation::check(model, steps)?;
    names.iter().try_for_each(|name| agent(name).map(drop))?;
    let yardstick = job.yardstick(&options, model)?;
    let reply = |event| EvaluateResponse { event: Some(event) };
    let score = |index: usize| {
        let evaluation =
            Evaluation::new(model.clone(), yardstick.clone(), steps, options.seed)?.mapping(options.map);
        let watch = |done| job.progress(reply(Event::Progress((index as f64 + done) / names.len() as f64)));
        let score = evaluation.run(&mut *agent(&names[index])?, watch)?;
        Ok(reply(Event::Score(explained(Score { agent: names[index].clone(), ..score.into() }, &options))))
    };
    (0..last).try_for_each(|index| job.send(score(index)?))?;
    score(last)
}

pub fn of_client(
    job: &Job<EvaluatePolicyResponse>,
    runtime: Handle,
    mut requests: Streaming<EvaluatePolicyRequest>,
) -> Result<EvaluatePolicyResponse, Status> {
    let mut receive = || runtime.block_on(job.state.receive(&mut requests)).map(|request| request?.call);
    let Some(Call::Start(start)) = receive()? else {
        return Err(Status::invalid_argument("expected `start` as the first request"));
    };
    let (model, options) = (wire::model(start.scenario)?, start.options.unwrap_or_default());
    let kind = wire::observation(start.observation)?;
    let steps = job.steps(&options, 1)?;
    Evaluation::check(&model, steps)?;
    job.state.limits.check_reply(Evaluation::environments(&model, steps) * kind.bytes(model.scenario()))?;
    let observer = Observer::new(&model, kind);
    let mut evaluation =
        Evaluation::new(model.clone(), job.yardstick(&options, &model)?, steps, options.seed)?
            .mapping(options.map);
    while let Some(states) = evaluation.states() {
        job.send(EvaluatePolicyResponse {
            reply: Some(Reply::Observations(observer.encode(wire::copied(states), evaluation.members()))),
        })?;
        let Some(Call::Actions(actions)) = receive()? else {
            return Err(Status::invalid_argument("expected `actions` in answer to `observations`"));
        };
        evaluation.step(&wire::actions(&actions, states.len() / model.state_length())?)?;
    }
    Ok(EvaluatePolicyResponse {
        reply: Some(Reply::Score(explained(evaluation.score(&mut || job.is_wanted())?.into(), &options))),
    })
}
