//! A network's parameters, as views of one flat tensor.
//!
//! One tensor makes an Adam step or a copy to the target a handful of operations. On networks this
//! small the number of operations, more than their size, is what takes the time.

use std::collections::HashMap;

use aoii_gym::internals::dqn::DqnError;
use aoii_gym::internals::dqn::weights::Shape;
use tch::Tensor;

/// The views follow changes that are made to the flat tensor in place.
pub struct Layers(HashMap<String, Tensor>);

impl Layers {
    pub fn new(parameters: &Tensor, shapes: &[Shape]) -> Self {
        let sizes: Vec<i64> =
            shapes.iter().map(|(_, dimensions)| dimensions.iter().product::<usize>() as i64).collect();
        let shaped = |(part, (name, dimensions)): (Tensor, &Shape)| match dimensions[..] {
            [rows, columns] => (name.clone(), part.view([rows as i64, columns as i64])),
            _ => (name.clone(), part),
        };
        Self(parameters.split_with_sizes(sizes, 0).into_iter().zip(shapes).map(shaped).collect())
    }

    /// Applies the linear layer that has this name in `Architecture::shapes`.
    pub fn linear(&self, name: &str, input: &Tensor) -> Tensor {
        input.linear(self.get(&format!("{name}.weight")), Some(self.get(&format!("{name}.bias"))))
    }

    pub fn get(&self, name: &str) -> &Tensor {
        &self.0[name]
    }
}

pub fn to_vec(tensor: &Tensor) -> Result<Vec<f32>, DqnError> {
    tensor.detach().reshape([-1]).try_into().map_err(failed)
}

pub fn failed(cause: impl ToString) -> DqnError {
    DqnError::Failed(cause.to_string())
}
