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
        let tensors =
            to_vec(&Tensor::cat(&[online, target, &adam.mean, &adam.mean_square, &adam.axes.numbers], 0))?;
        // The last update's loss was finite, but its step may not have been.
        if !tensors.iter().all(|number| number.is_finite()) {
            return Err(DqnError::Diverged { slots: self.slots() });
        }
        let hides = self.network.model.scenario().hides_something();
        let saved = SavedLearner {
            header: Header { time: replay.time, tracked: self.tracked },
            tensors: cast_slice(&tensors),
            generators: generators.as_flattened(),
            replay: [&replay.rows, cast_slice(&replay.actions), cast_slice(&replay.rewards)],
            pool: &if hides { self.environments.snapshot() } else { Vec::new() },
        };
        Ok(saved.to_bytes())
    }

    pub fn restore(&mut self, bytes: &[u8]) -> Result<(), DqnError> {
        let model = self.network.model.clone();
        let SavedLearner { header, tensors, generators, replay: [rows, actions, rewards], pool } =
            SavedLearner::read(bytes, &model, &self.recipe)?;
        let Self { online, target, adam, .. } = self;
        let (tensors, mut start) = (Tensor::from_slice::<f32>(&pod_collect_to_vec(tensors)), 0);
        for place in [online, target, &mut adam.mean, &mut adam.mean_square, &mut adam.axes.numbers] {
            place.copy_(&tensors.narrow(0, start, place.size()[0]));
            start += place.size()[0];
        }
        self.replay.rows.copy_from_slice(rows);
        (self.replay.actions, self.replay.rewards) =
            (pod_collect_to_vec(actions), pod_collect_to_vec(rewards));
        (self.replay.time, self.tracked) = (header.time, header.tracked);
        self.replay.recount(model.scenario());
        let generators = generators.as_chunks().0;
        self.generator = Generator::from_bytes(generators[0]);
        if !pool.is_empty() {
            return self
                .environments
                .restore(pool)
                .map_err(|cause| DqnError::Checkpoint(format!("is damaged: {cause}")));
        }
        let rows = self.replay.latest_rows().chunks(self.network.memory.row_length());
        for (index, (generator, row)) in generators[1..].iter().zip(rows).enumerate() {
            let state = &row[..model.scenario().state_length()];
            self.environments.batch().set(index, &Generator::from_bytes(*generator), state);
        }
        Ok(())
    }
}
