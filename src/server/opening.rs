//! Opens a pool within the limits, for a client here or elsewhere.

use std::sync::Arc;

use itertools::Itertools;
use tonic::Status;

use super::jobs::Job;
use super::limits::Lease;
use super::state::Service;
use crate::env::{Autoreset, Observation, Pool, PoolOptions, Regret};
use crate::model::Model;
use crate::oracle::Yardstick;
use crate::scenario::Scenario;

/// A reply exists three times: as the step, which is kept, as a message, and encoded.
const REPLY_COPIES: u64 = 3;

/// Holds a pool with what it has taken of the quotas.
pub type Opened = (Pool, Vec<Arc<Lease>>);

impl Service {
    /// Opens a pool for a client in this process, which steps it by itself.
    pub async fn open_pool(
        &self,
        scenario: Scenario,
        count: u32,
        options: PoolOptions,
    ) -> Result<Opened, Status> {
        Ok(self
            .compute(move |job| job.open_pool(scenario, count, &options, Observation::State))
            .await?
            .into_inner())
    }
}

impl<T: Send> Job<T> {
    pub fn open_pool(
        &self,
        scenario: Scenario,
        count: u32,
        options: &PoolOptions,
        observation: Observation,
    ) -> Result<Opened, Status> {
        if count == 0 {
            return Err(Status::invalid_argument(
                "a pool needs at least 1 environment, but environments is 0",
            ));
        }
        let (state, regret) = (&self.state, options.which_regret());
        let rows = if options.episodes.autoreset == Autoreset::SameStep { 2 } else { 1 };
        let floats = 1 + u64::from(regret != Regret::Off) + 3 * u64::from(options.cost_parts);
        let hidden =
            2 * usize::from(scenario.is_family()) + scenario.state_length() * usize::from(options.true_state);
        let reply_bytes =
            u64::from(count) * (rows * (observation.bytes(&scenario) + hidden as u64) + 4 * floats + 1);
        let memory = Pool::footprint(&scenario, count as usize) + REPLY_COPIES * reply_bytes;
        let quotas = &state.quotas;
        let leases =
            [quotas.pools.take(1)?, quotas.environments.take(count.into())?, quotas.memory.take(memory)?];
        state.limits.check_reply(reply_bytes)?;

        let model = Arc::new(Model::new(scenario));
        let yardstick = regret.of_steps(&model, &state.solver, &|_| self.is_wanted())?;
        let has_table = matches!(yardstick, Yardstick::Oracle(_));
        let planners = yardstick.members().iter().filter_map(Yardstick::planner);
        let of_planners: Vec<_> =
            planners.map(|planner| state.lease_planner(&planner, has_table)).try_collect()?;
        let pool =
            Pool::new(model, count as usize, options.episodes).measuring(&yardstick, options.cost_parts)?;
        let leases = leases.into_iter().chain([quotas.memory.take(pool.table_bytes())?]);
        Ok((pool.showing_truth(options.true_state), leases.map(Arc::new).chain(of_planners).collect()))
    }
}
