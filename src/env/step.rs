//! What a step returns.

use std::ops::Range;

/// Holds what a step of a `Pool` returns. Passing the same one again reuses its memory.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The new states, as the sender sees them, have one row for each environment.
    pub states: Vec<u8>,
    /// Each reward is minus the slot's cost.
    pub rewards: Vec<f32>,
    /// Lists in order the environments whose episodes this step ended.
    pub truncated: Vec<usize>,
    /// With `Autoreset::SameStep`, this holds the last state of each of `truncated`.
    pub final_states: Vec<u8>,
    /// This is what `states` do not show.
    pub hidden: Hidden,
    /// This is what `final_states` do not show.
    pub final_hidden: Hidden,
    /// These two are empty unless the pool measures them.
    pub(crate) regrets: Vec<f32>,
    pub(crate) cost_parts: Vec<[f32; 3]>,
}

/// Holds what observations do not show, for critics and for study. A scored policy is not given it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Hidden {
    /// Each environment follows this member. It is empty outside a family.
    pub members: Vec<u16>,
    /// The true states stand row after row. It is empty unless it was asked for.
    pub true_states: Vec<u8>,
}

impl Hidden {
    /// Returns the members and the true states of some rows, as far as there are any.
    pub(crate) fn rows(&self, rows: Range<usize>, state_length: usize) -> (&[u16], &[u8]) {
        let true_states = self.true_states.get(rows.start * state_length..rows.end * state_length);
        (self.members.get(rows).unwrap_or_default(), true_states.unwrap_or_default())
    }

    pub(crate) fn extend(&mut self, (members, true_states): (&[u16], &[u8])) {
        self.members.extend_from_slice(members);
        self.true_states.extend_from_slice(true_states);
    }
}

impl Step {
    /// Returns the places in `truncated` of the environments among `rows`.
    pub(crate) fn truncations_within(&self, rows: &Range<usize>) -> Range<usize> {
        places_within(&self.truncated, rows)
    }
}

/// Holds what a step of `Environments` returns, with one entry for each environment.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Transition {
    /// The new states, as the sender sees them, stand row after row.
    pub states: Vec<u8>,
    /// Each reward is minus the slot's cost.
    pub rewards: Vec<f32>,
    /// Says whether this step ended each episode.
    pub truncated: Vec<bool>,
    /// Holds the last states of the truncated environments, where the same step has reset them.
    pub final_states: Vec<u8>,
    /// This is what `states` do not show.
    pub hidden: Hidden,
    /// This is what `final_states` do not show.
    pub final_hidden: Hidden,
    /// Holds the regret of each action. It is empty unless it was asked for.
    pub regrets: Vec<f32>,
    /// Holds the AoII, risk and transmission terms of each cost. It is empty unless it was asked for.
    pub cost_parts: Vec<[f32; 3]>,
}

impl Transition {
    pub(crate) fn of(step: Step) -> Self {
        let Step {
            states,
            rewards,
            truncated: ended,
            final_states,
            hidden,
            final_hidden,
            regrets,
            cost_parts,
        } = step;
        let mut truncated = vec![false; rewards.len()];
        ended.into_iter().for_each(|environment| truncated[environment] = true);
        Self { states, rewards, truncated, final_states, hidden, final_hidden, regrets, cost_parts }
    }
}

/// Returns the places in a sorted list of the environments that are among `rows`.
pub(super) fn places_within(environments: &[usize], rows: &Range<usize>) -> Range<usize> {
    let place = |row: usize| environments.partition_point(|&environment| environment < row);
    place(rows.start)..place(rows.end)
}
