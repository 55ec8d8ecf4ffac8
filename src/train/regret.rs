//! The cumulative regret of a training. It is summed here, so that the learner never sees the oracle.

use crate::model::{Model, StateError};
use crate::oracle::Yardstick;

pub struct RegretSum {
    /// The source's true age in each environment, for a plan's regret.
    clocks: Vec<u8>,
    pub total: f64,
}

impl RegretSum {
    /// Returns `None` if the yardstick gives no regrets.
    pub fn new(yardstick: &Yardstick, environments: usize) -> Option<Self> {
        let gives_regrets = matches!(yardstick, Yardstick::Oracle(_) | Yardstick::Plan(_));
        gives_regrets.then(|| Self { clocks: vec![0; environments], total: 0.0 })
    }

    /// Adds a learner's log, which holds for each step the states of all environments and then their actions.
    pub fn add(&mut self, log: &[u8], model: &Model, yardstick: &Yardstick) -> Result<(), StateError> {
        let (environments, length) = (self.clocks.len(), model.state_length());
        for step in log.chunks_exact(environments * (length + size_of::<u16>())) {
            let (states, actions) = step.split_at(environments * length);
            let actions: Vec<u16> = bytemuck::pod_collect_to_vec(actions);
            let add = |_, regret, _| self.total += regret;
            yardstick.for_each_regret((states, &actions), &mut self.clocks, |_| true, add)?;
        }
        Ok(())
    }
}
