//! The agents that are known by name.

use std::sync::Arc;

use super::believing::Believer;
use super::memory::Remembering;
use super::sampling::PosteriorSampling;
use super::told::Told;
use super::{Agent, AgentError, Baseline};
use crate::model::Model;
use crate::oracle::{
    MAX_PRICE, NO_ORACLE, Oracle, Plan, Planner, Request, SolveError, Solver, Watch, Yardstick,
};

/// The forms of every name that [`BuiltIn::named`] takes, for errors and help.
pub const NAMES: &str = "idle, random, broadcast, maup, tbp, tbp:M, threshold:N, round-robin, greedy, rule, rule:N,M, \
    rule:N,M,S, oracle, oracle:PRICE, planner, planner:approximate and planner:best";

/// An agent whose name has been checked, but for which nothing has been solved yet.
pub struct BuiltIn {
    kind: Kind,
    /// The agent takes this to be the scenario that it plays.
    model: Arc<Model>,
    is_assumed: bool,
    seed: u64,
}

enum Kind {
    Baseline(Baseline),
    TunedRule,
    /// It is optimal where a transmission costs this much more than in the scenario.
    Oracle(f64),
    Planner(Request),
}

impl BuiltIn {
    /// Checks an agent's name. The seed drives its random choices.
    pub fn named(name: &str, model: &Arc<Model>, seed: u64) -> Result<Self, AgentError> {
        let kind = match (name, Request::of_agent(name), name.strip_prefix("oracle:")) {
            ("rule", ..) => Kind::TunedRule,
            ("oracle", ..) => Kind::Oracle(0.0),
            (_, Some(request), _) => Kind::Planner(request),
            (.., Some(text)) => {
                let price = text.parse().ok().filter(|price| (0.0..=MAX_PRICE).contains(price));
                let expected = "the PRICE of oracle:PRICE must be from 0 to 1e18";
                Kind::Oracle(price.ok_or_else(|| AgentError::Parameter { expected, got: text.into() })?)
            }
            _ => Kind::Baseline(Baseline::new(name, model.clone(), seed)?),
        };
        let scenario = model.scenario();
        match kind {
            Kind::Oracle(_) | Kind::Planner(_)
                if scenario.is_family() && scenario.loses_acknowledgements() =>
            {
                Err(AgentError::Unfit(format!(
                    "{name} cannot play a family with channel.ack_loss: planner handles a family or losses, but \
                     not both at once\n  use greedy, or give planner one member's scenario to assume"
                )))
            }
            Kind::Oracle(_) if scenario.loses_acknowledgements() => Err(AgentError::Unfit(NO_ORACLE.into())),
            _ => Ok(Self { kind, model: model.clone(), is_assumed: false, seed }),
        }
    }

    /// Works as [`Self::named`] does, for an agent that plans for `assumed` and plays in `real`.
    pub fn assuming(name: &str, assumed: &Arc<Model>, real: &Model, seed: u64) -> Result<Self, AgentError> {
        if let Some((key, theirs, own)) =
            assumed.scenario().description().unlike(real.scenario().description())
        {
            return Err(AgentError::Unfit(format!(
                "the assumed scenario has {key} = {theirs}, but the one that is played has {own}\n  \
                 they must share receivers, source.states and caps"
            )));
        }
        match Self::named(name, assumed, seed) {
            Ok(Self { kind: Kind::Oracle(_), .. }) if assumed.scenario().is_family() => {
                Err(AgentError::Unfit(
                    "oracle cannot assume a family, since no member of it is the one played\n  use planner"
                        .into(),
                ))
            }
            Err(AgentError::Unknown(_)) => Err(AgentError::Unfit(format!(
                "only a built-in agent can assume a scenario, and {name:?} is none\n  they are {NAMES}"
            ))),
            agent => Ok(Self { is_assumed: true, ..agent? }),
        }
    }

    /// Returns whether it cannot act on an observation alone.
    pub fn needs_memory(&self) -> bool {
        let scenario = self.model.scenario();
        match &self.kind {
            Kind::Baseline(baseline) => baseline.row_bytes() > 0,
            Kind::TunedRule => false,
            Kind::Oracle(_) => scenario.is_family(),
            Kind::Planner(_) => scenario.is_family() || scenario.loses_acknowledgements(),
        }
    }

    /// Solves, plans or tunes, if the agent needs that.
    pub fn prepare(self, solver: &Solver, watch: Watch) -> Result<Box<dyn Agent>, SolveError> {
        let Self { kind, model, is_assumed, seed } = self;
        let priced = |member: &Arc<Model>, price: f64| {
            let model =
                if price > 0.0 { &Model::new(member.scenario().with_price(price)).into() } else { member };
            solver.oracle(model, watch).map(Yardstick::Oracle)
        };
        let found = match kind {
            Kind::Baseline(baseline) => return Ok(Box::new(baseline)),
            Kind::TunedRule => return Ok(Box::new(Baseline::tuned(model, watch)?)),
            Kind::Oracle(price) => solver.by_member(&model, |member| priced(member, price))?,
            Kind::Planner(request) => solver.find_yardstick(&model, request, watch)?,
        };
        Ok(match (kind, &found) {
            (Kind::Planner(_), Yardstick::Family(members)) => {
                let planners = members.iter().filter_map(Yardstick::planner).collect();
                Box::new(Remembering::new(model.clone(), PosteriorSampling::new(&model, planners, seed)))
            }
            (_, Yardstick::Oracle(oracle)) if is_assumed => {
                match solver.find(oracle.model(), Request::Fallback, watch)? {
                    Planner::Approximate(plan) => Box::new(Assuming(oracle.clone(), plan)),
                    exact => Box::new(exact),
                }
            }
            (Kind::Oracle(_), Yardstick::Oracle(oracle)) => Box::new(oracle.clone()),
            _ => reference(&model, &found).ok_or_else(|| SolveError::Unsound("it has no policy".into()))?,
        })
    }
}

/// Returns the best policy that a yardstick knows of. In a family it has to be told the members.
pub fn reference(model: &Arc<Model>, yardstick: &Yardstick) -> Option<Box<dyn Agent>> {
    Some(match yardstick {
        Yardstick::Family(members) => {
            let agents = model.members().iter().zip(&**members).map(|(model, own)| reference(model, own));
            Box::new(Told::new(model.clone(), agents.collect::<Option<_>>()?))
        }
        Yardstick::Lossy(plan) => {
            Box::new(Remembering::new(model.clone(), Believer::new(model, Some(plan.clone()))))
        }
        _ => Box::new(yardstick.planner()?),
    })
}

/// Plays an oracle in a scenario that is not its own. The plan acts in the states that its own never reaches.
struct Assuming(Arc<Oracle>, Arc<Plan>);

impl Agent for Assuming {
    fn act(&mut self, states: &[u8]) -> Result<Vec<u16>, AgentError> {
        Ok(Planner::Exact(self.0.clone()).actions_or(&self.1.policy, states)?)
    }
}
