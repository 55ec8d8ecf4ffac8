//! A learner as bytes.
//!
//! The payload holds, in order: the online and target parameters and Adam's two moments (f32); the
//! learner's and then each environment's random stream (16 bytes); the replay's states, actions (u16)
//! and rewards (f32).

use bytemuck::{cast_slice, pod_collect_to_vec};
use serde::{Deserialize, Serialize};
use tch::Tensor;

use super::learning::{Dqn, Tracked};
use super::to_vec;
use crate::agent::dqn::{DqnError, Learner};
use crate::model::Stream;
use crate::store::{Format, FormatError};

const FORMAT: Format = Format { magic: b"AOIILRNR", version: 1 };

#[derive(Serialize, Deserialize)]
struct Header {
    time: u64,
    tracked: Tracked,
}

pub fn save(dqn: &Dqn) -> Result<Vec<u8>, DqnError> {
    let Dqn { online, target, adam, environments, replay, .. } = dqn;
    let tensors = to_vec(&Tensor::cat(&[online, target, &adam.mean, &adam.mean_square], 0))?;
    // The last update's loss was finite, but its step may not have been.
    if !tensors.iter().all(|number| number.is_finite()) {
        return Err(DqnError::Diverged { slots: dqn.slots() });
    }
    let streams = (0..environments.len()).map(|index| environments.stream(index).to_bytes());
    let streams: Vec<[u8; 16]> = std::iter::once(dqn.stream.to_bytes()).chain(streams).collect();
    let payload = [
        cast_slice(&tensors),
        streams.as_flattened(),
        &replay.states,
        cast_slice(&replay.actions),
        cast_slice(&replay.rewards),
    ];
    Ok(FORMAT.to_bytes(&Header { time: replay.time, tracked: dqn.tracked }, &payload))
}

/// `dqn` must be new, from the same scenario and recipe.
pub fn restore(dqn: &mut Dqn, saved: &[u8]) -> Result<(), FormatError> {
    let (Header { time, tracked }, mut payload) = FORMAT.read(saved)?;
    let (parameters, cells) = (dqn.online.numel(), dqn.replay.actions.len());
    let lengths =
        [16 * parameters, 16, 16 * dqn.environments.len(), dqn.replay.states.len(), 2 * cells, 4 * cells];
    if payload.len() != lengths.iter().sum::<usize>() || time > dqn.recipe.slots {
        return Err(FormatError::damaged("it does not fit its recipe"));
    }
    let [tensors, own_stream, streams, states, actions, rewards] =
        lengths.map(|length| payload.split_off(..length).unwrap_or_default());
    let (model, actions) = (dqn.network.model.clone(), pod_collect_to_vec(actions));
    model.check_states(states).and(model.check_actions(&actions, cells)).map_err(FormatError::damaged)?;

    let places = [&mut dqn.online, &mut dqn.target, &mut dqn.adam.mean, &mut dqn.adam.mean_square];
    for (place, bytes) in places.into_iter().zip(tensors.chunks(4 * parameters)) {
        place.copy_(&Tensor::from_slice::<f32>(&pod_collect_to_vec(bytes)));
    }
    (dqn.replay.states, dqn.replay.actions, dqn.replay.rewards) =
        (states.to_vec(), actions, pod_collect_to_vec(rewards));
    (dqn.replay.time, dqn.tracked) = (time, tracked);
    dqn.stream = Stream::from_bytes(own_stream.as_chunks().0[0]);
    for (index, (stream, state)) in
        streams.as_chunks().0.iter().zip(dqn.replay.latest_states().chunks(model.state_length())).enumerate()
    {
        dqn.environments.set(index, &Stream::from_bytes(*stream), state);
    }
    Ok(())
}
