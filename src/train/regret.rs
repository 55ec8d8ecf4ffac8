//! The cumulative regret of a training. A copy of the learner's pool measures it, so the learner never sees the oracle.

use std::sync::Arc;

use crate::agent::dqn::Recipe;
use crate::env::{Pool, PoolError, Step};
use crate::model::Model;
use crate::oracle::Yardstick;

pub struct RegretSum {
    pool: Pool,
    pub total: f64,
}

impl RegretSum {
    pub fn new(
        model: Arc<Model>,
        yardstick: &Yardstick,
        environments: usize,
        snapshot: &[u8],
    ) -> Result<Self, PoolError> {
        let episodes = Recipe::episodes(model.scenario());
        let mut pool = Pool::new(model, environments, episodes).measuring(yardstick, false)?;
        pool.restore(snapshot).map(|()| Self { pool, total: 0.0 })
    }

    /// Plays a learner's log, which holds the actions of each step.
    pub fn add(&mut self, log: &[u8]) -> Result<(), PoolError> {
        let mut step = Step::default();
        for actions in bytemuck::pod_collect_to_vec(log).chunks_exact(self.pool.environments()) {
            self.pool.step(actions, &mut step)?;
            step.regrets.iter().for_each(|&regret| self.total += f64::from(regret));
        }
        Ok(())
    }
}
