//! A state is a row of 2 + 4K bytes. These types are views of it.

use bytemuck::{Pod, Zeroable};

use super::Model;

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
pub struct SourceState {
    pub state: u8,
    /// Slots since `state` last changed.
    pub age: u8,
}

/// All that a receiver's estimate rests on.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
pub struct Knowledge {
    pub decoded: SourceState,
    /// Slots since it decoded that. 0 only at a reset.
    pub update_age: u8,
}

impl Knowledge {
    pub fn aged(self, cap: u8) -> Self {
        Self { update_age: self.update_age.saturating_add(1).min(cap), ..self }
    }
}

#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
pub struct Receiver {
    pub knowledge: Knowledge,
    pub aoii: u8,
}

pub fn split(state: &[u8]) -> (SourceState, &[Receiver]) {
    let (source, receivers) = state.split_at(2);
    (*bytemuck::from_bytes(source), bytemuck::cast_slice(receivers))
}

pub fn split_mut(state: &mut [u8]) -> (&mut SourceState, &mut [Receiver]) {
    let (source, receivers) = state.split_at_mut(2);
    (bytemuck::from_bytes_mut(source), bytemuck::cast_slice_mut(receivers))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Idle,
    Unicast(usize),
    Broadcast,
}

impl Action {
    pub fn from_number(number: u16, receivers: usize) -> Self {
        match usize::from(number) {
            0 => Self::Idle,
            number if number <= receivers => Self::Unicast(number - 1),
            _ => Self::Broadcast,
        }
    }

    pub fn number(self, receivers: usize) -> u16 {
        match self {
            Self::Idle => 0,
            Self::Unicast(receiver) => receiver as u16 + 1,
            Self::Broadcast => receivers as u16 + 1,
        }
    }

    /// Indexes tables that run over idle, unicast and broadcast.
    pub fn kind(self) -> usize {
        match self {
            Self::Idle => 0,
            Self::Unicast(_) => 1,
            Self::Broadcast => 2,
        }
    }
}

/// Observations or actions that do not belong to the scenario.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum StateError {
    #[error("expected observations of {expected} numbers each, but got {got} numbers in all")]
    Length { expected: usize, got: usize },
    #[error("position {position} of observation {row} must be from 0 to {most}, but is {got}")]
    Range { row: usize, position: usize, most: u8, got: u8 },
    #[error("observation {row} is not the features of any state of this scenario")]
    NotFeatures { row: usize },
    #[error("observation {row} is a state that this scenario never reaches")]
    Unreachable { row: usize },
    #[error("expected {expected} actions, one for each environment, but got {got}")]
    ActionCount { expected: usize, got: usize },
    #[error("the action of environment {row} must be from 0 to {most}, but is {got}")]
    Action { row: usize, most: u16, got: u16 },
}

impl Model {
    /// The largest value at each position of a state.
    #[doc(hidden)]
    pub fn state_limits(&self) -> Vec<u8> {
        let source = [self.source.states() as u8 - 1, self.source.age_cap];
        let receiver = [source[0], source[1], self.update_age_cap, self.aoii_cap];
        [&source[..], &receiver.repeat(self.receivers())].concat()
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
