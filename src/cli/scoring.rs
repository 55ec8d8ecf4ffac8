//! Finds and scores the agents of `--agent`, with progress on the terminal.

use std::sync::Arc;

use anyhow::Context;

use super::output;
use crate::agent::{Agent, BuiltIn};
use crate::model::Model;
use crate::oracle::Solver;
use crate::score::{Evaluation, Score};
use crate::train::RunDirectory;

const BAR_LENGTH: u64 = 1000;

/// Long work calls this often, and stops when it returns false.
pub type MayGoOn<'a> = &'a (dyn Fn() -> bool + Sync);

/// Returns an agent, after solving for it if need be.
pub fn agent(
    name: &str,
    model: &Arc<Model>,
    solver: &Solver,
    seed: u64,
    may_go_on: MayGoOn,
) -> anyhow::Result<Box<dyn Agent>> {
    match name.strip_prefix("dqn:") {
        Some(directory) => RunDirectory::agent(directory.as_ref(), model).context(directory.to_owned()),
        None => prepare(BuiltIn::named(name, model, seed)?, solver, may_go_on),
    }
}

pub fn prepare(agent: BuiltIn, solver: &Solver, may_go_on: MayGoOn) -> anyhow::Result<Box<dyn Agent>> {
    Ok(output::solving(|watch| agent.prepare(solver, &|progress| watch(progress) && may_go_on()))?)
}

pub fn score(
    evaluation: Evaluation,
    name: &str,
    agent: &mut dyn Agent,
    may_go_on: MayGoOn,
) -> anyhow::Result<Score> {
    let bar = output::bar(BAR_LENGTH).with_prefix(name.escape_debug().to_string());
    let watch = |done: f64| {
        bar.set_position((done * BAR_LENGTH as f64) as u64);
        may_go_on()
    };
    Ok(Score { agent: name.into(), ..evaluation.run(agent, watch)? })
}
