//! Scores built-in agents and the caller's own policies, as calls of a [`Client`].

use std::cell::{Cell, RefCell};

use bytes::Bytes;
use tokio::sync::mpsc::unbounded_channel;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Status;

use super::calls::{Outcome, Subject};
use super::connection::{Connection, with_heartbeats};
use super::error::{CallbackError, ClientError, RECOVERY_LOG};
use super::handle::Client;
use crate::model::StateError;
use crate::scenario::Scenario;
use crate::score::Score;
use crate::server::proto::evaluate_policy_request::{Call, Start};
use crate::server::proto::evaluate_policy_response::Reply;
use crate::server::proto::{self, evaluate_response};
use crate::server::wire;

/// A function's actions are kept up to this size, which is about as many slots.
const MOST_KEPT_BYTES: usize = 256 << 20;

/// Says how an agent is scored. The default is a million slots on the paths of seed 0.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ScoreOptions {
    /// This many slots are scored, over all environments together.
    pub steps: Option<u64>,
    /// Equal seeds give equal source paths.
    pub seed: u64,
    /// True waits for the oracle, and false does without. `None` uses it where it is cached or quick.
    pub regret: Option<bool>,
    /// If this is true, it waits for the planner in place of `regret`. That is the oracle where it is cached
    /// or quick.
    pub bound_regret: bool,
    /// If this is true, the score records what the policy does in each case, for the page of `explain`.
    #[doc(hidden)]
    pub map: bool,
}

impl From<&ScoreOptions> for proto::EvaluationOptions {
    fn from(&ScoreOptions { steps, seed, regret, bound_regret, map }: &ScoreOptions) -> Self {
        Self { steps, seed, regret, bound_regret, map }
    }
}

impl Client {
    /// Scores an agent that is known by its name or id.
    pub fn evaluate(
        &self,
        agent: &str,
        scenario: &Scenario,
        options: &ScoreOptions,
    ) -> Result<Score, ClientError> {
        self.evaluate_assuming(agent, None, scenario, options)
    }

    /// Scores a built-in agent that plans for `assumed`, if that is given, though it plays `scenario`.
    pub fn evaluate_assuming(
        &self,
        agent: &str,
        assumed: Option<&Scenario>,
        scenario: &Scenario,
        options: &ScoreOptions,
    ) -> Result<Score, ClientError> {
        let open = async |connection: Connection, agent| {
            if assumed.is_some() {
                connection.require("families").await?;
            }
            let (scenario, options) = (Some(scenario.into()), Some(options.into()));
            let request = proto::EvaluateRequest {
                scenario,
                agents: vec![agent],
                options,
                assume: assumed.map(Into::into),
            };
            connection.agents().evaluate(with_heartbeats(request)).await
        };
        self.follow(Subject::agent(agent), open, |reply| match reply.event {
            Some(evaluate_response::Event::Score(score)) => {
                Ok(Outcome::Done(Score { agent: agent.into(), ..Score::from(score).with_gap_at_most() }))
            }
            _ => Ok(Outcome::Alive),
        })
    }

    /// Scores the caller's own policy, from a batch of states to a batch of actions.
    ///
    /// Row i of the batch is the same environment throughout, so the policy may keep memory. It sees each batch
    /// once: if the evaluation has to start again, its earlier actions are sent again.
    pub fn evaluate_policy(
        &self,
        mut policy: impl FnMut(&[u8]) -> Result<Vec<u16>, CallbackError>,
        scenario: &Scenario,
        options: &ScoreOptions,
    ) -> Result<Score, ClientError> {
        let start =
            Start { scenario: Some(scenario.into()), options: Some(options.into()), ..Start::default() };
        // Each attempt to open the stream puts its own sender here, and starts at slot 0.
        let (requests, slot) = (RefCell::new(unbounded_channel().0), Cell::new(0));
        // If the stream has ended, reading it gives the better error.
        let send = |call| drop(requests.borrow().send(proto::EvaluatePolicyRequest { call: Some(call) }));
        let open = async |connection: Connection, _| {
            let (sender, outgoing) = unbounded_channel();
            requests.replace(sender);
            slot.set(0);
            send(Call::Start(start.clone()));
            connection.agents().evaluate_policy(with_heartbeats(UnboundedReceiverStream::new(outgoing))).await
        };
        let (mut kept, mut room) = (Vec::<Bytes>::new(), if self.recovers { MOST_KEPT_BYTES } else { 0 });
        self.follow(Subject::default(), open, |response| {
            let states = match response.reply {
                None => return Ok(Outcome::Alive),
                Some(Reply::Score(score)) => return Ok(Outcome::Done(Score::from(score).with_gap_at_most())),
                Some(Reply::Observations(states)) => states,
            };
            if let Some(actions) = kept.get(slot.replace(slot.get() + 1)) {
                if slot.get() == kept.len() {
                    tracing::warn!(target: RECOVERY_LOG, "an evaluation broke off, and was rebuilt from its actions");
                }
                send(Call::Actions(actions.clone()));
                return Ok(Outcome::Alive);
            }
            let actions = policy(&states).map_err(ClientError::Callback)?;
            let (expected, got) = (states.len() / scenario.state_length(), actions.len());
            if got != expected {
                return Err(Status::from(StateError::ActionCount { expected, got }).into());
            }
            let actions = wire::packed_actions(&actions);
            send(Call::Actions(actions.clone()));
            room = room.saturating_sub(actions.len() + size_of::<Bytes>());
            if room == 0 {
                kept = Vec::new();
                return Ok(Outcome::Committed("the policy's earlier actions were not kept, so score it again"));
            }
            kept.push(actions);
            Ok(Outcome::Advanced)
        })
    }
}
