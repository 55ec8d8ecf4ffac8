//! A pool as a client sees it: packed arrays, and numbered calls that happen exactly once.

use std::sync::Arc;

use bytes::Bytes;
use tonic::Status;

use super::proto::{self, reset_request::Seeding};
use super::wire::{self, Observations};
use crate::oracle::Oracle;
use crate::scenario::Scenario;
use crate::sim::{Pool, Seeds, Step, rows_per_task};

pub struct Hosted {
    pool: Pool,
    observations: Observations,
    oracle: Option<Arc<Oracle>>,
    cost_parts: bool,
    /// The last numbered call that succeeded.
    last: Option<(u64, Reply)>,
}

#[derive(Clone)]
enum Reply {
    Step(proto::StepResponse),
    Reset(Bytes),
    Restore(Bytes),
}

impl Hosted {
    pub fn new(
        pool: Pool,
        observations: Observations,
        oracle: Option<Arc<Oracle>>,
        cost_parts: bool,
    ) -> Self {
        Self { pool, observations, oracle, cost_parts, last: None }
    }

    /// The bytes in the largest reply to a step.
    pub fn reply_bytes(scenario: &Scenario, request: &proto::CreatePoolRequest) -> u64 {
        let copies = if request.autoreset() == proto::Autoreset::SameStep { 2 } else { 1 };
        let floats = 1 + u64::from(request.regret) + 3 * u64::from(request.cost_parts);
        u64::from(request.environments)
            * (copies * Observations::row_bytes(scenario, request.observation()) + 4 * floats + 1)
    }

    /// Whether a step takes only tens of microseconds, and no other thread.
    pub fn is_light(&self) -> bool {
        let plain =
            self.oracle.is_none() && !self.cost_parts && matches!(self.observations, Observations::State(_));
        self.pool.environments()
            <= rows_per_task(self.pool.model().state_length() * if plain { 1 } else { 4 })
    }

    pub fn environments(&self) -> usize {
        self.pool.environments()
    }

    pub fn reset(&mut self, request: &proto::ResetRequest) -> Result<proto::ResetResponse, Status> {
        let reply = self.once(request.sequence, |hosted| {
            let each: Vec<Option<u64>>;
            let seeds = match &request.seeding {
                None => Seeds::None,
                Some(Seeding::Seed(first)) => Seeds::From(*first),
                Some(Seeding::Seeds(list)) => {
                    each = list.seeds.iter().map(|seed| seed.value).collect();
                    Seeds::Each(&each)
                }
            };
            let mask: Vec<bool> = request.mask.iter().map(|&flag| flag != 0).collect();
            let states = hosted.pool.reset(seeds, Some(&mask[..]).filter(|mask| !mask.is_empty()))?;
            Ok(Reply::Reset(hosted.observations.encode(states)))
        })?;
        let Reply::Reset(observations) = reply else { return Err(reused(request.sequence)) };
        Ok(proto::ResetResponse { observations })
    }

    pub fn step(&mut self, request: &proto::StepRequest) -> Result<proto::StepResponse, Status> {
        match self.once(request.sequence, |hosted| hosted.play(&request.actions).map(Reply::Step))? {
            Reply::Step(response) => Ok(response),
            _ => Err(reused(request.sequence)),
        }
    }

    pub fn restore(&mut self, request: &proto::RestoreRequest) -> Result<proto::RestoreResponse, Status> {
        let reply = self.once(request.sequence, |hosted| {
            hosted.pool.restore(&request.snapshot)?;
            Ok(Reply::Restore(hosted.observations.encode(hosted.pool.observe().unwrap_or_default())))
        })?;
        let Reply::Restore(observations) = reply else { return Err(reused(request.sequence)) };
        Ok(proto::RestoreResponse { observations })
    }

    pub fn observe(
        &self,
        request: &proto::ObserveRequest,
        limits: &super::Limits,
    ) -> Result<proto::ObserveResponse, Status> {
        let other;
        let observations = match wire::known(request.observation, "observation")? {
            proto::Observation::Unspecified => &self.observations,
            kind => {
                limits.check_reply(
                    self.environments() as u64 * Observations::row_bytes(self.pool.model().scenario(), kind),
                )?;
                other = Observations::new(self.pool.model(), kind);
                &other
            }
        };
        Ok(proto::ObserveResponse { observations: observations.encode(self.pool.observe()?) })
    }

    pub fn snapshot(&self, limits: &super::Limits) -> Result<proto::SnapshotResponse, Status> {
        limits.check_reply(self.pool.snapshot_payload_bytes() as u64)?;
        Ok(proto::SnapshotResponse { snapshot: self.pool.snapshot().into() })
    }

    fn play(&mut self, actions: &[u8]) -> Result<proto::StepResponse, Status> {
        let actions = wire::actions(actions, self.environments())?;
        let regrets = self.oracle.as_ref().map(|oracle| oracle.regrets(&self.pool, &actions)).transpose()?;
        let cost_parts =
            self.cost_parts.then(|| self.pool.cost_parts(&actions)).transpose()?.unwrap_or_default();
        let mut step = Step::default();
        self.pool.step(&actions, &mut step)?;
        let mut truncated = vec![0; if step.truncated.is_empty() { 0 } else { self.environments() }];
        step.truncated.iter().for_each(|&environment| truncated[environment] = 1);
        Ok(proto::StepResponse {
            observations: self.observations.encode(step.states),
            rewards: wire::packed(step.rewards),
            truncated: truncated.into(),
            final_observations: self.observations.encode(step.final_states),
            regrets: regrets.map(wire::packed).unwrap_or_default(),
            cost_parts: wire::packed(
                (0..3).flat_map(|part| cost_parts.iter().map(move |parts| parts[part])).collect(),
            ),
        })
    }

    /// Makes the call if its number is the next, and repeats the last reply if its number is the last.
    fn once(
        &mut self,
        sequence: u64,
        call: impl FnOnce(&mut Self) -> Result<Reply, Status>,
    ) -> Result<Reply, Status> {
        let next = self.last.as_ref().map_or(1, |(last, _)| last + 1);
        match &self.last {
            _ if sequence == 0 => call(self),
            Some((last, reply)) if sequence == *last => Ok(reply.clone()),
            _ if sequence == next => {
                let reply = call(self)?;
                self.last = Some((sequence, reply.clone()));
                Ok(reply)
            }
            _ => Err(Status::failed_precondition(format!(
                "expected sequence number {next}, but got {sequence}; is another client using this pool?"
            ))),
        }
    }
}

fn reused(sequence: u64) -> Status {
    Status::failed_precondition(format!("sequence number {sequence} has been used for another kind of call"))
}
