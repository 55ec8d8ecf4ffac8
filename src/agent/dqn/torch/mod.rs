//! The only user of tch.

mod adam;
mod learning;
mod network;
mod replay;
mod saving;
mod weights;

use std::sync::Arc;

use tch::{TchError, Tensor};

use super::{Device, DqnError, Learner, Recipe};
use crate::agent::{Agent, AgentError};
use crate::model::Model;
use learning::Dqn;
use network::Network;

pub fn learner(
    model: Arc<Model>,
    recipe: &Recipe,
    seed: u64,
    device: Device,
) -> Result<Box<dyn Learner>, DqnError> {
    let device = match device {
        Device::Cpu => tch::Device::Cpu,
        Device::Cuda(index) if (index as i64) < tch::Cuda::device_count() => tch::Device::Cuda(index),
        Device::Cuda(index) => return Err(DqnError::NoDevice(index)),
    };
    Ok(Box::new(Dqn::new(Network::new(model, recipe, device), recipe.clone(), seed)))
}

/// The greedy policy of trained weights.
pub fn load(model: Arc<Model>, recipe: &Recipe, weights: &[u8]) -> Result<Box<dyn Agent>, DqnError> {
    let network = Network::new(model, recipe, tch::Device::Cpu);
    let parameters =
        Tensor::from_slice(&weights::decode(&network.shapes, weights).map_err(DqnError::Weights)?);
    Ok(Box::new(Greedy { network, parameters }))
}

struct Greedy {
    network: Network,
    parameters: Tensor,
}

impl Agent for Greedy {
    fn act(&mut self, states: &[u8]) -> Result<Vec<u16>, AgentError> {
        self.network.act(&self.parameters, states)
    }
}

fn to_vec(tensor: &Tensor) -> Result<Vec<f32>, TchError> {
    tensor.detach().try_into()
}

impl From<TchError> for DqnError {
    fn from(cause: TchError) -> Self {
        Self::Torch(cause.to_string())
    }
}
