//! A state is a row of 2 + 4K bytes. These types are views of it.

use bytemuck::{Pod, Zeroable};

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
pub struct SourceState {
    pub state: u8,
    /// Slots since `state` last changed.
    pub age: u8,
}

/// All that a receiver's estimate rests on.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
pub struct Knowledge {
    pub decoded: SourceState,
    /// Counts the slots since it decoded that. It is 0 only at a reset.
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

/// Returns the source and the receivers of one state.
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

    /// Addresses the receiver with the largest key. Ties go to the lowest index.
    pub fn to_largest<K: PartialOrd>(keys: impl Iterator<Item = K>) -> Self {
        let largest = keys.enumerate().reduce(|best, next| if next.1 > best.1 { next } else { best });
        Self::Unicast(largest.map_or(0, |(receiver, _)| receiver))
    }

    pub fn number(self, receivers: usize) -> u16 {
        match self {
            Self::Idle => 0,
            Self::Unicast(receiver) => receiver as u16 + 1,
            Self::Broadcast => receivers as u16 + 1,
        }
    }

    /// Returns the action's index in tables that run over idle, unicast and broadcast.
    pub fn kind(self) -> usize {
        match self {
            Self::Idle => 0,
            Self::Unicast(_) => 1,
            Self::Broadcast => 2,
        }
    }
}
