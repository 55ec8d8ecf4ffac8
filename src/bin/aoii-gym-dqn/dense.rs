//! The networks `mlp` and `shared`, which work on every receiver of every state.

use std::sync::Arc;

use aoii_gym::internals::split;
use aoii_gym::{Features, Model};
use tch::{Device, Kind, Tensor};

use crate::layers::Layers;

pub struct Dense {
    model: Arc<Model>,
    is_shared: bool,
    features: Features,
    state_limits: Vec<u8>,
    device: Device,
}

impl Dense {
    pub fn new(model: &Arc<Model>, is_shared: bool, device: Device) -> Self {
        let (features, state_limits) = (Features::new(model.clone()), model.state_limits());
        Self { model: model.clone(), is_shared, features, state_limits, device }
    }

    pub fn q_values(&self, layers: &Layers, states: &[u8]) -> Tensor {
        let rows = (states.len() / self.model.scenario().state_length()) as i64;
        let tensor = |values: Vec<f32>| Tensor::from_slice(&values).view([rows, -1]).to(self.device);
        if self.is_shared {
            return self.shared(layers, &tensor(self.receiver_inputs(states)), rows);
        }
        let limits = self.state_limits.iter().cycle();
        let scaled = states.iter().zip(limits).map(|(&number, &limit)| f32::from(number) / f32::from(limit));
        let hidden = layers.linear("input", &tensor(scaled.collect())).relu_();
        layers.linear("output", &layers.linear("hidden", &hidden).relu_())
    }

    /// Returns for each receiver its features, whether it decoded the present state, and the source's
    /// features.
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
        let hidden =
            (layers.linear("input", &inputs.view([rows, receivers, -1])) + layers.get("identity")).relu_();
        let encoded = layers.linear("encoder", &hidden).relu_();
        let context = layers.linear("context", &encoded.mean_dim(1, false, Kind::Float)).relu_();
        let heads = layers.linear("heads", &context).split_with_sizes([1, 1, 1, context.size()[1]], 1);
        let (value, idle, broadcast, cue) = (&heads[0], &heads[1], &heads[2], &heads[3]);
        let unicast = layers
            .linear("unicast", &(layers.linear("addressee", &encoded) + cue.unsqueeze(1)).relu_())
            .view([rows, receivers]);
        let advantages = Tensor::cat(&[idle, &unicast, broadcast], 1);
        value - advantages.mean_dim(1, true, Kind::Float) + advantages
    }
}
