//! Checks the states and actions that come from outside.

use super::{Action, Model};

/// Says why observations or actions do not belong to the scenario.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum StateError {
    /// The numbers do not make whole observations.
    #[error("expected observations of {expected} numbers each, but got {got} numbers in all")]
    Length {
        /// One observation has this many.
        expected: usize,
        /// There were this many in all.
        got: usize,
    },
    /// A number of an observation is out of its range.
    #[error("position {position} of observation {row} must be from 0 to {most}, but is {got}")]
    Range {
        /// It stands in this observation.
        row: usize,
        /// It has this place there.
        position: usize,
        /// It may be at most this.
        most: u8,
        /// It has this value.
        got: u8,
    },
    /// The floats are not the features of any state.
    #[error("observation {row} is not the features of any state of this scenario")]
    NotFeatures {
        /// They stand in this observation.
        row: usize,
    },
    /// The scenario never reaches a state, so the oracle does not know it.
    #[error("observation {row} is a state that this scenario never reaches")]
    Unreachable {
        /// It stands in this observation.
        row: usize,
    },
    /// A family has no member with this index.
    #[error("the member of environment {row} must be from 0 to {most}, but is {got}")]
    Member {
        /// It is for this environment.
        row: usize,
        /// It may be at most this.
        most: u16,
        /// It has this value.
        got: u16,
    },
    /// There is not one action for each environment.
    #[error("expected {expected} actions, one for each environment, but got {got}")]
    ActionCount {
        /// There are this many environments.
        expected: usize,
        /// There were this many actions.
        got: usize,
    },
    /// An action is out of range.
    #[error("the action of environment {row} must be from 0 to {most}, but is {got}")]
    Action {
        /// It is for this environment.
        row: usize,
        /// It may be at most this.
        most: u16,
        /// It has this value.
        got: u16,
    },
}

impl Model {
    /// Returns the largest value at each position of a state.
    #[doc(hidden)]
    pub fn state_limits(&self) -> Vec<u8> {
        self.scenario().largest_state()
    }

    /// Checks rows that come from outside, so that no table is read out of range.
    #[doc(hidden)]
    pub fn check_states(&self, states: &[u8]) -> Result<(), StateError> {
        let length = self.state_length();
        if !states.len().is_multiple_of(length) {
            return Err(StateError::Length { expected: length, got: states.len() });
        }
        let limits = self.state_limits();
        // A fold over several rows at once vectorises, where a search would not.
        let tile = limits.repeat(512_usize.div_ceil(length));
        let excess = |part: &[u8]| {
            part.iter().zip(&tile).fold(0, |excess, (got, &most)| excess | got.saturating_sub(most))
        };
        if states.chunks(tile.len()).all(|part| excess(part) == 0) {
            return Ok(());
        }
        let place = states.iter().zip(limits.iter().cycle()).take_while(|(got, most)| got <= most).count();
        let (row, position) = (place / length, place % length);
        Err(StateError::Range { row, position, most: limits[position], got: states[place] })
    }

    pub(crate) fn check_members(&self, members: &[u16]) -> Result<(), StateError> {
        let most = self.member_count() as u16 - 1;
        let row = members.iter().position(|&member| member > most);
        row.map_or(Ok(()), |row| Err(StateError::Member { row, most, got: members[row] }))
    }

    #[inline]
    pub(crate) fn check_actions(&self, actions: &[u16], expected: usize) -> Result<(), StateError> {
        if actions.len() != expected {
            return Err(StateError::ActionCount { expected, got: actions.len() });
        }
        let most = Action::Broadcast.number(self.receivers());
        // A fold vectorises where a search would not, and this runs on every step.
        if actions.iter().fold(0, |largest, &action| action.max(largest)) <= most {
            return Ok(());
        }
        let row = actions.iter().take_while(|&&action| action <= most).count();
        Err(StateError::Action { row, most, got: actions[row] })
    }
}
