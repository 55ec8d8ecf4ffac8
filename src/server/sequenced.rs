//! A pool as a client sees it: packed arrays, and numbered calls that happen exactly once.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use tonic::Status;

use crate::oracle::Planner;
use crate::scenario::Scenario;
use crate::server::Limits;
use crate::server::proto::{self, reset_request::Seeding};
use crate::server::wire::{self, Observations};
use crate::sim::{self, JobSize, Piecewise, Pool, Seeds};

/// Counts the steps that a pool has taken.
pub type StepNumber = u64;

pub struct SequencedPool {
    pool: Piecewise,
    observations: Observations,
    /// Gives the regrets, if they are wanted.
    planner: Option<Planner>,
    /// Says whether the kernel gives the regrets, from a table.
    has_regret_table: bool,
    /// A snapshot may hold states that the scenario cannot reach, and a step or a reset never leads to one.
    is_just_restored: bool,
    /// The source's true age in each environment before the latest step, where a plan's regret needs it.
    clocks: Vec<u8>,
    wants_cost_parts: bool,
    latest_step: StepNumber,
    /// These two hold the latest step's regrets and costs, where they were measured before it.
    regrets: Arc<Vec<f32>>,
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

impl SequencedPool {
    pub fn new(
        mut pool: Pool,
        observations: Observations,
        planner: Option<Planner>,
        wants_cost_parts: bool,
    ) -> Self {
        if let Some(Planner::Exact(oracle)) = &planner {
            pool.regret_table = oracle.regret_table();
        }
        Self {
            has_regret_table: pool.regret_table.is_some(),
            is_just_restored: false,
            pool: Piecewise::new(pool),
            observations,
            planner,
            clocks: Vec::new(),
            wants_cost_parts,
            latest_step: 0,
            regrets: Arc::default(),
            cost_parts: Vec::new(),
            last: None,
        }
    }

    /// Returns the bytes in the largest reply to a step.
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

    /// Returns how much work it is to step and encode this many environments.
    pub fn size_of_stepping(&self, rows: usize) -> JobSize {
        JobSize::of(rows, self.observations.length())
    }

    /// Returns how much work it is to begin a step, which finishes the last one and measures each state.
    pub fn size_of_beginning(&self) -> JobSize {
        let measures = usize::from(self.measuring_planner().is_some()) + usize::from(self.wants_cost_parts);
        let passes = usize::from(!self.pool.is_finished()) + Pool::MEASURING_WEIGHT * measures;
        JobSize::of(self.environments(), size_of::<u16>() + passes * self.pool.model().state_length())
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
            let states =
                sequenced.pool.pool().reset(seeds, Some(&mask[..]).filter(|mask| !mask.is_empty()))?;
            Ok(Reply::Reset(sequenced.observations.encode(states.into())))
        })?;
        let Reply::Reset(observations) = reply else { return Err(reused(request.sequence)) };
        Ok(proto::ResetResponse { observations })
    }

    /// The step is taken once this succeeds, though most of its work is left to [`Self::part`].
    pub fn begin_step(&mut self, request: &proto::StepRequest) -> Result<StepNumber, Status> {
        let reply = self.once(request.sequence, |sequenced| {
            let actions = wire::actions(&request.actions, sequenced.environments())?;
            let planner = sequenced.measuring_planner().cloned();
            let pool = sequenced.pool.pool();
            let (regrets, clocks) = match planner {
                Some(Planner::Exact(oracle)) => (oracle.regrets(pool, &actions)?, Vec::new()),
                Some(Planner::Approximate(plan)) => plan.regrets(pool, &actions, &sequenced.clocks)?,
                None => Default::default(),
            };
            let cost_parts = sequenced.wants_cost_parts.then(|| pool.cost_parts(&actions)).transpose()?;
            sequenced.pool.begin(actions)?;
            (sequenced.regrets, sequenced.clocks, sequenced.cost_parts) =
                (regrets.into(), clocks, cost_parts.unwrap_or_default());
            sequenced.latest_step += 1;
            sequenced.is_just_restored = false;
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
        let cost_parts = self.cost_parts.get(rows.clone()).unwrap_or_default();
        Ok(proto::StepResponse {
            observations: self.observations.encode(states),
            rewards: wire::shared(step, |step| &step.rewards, rows.clone()),
            truncated: truncated.into(),
            final_observations: self.observations.encode(wire::copied(final_states)),
            regrets: match self.planner {
                Some(_) if self.has_regret_table => wire::shared(step, |step| &step.regrets, rows),
                Some(_) => wire::shared(&self.regrets, Vec::as_slice, rows),
                None => Bytes::new(),
            },
            cost_parts: wire::copied(cost_parts),
        })
    }

    pub fn restore(&mut self, request: &proto::RestoreRequest) -> Result<proto::RestoreResponse, Status> {
        let reply = self.once(request.sequence, |sequenced| {
            let pool = sequenced.pool.pool();
            pool.restore(&request.snapshot)?;
            sequenced.is_just_restored = true;
            sequenced.clocks =
                sim::split_clocks(&request.snapshot).1.iter().copied().take(pool.environments()).collect();
            Ok(Reply::Restore(sequenced.observations.encode(pool.observe().unwrap_or_default().into())))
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

    /// Returns the planner if it has to see each state before the step. Only it can refuse an unknown state.
    fn measuring_planner(&self) -> Option<&Planner> {
        self.planner.as_ref().filter(|_| !self.has_regret_table || self.is_just_restored)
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
