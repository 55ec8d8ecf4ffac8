//! The agents that keep beliefs about the receivers, where acknowledgements get lost.

use std::sync::Arc;

use super::greedy::greedy;
use super::memory::Mind;
use crate::model::{Model, split};
use crate::oracle::{Filter, LossyModel, LossyPlan};

pub struct Believer {
    model: Arc<Model>,
    lossy: Arc<LossyModel>,
    /// Without a plan it acts as `greedy`.
    plan: Option<Arc<LossyPlan>>,
}

impl Believer {
    pub fn new(model: &Arc<Model>, plan: Option<Arc<LossyPlan>>) -> Self {
        Self { lossy: LossyModel::new(model.informed(), model.ack_loss()), model: model.clone(), plan }
    }
}

impl Mind for Believer {
    type Memory = Filter;

    fn start(&self, _: usize, view: &[u8]) -> Filter {
        self.plan
            .as_ref()
            .map_or_else(|| Filter::new(self.lossy.clone(), view), |plan| plan.beliefs.filter(view))
    }

    fn learn(&self, filter: &mut Filter, before: &[u8], action: u16, after: &[u8]) {
        filter.update(before, action, after);
    }

    fn choose(&self, filter: &mut Filter, view: &[u8]) -> u16 {
        let receivers = split(view).1;
        match &self.plan {
            Some(plan) => plan.beliefs.action(filter),
            None => {
                greedy(&self.model, receivers, |index| filter.chance_wrong(index)).number(receivers.len())
            }
        }
    }

    fn memory_bytes(&self) -> u64 {
        // A belief seldom holds more states than an AoII has values, and the filter keeps two of each.
        self.model.receivers() as u64 * (128 + 32 * u64::from(self.model.aoii_cap))
    }
}
