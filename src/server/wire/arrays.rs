//! Packs arrays into bytes, and reads them back.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;
use bytes::Bytes;
use tonic::Status;

use crate::env::Observer;
use crate::server::proto;

/// Hands the numbers over without copying them.
pub fn packed<T: Pod + Send + Sync>(numbers: Vec<T>) -> Bytes {
    let all = 0..numbers.len();
    shared(&Arc::new(numbers), Vec::as_slice, all)
}

/// Returns some numbers of an array within `owner`, which lives as long as the bytes do.
pub fn shared<O: Send + Sync + 'static, T: Pod>(
    owner: &Arc<O>,
    array: fn(&O) -> &[T],
    places: Range<usize>,
) -> Bytes {
    struct View<O, T>(Arc<O>, fn(&O) -> &[T], Range<usize>);
    impl<O, T: Pod> AsRef<[u8]> for View<O, T> {
        fn as_ref(&self) -> &[u8] {
            let Self(owner, array, places) = self;
            bytemuck::cast_slice(&array(owner)[places.clone()])
        }
    }
    Bytes::from_owner(View(owner.clone(), array, places))
}

pub fn copied<T: Pod>(numbers: &[T]) -> Bytes {
    Bytes::copy_from_slice(bytemuck::cast_slice(numbers))
}

/// Takes one byte for each action where they all fit, and otherwise two.
pub fn packed_actions(actions: &[u16]) -> Bytes {
    match actions.iter().fold(0, |bits, &action| bits | action) {
        0..=255 => actions.iter().map(|&action| action as u8).collect(),
        _ => copied(actions),
    }
}

pub fn actions(bytes: &[u8], environments: usize) -> Result<Vec<u16>, Status> {
    match bytes.len() {
        length if length == environments => Ok(bytes.iter().map(|&action| action.into()).collect()),
        length if length == 2 * environments => Ok(bytemuck::pod_collect_to_vec(bytes)),
        length => Err(Status::invalid_argument(format!(
            "expected {environments} actions of one or two bytes each, one for each environment, but got {length} bytes"
        ))),
    }
}

pub fn members(bytes: &[u8]) -> Result<Vec<u16>, Status> {
    match bytes.len() {
        length if length.is_multiple_of(2) => Ok(bytemuck::pod_collect_to_vec(bytes)),
        length => {
            Err(Status::invalid_argument(format!("members are 2 bytes each, but there are {length} bytes")))
        }
    }
}

/// A pool that hides nothing sends no message for it.
pub fn hidden((members, true_states): (&[u16], &[u8])) -> Option<proto::Hidden> {
    let is_needed = !members.is_empty() || !true_states.is_empty();
    is_needed.then(|| proto::Hidden { members: copied(members), true_states: copied(true_states) })
}

impl Observer {
    pub fn encode(&self, states: Bytes, members: &[u16]) -> Bytes {
        match self {
            Self::Features(features) if !states.is_empty() => packed(features.encode_valid(&states, members)),
            _ => states,
        }
    }

    pub fn decode(&self, bytes: &[u8]) -> Result<Vec<u8>, Status> {
        match self {
            Self::State(model) => Ok(model.check_states(bytes).map(|()| bytes.to_vec())?),
            Self::Features(features) if bytes.len().is_multiple_of(4) => {
                Ok(features.decode(&bytemuck::pod_collect_to_vec(bytes))?)
            }
            Self::Features(_) => Err(Status::invalid_argument(format!(
                "features are 4 bytes each, but there are {} bytes",
                bytes.len()
            ))),
        }
    }
}
