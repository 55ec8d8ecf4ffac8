//! Gets a solve past a proxy that cuts quiet calls.

use tonic::Status;

use super::attempts::Contact;
use super::connection::with_heartbeats;
use super::error::is_broken;
use crate::server::proto::{EvaluateRequest, EvaluationOptions, ScenarioSpec};

/// Has the server solve for an agent, so that the next call which needs that solve is answered at once.
///
/// A unary call can send nothing while it waits. The shortest evaluation needs the same solve, and is a stream,
/// which has heartbeats.
pub async fn warm_up(contact: &Contact, agent: &str, scenario: Option<&ScenarioSpec>) -> Result<(), Status> {
    let options = EvaluationOptions { steps: Some(2), regret: Some(false), ..Default::default() };
    let request =
        EvaluateRequest { scenario: scenario.cloned(), agents: vec![agent.into()], options: Some(options) };
    let evaluation = async {
        let mut replies =
            contact.line.connection.agents().evaluate(with_heartbeats(request)).await?.into_inner();
        while replies.message().await?.is_some() {}
        Ok(())
    };
    // A refusal is left to the call itself.
    evaluation.await.or_else(|status| if is_broken(&status) { Err(status) } else { Ok(()) })
}
