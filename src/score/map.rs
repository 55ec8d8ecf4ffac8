//! What a policy does in each case, and what that loses.

use std::collections::BTreeMap;

use crate::model::{Action, StateError, split};
use crate::oracle::Yardstick;

/// Cases that never came up are left out.
pub type Cases = BTreeMap<(u32, u32), Case>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct PolicyMap {
    /// These cases are keyed by the number of wrong receivers, and the largest AoII.
    pub by_receivers: Cases,
    /// These cases are keyed by the source's age, and its state.
    pub by_source: Cases,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Case {
    /// Counts the slots with each kind of action.
    pub slots: [u64; 3],
    /// Sums over those slots how far the action's Q-value is above the best one.
    pub regret: f64,
}

impl Case {
    pub fn total(&self) -> u64 {
        self.slots.iter().fold(0, |sum, &slots| slots.saturating_add(sum))
    }

    pub fn add(&mut self, other: &Self) {
        self.slots = std::array::from_fn(|kind| self.slots[kind].saturating_add(other.slots[kind]));
        self.regret += other.regret;
    }
}

impl PolicyMap {
    /// Records one slot, from its true state.
    pub(super) fn record(
        &mut self,
        yardstick: &Yardstick,
        state: &[u8],
        action: Action,
    ) -> Result<(), StateError> {
        let ((source, receivers), mut slot) = (split(state), Case::default());
        slot.slots[action.kind()] = 1;
        if let Some(planner) = yardstick.planner() {
            let q_values = planner.q_values(state)?;
            let best = q_values.iter().copied().fold(f64::INFINITY, f64::min);
            slot.regret = q_values[usize::from(action.number(receivers.len()))] - best;
        }
        let wrong = receivers.iter().filter(|receiver| receiver.aoii > 0).count() as u32;
        let largest = receivers.iter().map(|receiver| receiver.aoii).max().unwrap_or(0);
        self.by_receivers.entry((wrong, largest.into())).or_default().add(&slot);
        self.by_source.entry((source.age.into(), source.state.into())).or_default().add(&slot);
        Ok(())
    }
}
