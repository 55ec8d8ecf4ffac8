//! A pool as a client sees it: packed arrays, and numbered calls that happen exactly once.

use std::ops::Range;

use bytes::Bytes;
use tonic::Status;

use crate::oracle::Planner;
use crate::scenario::Scenario;
use crate::server::Limits;
use crate::server::proto::{self, reset_request::Seeding};
use crate::server::wire::{self, Observations};
use crate::sim::{self, Piecewise, Pool, Seeds};

/// Counts the steps that a pool has taken.
pub type StepNumber = u64;

pub struct Hosted {
    pool: Piecewise,
    observations: Observations,
    /// Gives the regrets, if they are wanted.
    planner: Option<Planner>,
    /// The source's true age in each environment before the latest step, where a plan's regret needs it.
    clocks: Vec<u8>,
    wants_cost_parts: bool,
    latest_step: StepNumber,
    /// Of the latest step, where they are wanted.
    regrets: Vec<f32>,
    cost_parts: Vec<[f32; 3]>,
    /// The last numbered call that succeeded.
    last: Option<(u64, Reply)>,
}

#[derive(Clone)]
enum Reply {
    Step(StepNumber),
    Reset(Bytes),
    Restore(Bytes),
}

impl Hosted {
    pub fn new(
        pool: Pool,
        observations: Observations,
        planner: Option<Planner>,
        wants_cost_parts: bool,
    ) -> Self {
        Self {
            pool: Piecewise::new(pool),
            observations,
            planner,
            clocks: Vec::new(),
            wants_cost_parts,
            latest_step: 0,
            regrets: Vec::new(),
            cost_parts: Vec::new(),
            last: None,
        }
    }

    /// The bytes in the largest reply to a step.
    pub fn reply_bytes(scenario: &Scenario, request: &proto::CreatePoolRequest) -> u64 {
        let copies = if request.autoreset() == proto::Autoreset::SameStep { 2 } else { 1 };
        let floats =
            1 + u64::from(request.regret || request.bound_regret) + 3 * u64::from(request.cost_parts);
        u64::from(request.environments)
            * (copies * Observations::row_bytes(scenario, request.observation()) + 4 * floats + 1)
    }

    pub fn environments(&self) -> usize {
        self.pool.environments()
    }

    pub fn latest_step(&self) -> StepNumber {
        self.latest_step
    }

    /// Whether stepping and encoding this many environments is light work.
    pub fn is_light(&self, rows: usize) -> bool {
        sim::is_light(rows, self.observations.length())
    }

    /// Beginning a step finishes the last one, reads the actions, and appraises each state if asked to.
    pub fn begins_lightly(&self) -> bool {
        let appraisals = usize::from(self.planner.is_some()) + usize::from(self.wants_cost_parts);
        let passes = usize::from(!self.pool.is_finished()) + Pool::APPRAISAL_WEIGHT * appraisals;
        sim::is_light(self.environments(), size_of::<u16>() + passes * self.pool.model().state_length())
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
            let states = hosted.pool.pool().reset(seeds, Some(&mask[..]).filter(|mask| !mask.is_empty()))?;
            Ok(Reply::Reset(hosted.observations.encode(states.into())))
        })?;
        let Reply::Reset(observations) = reply else { return Err(reused(request.sequence)) };
        Ok(proto::ResetResponse { observations })
    }

    /// The step is taken once this succeeds, though most of its work is left to [`Self::part`].
    pub fn begin_step(&mut self, request: &proto::StepRequest) -> Result<StepNumber, Status> {
        let reply = self.once(request.sequence, |hosted| {
            let actions = wire::actions(&request.actions, hosted.environments())?;
            let pool = hosted.pool.pool();
            let (regrets, clocks) = match &hosted.planner {
                Some(Planner::Exact(oracle)) => (oracle.regrets(pool, &actions)?, Vec::new()),
                Some(Planner::Approximate(plan)) => plan.regrets(pool, &actions, &hosted.clocks)?,
                None => Default::default(),
            };
            let cost_parts = hosted.wants_cost_parts.then(|| pool.cost_parts(&actions)).transpose()?;
            hosted.pool.begin(actions)?;
            (hosted.regrets, hosted.clocks, hosted.cost_parts) =
                (regrets, clocks, cost_parts.unwrap_or_default());
            hosted.latest_step += 1;
            Ok(Reply::Step(hosted.latest_step))
        })?;
        let Reply::Step(number) = reply else { return Err(reused(request.sequence)) };
        Ok(number)
    }

    /// The reply to a step, as if the pool held only `rows`.
    pub fn part(&mut self, number: StepNumber, rows: Range<usize>) -> Result<proto::StepResponse, Status> {
        if number != self.latest_step {
            return Err(Status::failed_precondition(
                "a later step has replaced the reply to this one; is another client using this pool?",
            ));
        }
        let length = self.pool.model().state_length();
        let step = self.pool.played_to(rows.end);
        let ended = step.truncations_within(&rows);
        let mut truncated = vec![0; if ended.is_empty() { 0 } else { rows.len() }];
        step.truncated[ended.clone()].iter().for_each(|&environment| truncated[environment - rows.start] = 1);
        let states = wire::shared(step, |step| &step.states, rows.start * length..rows.end * length);
        let final_states =
            step.final_states.get(ended.start * length..ended.end * length).unwrap_or_default();
        let cost_parts = self.cost_parts.get(rows.clone()).unwrap_or_default();
        Ok(proto::StepResponse {
            observations: self.observations.encode(states),
            rewards: wire::shared(step, |step| &step.rewards, rows.clone()),
            truncated: truncated.into(),
            final_observations: self.observations.encode(wire::copied(final_states)),
            regrets: wire::copied(self.regrets.get(rows).unwrap_or_default()),
            cost_parts: wire::copied(cost_parts),
        })
    }

    pub fn restore(&mut self, request: &proto::RestoreRequest) -> Result<proto::RestoreResponse, Status> {
        let reply = self.once(request.sequence, |hosted| {
            let pool = hosted.pool.pool();
            pool.restore(&request.snapshot)?;
            hosted.clocks =
                sim::split_clocks(&request.snapshot).1.iter().copied().take(pool.environments()).collect();
            Ok(Reply::Restore(hosted.observations.encode(pool.observe().unwrap_or_default().into())))
        })?;
        let Reply::Restore(observations) = reply else { return Err(reused(request.sequence)) };
        Ok(proto::RestoreResponse { observations })
    }

    pub fn observe(
        &mut self,
        request: &proto::ObserveRequest,
        limits: &Limits,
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
        Ok(proto::ObserveResponse { observations: observations.encode(self.pool.pool().observe()?.into()) })
    }

    pub fn snapshot(&mut self, limits: &Limits) -> Result<proto::SnapshotResponse, Status> {
        let pool = self.pool.pool();
        limits.check_reply((pool.snapshot_payload_bytes() + self.clocks.len()) as u64)?;
        Ok(proto::SnapshotResponse { snapshot: sim::with_clocks(pool.snapshot(), &self.clocks).into() })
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
