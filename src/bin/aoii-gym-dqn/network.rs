//! The two Q-networks, as functions of one flat tensor of parameters.
//!
//! One tensor makes an Adam step or a copy to the target a handful of operations. On networks this
//! small the number of operations, more than their size, is what takes the time.

use std::sync::Arc;

use aoii_gym::internals::dqn::weights::Shape;
use aoii_gym::internals::dqn::{Architecture, DqnError, Recipe};
use aoii_gym::internals::{DRAW_BITS, Stream, split};
use aoii_gym::{Features, Model};
use tch::{Device, Kind, Tensor};

/// Receivers in one forward pass when acting, which bounds its memory.
const RECEIVERS_AT_ONCE: usize = 1 << 13;

pub struct Network {
    pub model: Arc<Model>,
    pub device: Device,
    pub shapes: Vec<Shape>,
    architecture: Architecture,
    features: Features,
    state_limits: Vec<u8>,
}

/// The flat tensor cut into its parameters, in the order of [`Network::shapes`].
pub struct Layers(Vec<Tensor>);

impl Layers {
    fn linear(&self, layer: usize, input: &Tensor) -> Tensor {
        input.linear(&self.0[2 * layer], Some(&self.0[2 * layer + 1]))
    }
}

impl Network {
    pub fn new(model: Arc<Model>, recipe: &Recipe, device: Device) -> Self {
        // More threads only slow networks this small, and one makes a seed's result repeatable.
        tch::set_num_threads(1);
        Self {
            features: Features::new(model.clone()),
            state_limits: model.state_limits(),
            architecture: recipe.network,
            shapes: recipe.shapes(model.scenario()),
            device,
            model,
        }
    }

    /// Weights are uniform within ±1/√inputs, as in PyTorch, and the rest is 0. libtorch's own generator
    /// is global, so trainings side by side would disturb each other's draws.
    pub fn initial_parameters(&self, stream: &mut Stream) -> Tensor {
        let mut values = Vec::new();
        for (name, dimensions) in &self.shapes {
            let bound = if name.ends_with(".weight") { (dimensions[1] as f32).sqrt().recip() } else { 0.0 };
            let uniform = |_| bound * (stream.draw() as f32 / (1 << (DRAW_BITS - 1)) as f32 - 1.0);
            values.extend((0..dimensions.iter().product::<usize>()).map(uniform));
        }
        Tensor::from_slice(&values).to(self.device)
    }

    /// Views, which follow changes that are made to `parameters` in place.
    pub fn layers(&self, parameters: &Tensor) -> Layers {
        let sizes: Vec<i64> =
            self.shapes.iter().map(|(_, dimensions)| dimensions.iter().product::<usize>() as i64).collect();
        let shaped = |(part, (_, dimensions)): (Tensor, &Shape)| match dimensions[..] {
            [rows, columns] => part.view([rows as i64, columns as i64]),
            _ => part,
        };
        Layers(parameters.split_with_sizes(sizes, 0).into_iter().zip(&self.shapes).map(shaped).collect())
    }

    pub fn q_values(&self, layers: &Layers, states: &[u8]) -> Tensor {
        let rows = (states.len() / self.model.scenario().state_length()) as i64;
        let tensor = |values: Vec<f32>| Tensor::from_slice(&values).view([rows, -1]).to(self.device);
        match self.architecture {
            Architecture::Mlp => {
                let scaled = states
                    .iter()
                    .zip(self.state_limits.iter().cycle())
                    .map(|(&number, &limit)| f32::from(number) / f32::from(limit));
                let hidden = layers.linear(0, &tensor(scaled.collect())).relu_();
                layers.linear(2, &layers.linear(1, &hidden).relu_())
            }
            Architecture::Shared => self.shared(layers, &tensor(self.receiver_inputs(states)), rows),
        }
    }

    /// For each receiver: its features, whether it decoded the present state, and the source's features.
    fn receiver_inputs(&self, states: &[u8]) -> Vec<f32> {
        let (source_length, receiver_length) = Features::block_lengths(self.model.scenario().states());
        let mut features =
            vec![0.0; states.len() / self.model.scenario().state_length() * self.features.length()];
        self.features.encode_into(states, &mut features);
        let mut inputs = Vec::with_capacity(2 * features.len());
        for (features, state) in
            features.chunks(self.features.length()).zip(states.chunks(self.model.scenario().state_length()))
        {
            let ((source, receivers), (source_block, blocks)) =
                (split(state), features.split_at(source_length));
            for (receiver, block) in receivers.iter().zip(blocks.chunks(receiver_length)) {
                inputs.extend_from_slice(block);
                inputs.push(f32::from(receiver.knowledge.decoded.state == source.state));
                inputs.extend_from_slice(source_block);
            }
        }
        inputs
    }

    fn shared(&self, layers: &Layers, inputs: &Tensor, rows: i64) -> Tensor {
        let receivers = self.model.scenario().receivers() as i64;
        // A learned offset for each receiver tells unequal links apart without being told them.
        let hidden = (layers.linear(0, &inputs.view([rows, receivers, -1])) + &layers.0[12]).relu_();
        let encoded = layers.linear(1, &hidden).relu_();
        let context = layers.linear(2, &encoded.mean_dim(1, false, Kind::Float)).relu_();
        let heads = layers.linear(3, &context).split_with_sizes([1, 1, 1, context.size()[1]], 1);
        let (value, idle, broadcast, cue) = (&heads[0], &heads[1], &heads[2], &heads[3]);
        let unicast = layers
            .linear(5, &(layers.linear(4, &encoded) + cue.unsqueeze(1)).relu_())
            .view([rows, receivers]);
        let advantages = Tensor::cat(&[idle, &unicast, broadcast], 1);
        value - advantages.mean_dim(1, true, Kind::Float) + advantages
    }

    pub fn greedy(&self, layers: &Layers, states: &[u8]) -> Result<Vec<u16>, DqnError> {
        let mut actions = Vec::new();
        for states in states.chunks(
            RECEIVERS_AT_ONCE / self.model.scenario().receivers() * self.model.scenario().state_length(),
        ) {
            let best: Vec<i64> = self.q_values(layers, states).argmax(1, false).try_into().map_err(failed)?;
            actions.extend(best.into_iter().map(|action| action as u16));
        }
        Ok(actions)
    }

    /// Returns the greedy actions, packed, for states that come from outside.
    pub fn act(&self, parameters: &Tensor, states: &[u8]) -> Result<Vec<u8>, DqnError> {
        self.model.check_states(states).map_err(failed)?;
        Ok(bytemuck::pod_collect_to_vec(&self.greedy(&self.layers(&parameters.detach()), states)?))
    }
}

pub fn failed(cause: impl ToString) -> DqnError {
    DqnError::Failed(cause.to_string())
}
