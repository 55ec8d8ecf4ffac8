//! The agents that are known by name.

use std::sync::Arc;

use super::{Agent, AgentError, Baseline};
use crate::model::Model;
use crate::oracle::{MAX_PRICE, Request, SolveError, Solver, Watch};

/// The forms of every name that [`BuiltIn::named`] takes, for errors and help.
pub const NAMES: &str = "idle, random, broadcast, maup, tbp, tbp:M, threshold:N, round-robin, greedy, rule, rule:N,M, \
    rule:N,M,S, oracle, oracle:PRICE, planner, planner:approximate and planner:best";

/// An agent whose name has been checked, but for which nothing has been solved yet.
pub enum BuiltIn {
    Baseline(Baseline),
    TunedRule(Arc<Model>),
    /// The optimal policy of this model, in which a transmission may cost more than in the scenario.
    Oracle(Arc<Model>),
    Planner(Request, Arc<Model>),
}

impl BuiltIn {
    /// Checks an agent's name. The seed is for [`Baseline::new`].
    pub fn named(name: &str, model: &Arc<Model>, seed: u64) -> Result<Self, AgentError> {
        Ok(match (name, Request::of_agent(name), name.strip_prefix("oracle:")) {
            ("rule", ..) => Self::TunedRule(model.clone()),
            ("oracle", ..) => Self::Oracle(model.clone()),
            (_, Some(request), _) => Self::Planner(request, model.clone()),
            (.., Some(text)) => {
                let price = text.parse().ok().filter(|price| (0.0..=MAX_PRICE).contains(price));
                let expected = "the PRICE of oracle:PRICE must be from 0 to 1e18";
                let price = price.ok_or_else(|| AgentError::Parameter { expected, got: text.into() })?;
                Self::Oracle(Model::new(model.scenario().with_price(price)).into())
            }
            _ => Self::Baseline(Baseline::new(name, model.clone(), seed)?),
        })
    }

    /// Solves, plans or tunes, if the agent needs that.
    pub fn prepare(self, solver: &Solver, watch: Watch) -> Result<Box<dyn Agent>, SolveError> {
        Ok(match self {
            Self::Baseline(baseline) => Box::new(baseline),
            Self::TunedRule(model) => Box::new(Baseline::tuned(model, watch)?),
            Self::Oracle(model) => Box::new(solver.oracle(&model, watch)?),
            Self::Planner(request, model) => Box::new(solver.find(&model, request, watch)?),
        })
    }
}
