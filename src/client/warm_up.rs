//! Gets a solve past a proxy that cuts quiet calls.

use tonic::Status;

use super::attempts::Contact;
use super::connection::with_heartbeats;
use super::error::is_broken;
use crate::env::Regret;
use crate::scenario::MAX_MEMBERS;
use crate::server::proto::{CreatePoolRequest, EvaluateRequest, EvaluationOptions, ScenarioSpec};

/// Has the server solve for an agent, so that the next call which needs that solve is answered at once.
pub async fn for_agent(
    contact: &Contact,
    agent: &str,
    scenario: Option<&ScenarioSpec>,
) -> Result<(), Status> {
    warm_up(contact, agent, scenario.cloned(), Regret::Off).await
}

/// Has the server solve for the regret of a pool.
pub async fn for_pool(contact: &Contact, pool: &CreatePoolRequest) -> Result<(), Status> {
    match Regret::from_flags(Some(pool.regret), pool.bound_regret) {
        Regret::Off => Ok(()),
        regret => warm_up(contact, "idle", pool.scenario.clone(), regret).await,
    }
}

/// A unary call can send nothing while it waits. The shortest evaluation needs the same solve, and is a stream,
/// which has heartbeats.
async fn warm_up(
    contact: &Contact,
    agent: &str,
    scenario: Option<ScenarioSpec>,
    regret: Regret,
) -> Result<(), Status> {
    // The largest family needs this many steps.
    let (steps, (regret, bound_regret)) = (Some(2 * MAX_MEMBERS as u64), regret.flags());
    let options = Some(EvaluationOptions { steps, regret, bound_regret, ..Default::default() });
    let request = EvaluateRequest { scenario, agents: vec![agent.into()], options, assume: None };
    let evaluation = async {
        let mut replies =
            contact.line.connection.agents().evaluate(with_heartbeats(request)).await?.into_inner();
        while replies.message().await?.is_some() {}
        Ok(())
    };
    // A refusal is left to the call itself.
    evaluation.await.or_else(|status| if is_broken(&status) { Err(status) } else { Ok(()) })
}
