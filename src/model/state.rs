//! Declares the layout of a state, which is a row of bytes: the source, and then each receiver.

use bytemuck::{Pod, Zeroable, bytes_of};

use crate::scenario::Scenario;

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

/// Returns how many bytes a row with this many receivers has, which is also where the next receiver would start.
pub const fn row_length(receivers: usize) -> usize {
    size_of::<SourceState>() + receivers * size_of::<Receiver>()
}

impl Scenario {
    /// Returns how many numbers one state has, which is 2 + 4K.
    pub fn state_length(&self) -> usize {
        row_length(self.receivers())
    }

    /// Returns how many values each number of a state can take.
    pub fn state_sizes(&self) -> Vec<u32> {
        self.largest_state().into_iter().map(|most| u32::from(most) + 1).collect()
    }

    /// Returns the row with the largest value at each position.
    #[doc(hidden)]
    pub fn largest_state(&self) -> Vec<u8> {
        let caps = &self.description().caps;
        let source = SourceState { state: self.states() as u8 - 1, age: caps.source_age as u8 };
        let knowledge = Knowledge { decoded: source, update_age: caps.update_age as u8 };
        let receiver = Receiver { knowledge, aoii: caps.aoii as u8 };
        [bytes_of(&source), &bytes_of(&receiver).repeat(self.receivers())].concat()
    }
}

/// Returns what stands at a position of a row, and the key that limits it.
pub fn describe(position: usize) -> (String, &'static str) {
    const PARTS: [(&str, &str); size_of::<Receiver>()] = [
        ("state", "source.states"),
        ("age", "caps.source_age"),
        ("update age", "caps.update_age"),
        ("AoII", "caps.aoii"),
    ];
    let Some(place) = position.checked_sub(row_length(0)) else {
        return (format!("the source's {}", PARTS[position].0), PARTS[position].1);
    };
    let (receiver, part) = (place / PARTS.len(), place % PARTS.len());
    let decoded = if part < size_of::<SourceState>() { "decoded " } else { "" };
    (format!("receiver {receiver}'s {decoded}{}", PARTS[part].0), PARTS[part].1)
}

/// Returns the source and the receivers of one state.
pub fn split(state: &[u8]) -> (SourceState, &[Receiver]) {
    let (source, receivers) = state.split_at(row_length(0));
    (*bytemuck::from_bytes(source), bytemuck::cast_slice(receivers))
}

/// Returns the state in which this receiver is the only one.
pub fn row_of_one(source: SourceState, receiver: Receiver) -> [u8; row_length(1)] {
    let mut row = [0; _];
    let (source_place, receivers) = split_mut(&mut row);
    (*source_place, receivers[0]) = (source, receiver);
    row
}

pub fn split_mut(state: &mut [u8]) -> (&mut SourceState, &mut [Receiver]) {
    let (source, receivers) = state.split_at_mut(row_length(0));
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
