//! Copies a training out to its stored forms, and back in.

use aoii_gym::internals::Generator;
use aoii_gym::internals::dqn::saving::{Header, SavedLearner};
use aoii_gym::internals::dqn::{DqnError, weights};
use bytemuck::{cast_slice, pod_collect_to_vec};
use tch::Tensor;

use crate::layers::to_vec;
use crate::learning::Dqn;

impl Dqn {
    pub fn weights(&self) -> Result<Vec<u8>, DqnError> {
        weights::encode(&self.network.shapes, &to_vec(&self.online)?)
    }

    pub fn save(&mut self) -> Result<Vec<u8>, DqnError> {
        let batch = self.environments.batch();
        let generators = (0..batch.len()).map(|index| batch.generator(index).to_bytes());
        let generators: Vec<[u8; 16]> =
            std::iter::once(self.generator.to_bytes()).chain(generators).collect();
        let Self { online, target, adam, replay, .. } = &*self;
        let tensors = to_vec(&Tensor::cat(&[online, target, &adam.mean, &adam.mean_square], 0))?;
        // The last update's loss was finite, but its step may not have been.
        if !tensors.iter().all(|number| number.is_finite()) {
            return Err(DqnError::Diverged { slots: self.slots() });
        }
        let saved = SavedLearner {
            header: Header { time: replay.time, tracked: self.tracked },
            tensors: cast_slice(&tensors),
            generators: generators.as_flattened(),
            replay: [&replay.states, cast_slice(&replay.actions), cast_slice(&replay.rewards)],
        };
        Ok(saved.to_bytes())
    }

    pub fn restore(&mut self, bytes: &[u8]) -> Result<(), DqnError> {
        let model = self.network.model.clone();
        let SavedLearner { header, tensors, generators, replay: [states, actions, rewards] } =
            SavedLearner::read(bytes, &model, &self.recipe)?;
        let places = [&mut self.online, &mut self.target, &mut self.adam.mean, &mut self.adam.mean_square];
        for (place, bytes) in places.into_iter().zip(tensors.chunks(tensors.len() / 4)) {
            place.copy_(&Tensor::from_slice::<f32>(&pod_collect_to_vec(bytes)));
        }
        self.replay.states.copy_from_slice(states);
        (self.replay.actions, self.replay.rewards) =
            (pod_collect_to_vec(actions), pod_collect_to_vec(rewards));
        (self.replay.time, self.tracked) = (header.time, header.tracked);
        self.replay.recount(model.scenario());
        let generators = generators.as_chunks().0;
        self.generator = Generator::from_bytes(generators[0]);
        let states = self.replay.latest_states().chunks(model.scenario().state_length());
        for (index, (generator, state)) in generators[1..].iter().zip(states).enumerate() {
            self.environments.batch().set(index, &Generator::from_bytes(*generator), state);
        }
        Ok(())
    }
}
