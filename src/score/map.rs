//! What a policy does in each case, and what that loses.

use std::collections::BTreeMap;

use crate::model::{Model, StateError, split};
use crate::oracle::{Planner, Yardstick};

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
    /// Records the slots of those rows of `states` that are scored.
    pub(super) fn record(
        &mut self,
        model: &Model,
        yardstick: &Yardstick,
        (states, actions): (&[u8], &[u16]),
        is_scored: impl Fn(usize) -> bool,
    ) -> Result<(), StateError> {
        if !(0..actions.len()).any(&is_scored) {
            return Ok(());
        }
        let q_values = match yardstick {
            Yardstick::Oracle(oracle) => oracle.q_values(states)?,
            Yardstick::Plan(plan) => Planner::Approximate(plan.clone()).q_values(states)?,
            _ => vec![0.0; actions.len() * model.actions()],
        };
        let rows = itertools::izip!(
            0..,
            states.chunks(model.state_length()),
            actions,
            q_values.chunks(model.actions())
        );
        for (_, state, &action, q_values) in rows.filter(|row| is_scored(row.0)) {
            let best = q_values.iter().copied().fold(f64::INFINITY, f64::min);
            let mut slot = Case { regret: q_values[usize::from(action)] - best, ..Case::default() };
            slot.slots[model.action(action).kind()] = 1;
            let (source, receivers) = split(state);
            let wrong = receivers.iter().filter(|receiver| receiver.aoii > 0).count() as u32;
            let largest = receivers.iter().map(|receiver| receiver.aoii).max().unwrap_or(0);
            self.by_receivers.entry((wrong, largest.into())).or_default().add(&slot);
            self.by_source.entry((source.age.into(), source.state.into())).or_default().add(&slot);
        }
        Ok(())
    }
}
