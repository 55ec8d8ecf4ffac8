//! A Q-network of any architecture, as a function of one flat tensor of parameters.

use std::sync::Arc;

use aoii_gym::Model;
use aoii_gym::internals::dqn::weights::Shape;
use aoii_gym::internals::dqn::{Architecture, DqnError, Memory, Recipe};
use aoii_gym::internals::{DRAW_BITS, Generator};
use tch::{Device, Tensor};

use crate::dense::Dense;
use crate::layers::{Layers, failed, to_vec};
use crate::pooled::Pooled;
use crate::replay::Sample;

/// One forward pass takes at most this many receivers when acting, which bounds its memory.
const RECEIVERS_AT_ONCE: usize = 1 << 14;

pub struct Network {
    pub model: Arc<Model>,
    pub device: Device,
    pub shapes: Vec<Shape>,
    pub memory: Memory,
    body: Body,
}

enum Body {
    Dense(Box<Dense>),
    Pooled(Box<Pooled>),
}

impl Network {
    pub fn new(model: Arc<Model>, recipe: &Recipe, device: Device) -> Self {
        let body = match recipe.network {
            Architecture::Pooled => Body::Pooled(Pooled::new(&model, recipe, device).into()),
            other => Body::Dense(Dense::new(&model, other == Architecture::Shared, device).into()),
        };
        Self {
            shapes: recipe.shapes(model.scenario()),
            memory: recipe.memory(model.scenario()),
            body,
            device,
            model,
        }
    }

    /// Weights are uniform within ±1/√inputs, as in PyTorch, or twice that for `pooled`. The rest is 0.
    ///
    /// libtorch's own generator is global, so trainings side by side would disturb each other's draws.
    pub fn initial_parameters(&self, generator: &mut Generator) -> Tensor {
        let (gain, mut values) = (if let Body::Pooled(_) = self.body { 2.0 } else { 1.0 }, Vec::new());
        for (name, dimensions) in &self.shapes {
            let bound = if name.ends_with(".weight") { gain / (dimensions[1] as f32).sqrt() } else { 0.0 };
            let uniform = |_| bound * (generator.draw() as f32 / (1 << (DRAW_BITS - 1)) as f32 - 1.0);
            values.extend((0..dimensions.iter().product::<usize>()).map(uniform));
        }
        Tensor::from_slice(&values).to(self.device)
    }

    /// Returns the spread to which centred rewards are scaled, and how fast their offset follows the mean target.
    pub fn centring(&self) -> (f64, f64) {
        if let Body::Pooled(_) = self.body { (2.0, 0.1) } else { (1.0, 0.01) }
    }

    pub fn layers(&self, parameters: &Tensor) -> Layers {
        Layers::new(parameters, &self.shapes)
    }

    /// Returns K + 2 Q-values for each row. These are rewards, so the greatest is the best.
    pub fn q_values(&self, layers: &Layers, rows: &[u8]) -> Result<Vec<f32>, DqnError> {
        match &self.body {
            Body::Dense(dense) => to_vec(&dense.q_values(layers, rows)),
            Body::Pooled(pooled) => pooled.q_values(layers, rows),
        }
    }

    /// Returns what the network expects of each transition's target, as a column.
    pub fn predict(&self, layers: &Layers, sample: &Sample) -> Tensor {
        match &self.body {
            Body::Dense(dense) => {
                let actions: Vec<i64> = sample.actions.iter().map(|&action| action.into()).collect();
                let actions = Tensor::from_slice(&actions).view([-1, 1]).to(self.device);
                dense.q_values(layers, &sample.rows).gather(1, &actions, false)
            }
            Body::Pooled(pooled) => pooled.predict(layers, &sample.rows, &sample.actions, &sample.surprises),
        }
    }

    pub fn greedy(&self, layers: &Layers, rows: &[u8]) -> Result<Vec<u16>, DqnError> {
        let (scenario, mut actions) = (self.model.scenario(), Vec::new());
        for rows in rows.chunks(RECEIVERS_AT_ONCE / scenario.receivers() * self.memory.row_length()) {
            actions.extend(self.q_values(layers, rows)?.chunks(scenario.actions()).map(best));
        }
        Ok(actions)
    }

    /// Returns the greedy actions, packed, for rows that come from outside.
    pub fn act(&self, parameters: &Tensor, rows: &[u8]) -> Result<Vec<u8>, DqnError> {
        self.model.check_states(&self.memory.views(rows)).map_err(failed)?;
        Ok(bytemuck::pod_collect_to_vec(&self.greedy(&self.layers(&parameters.detach()), rows)?))
    }
}

/// Returns the action with the greatest Q-value. Ties go to the lowest.
pub fn best(q_values: &[f32]) -> u16 {
    let greatest =
        q_values.iter().fold(f32::NEG_INFINITY, |greatest, &q| if q > greatest { q } else { greatest });
    q_values.iter().position(|&q| q == greatest).unwrap_or(0) as u16
}
