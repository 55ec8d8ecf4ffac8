//! A pool as a client sees it: packed arrays, and numbered calls that happen exactly once.

use std::ops::Range;

use tonic::Status;

use crate::env::{Observer, Piecewise, Pool, Seeds, Start};
use crate::server::Limits;
use crate::server::proto::{self, reset_request::Seeding};
use crate::server::wire;
use crate::sim::JobSize;

/// Counts the steps that a pool has taken.
pub type StepNumber = u64;

pub struct SequencedPool {
    pool: Piecewise,
    observer: Observer,
    latest_step: StepNumber,
    /// The last numbered call that succeeded.
    last: Option<(u64, Reply)>,
}

#[derive(Clone)]
enum Reply {
    Step(StepNumber),
    Reset(proto::ObserveResponse),
    Restore(proto::ObserveResponse),
}

impl SequencedPool {
    pub fn new(pool: Pool, observer: Observer) -> Self {
        Self { pool: Piecewise::new(pool), observer, latest_step: 0, last: None }
    }

    pub fn environments(&self) -> usize {
        self.pool.environments()
    }

    pub fn latest_step(&self) -> StepNumber {
        self.latest_step
    }

    /// Returns how much work it is to step and encode this many environments.
    pub fn size_of_stepping(&self, rows: usize) -> JobSize {
        JobSize::of(rows, self.observer.length())
    }

    pub fn size_of_beginning(&self) -> JobSize {
        self.pool.size_of_beginning()
    }

    pub fn reset(&mut self, request: &proto::ResetRequest) -> Result<proto::ResetResponse, Status> {
        let reply = self.once(request.sequence, |sequenced| {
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
            let start = Start { members: wire::members(&request.members)?, states: request.states.to_vec() };
            let pool = sequenced.pool.pool();
            let states = pool.reset_to(&start, seeds, Some(&mask[..]).filter(|mask| !mask.is_empty()))?;
            Ok(Reply::Reset(shown(pool, &sequenced.observer, states)))
        })?;
        let Reply::Reset(shown) = reply else { return Err(reused(request.sequence)) };
        Ok(proto::ResetResponse { observations: shown.observations, hidden: shown.hidden })
    }

    /// The step is taken once this succeeds, though most of its work is left to [`Self::part`].
    pub fn begin_step(&mut self, request: &proto::StepRequest) -> Result<StepNumber, Status> {
        let reply = self.once(request.sequence, |sequenced| {
            sequenced.pool.begin(wire::actions(&request.actions, sequenced.environments())?)?;
            sequenced.latest_step += 1;
            Ok(Reply::Step(sequenced.latest_step))
        })?;
        let Reply::Step(number) = reply else { return Err(reused(request.sequence)) };
        Ok(number)
    }

    /// Returns the reply to a step, as if the pool held only `rows`.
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
        let measured = |length: usize| if length == 0 { 0..0 } else { rows.clone() };
        let (hidden, final_hidden) =
            (step.hidden.rows(rows.clone(), length), step.final_hidden.rows(ended, length));
        Ok(proto::StepResponse {
            observations: self.observer.encode(states, hidden.0),
            hidden: wire::hidden(hidden),
            final_hidden: wire::hidden(final_hidden),
            rewards: wire::shared(step, |step| &step.rewards, rows.clone()),
            truncated: truncated.into(),
            final_observations: self.observer.encode(wire::copied(final_states), final_hidden.0),
            regrets: wire::shared(step, |step| &step.regrets, measured(step.regrets.len())),
            cost_parts: wire::shared(step, |step| &step.cost_parts, measured(step.cost_parts.len())),
        })
    }

    pub fn restore(&mut self, request: &proto::RestoreRequest) -> Result<proto::RestoreResponse, Status> {
        let reply = self.once(request.sequence, |sequenced| {
            let pool = sequenced.pool.pool();
            pool.restore(&request.snapshot)?;
            Ok(Reply::Restore(shown(pool, &sequenced.observer, pool.observe().unwrap_or_default())))
        })?;
        let Reply::Restore(shown) = reply else { return Err(reused(request.sequence)) };
        Ok(proto::RestoreResponse { observations: shown.observations, hidden: shown.hidden })
    }

    pub fn observe(
        &mut self,
        request: &proto::ObserveRequest,
        limits: &Limits,
    ) -> Result<proto::ObserveResponse, Status> {
        let other;
        let observer = if request.observation == i32::from(proto::Observation::Unspecified) {
            &self.observer
        } else {
            let (observation, model) = (wire::observation(request.observation)?, self.pool.model());
            limits.check_reply(self.environments() as u64 * observation.bytes(model.scenario()))?;
            other = Observer::new(model, observation);
            &other
        };
        let pool = self.pool.pool();
        Ok(shown(pool, observer, pool.observe()?))
    }

    pub fn snapshot(&mut self, limits: &Limits) -> Result<proto::SnapshotResponse, Status> {
        let pool = self.pool.pool();
        limits.check_reply(pool.snapshot_bytes() as u64)?;
        Ok(proto::SnapshotResponse { snapshot: pool.snapshot().into() })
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

/// Returns what a pool shows in its present states.
fn shown(pool: &Pool, observer: &Observer, states: Vec<u8>) -> proto::ObserveResponse {
    let hidden = pool.hidden();
    proto::ObserveResponse {
        observations: observer.encode(states.into(), &hidden.members),
        hidden: wire::hidden((&hidden.members, &hidden.true_states)),
    }
}

fn reused(sequence: u64) -> Status {
    Status::failed_precondition(format!("sequence number {sequence} has been used for another kind of call"))
}
