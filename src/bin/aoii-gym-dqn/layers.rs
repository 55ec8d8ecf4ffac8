//! A network's parameters, as views of one flat tensor.
//!
//! One tensor makes an Adam step or a copy to the target a handful of operations. On networks this
//! small the number of operations, more than their size, is what takes the time.

use aoii_gym::internals::dqn::DqnError;
use aoii_gym::internals::dqn::weights::Shape;
use tch::Tensor;

/// The views follow changes that are made to the flat tensor in place.
pub struct Layers(Vec<Tensor>);

impl Layers {
    pub fn new(parameters: &Tensor, shapes: &[Shape]) -> Self {
        let sizes: Vec<i64> =
            shapes.iter().map(|(_, dimensions)| dimensions.iter().product::<usize>() as i64).collect();
        let shaped = |(part, (_, dimensions)): (Tensor, &Shape)| match dimensions[..] {
            [rows, columns] => part.view([rows as i64, columns as i64]),
            _ => part,
        };
        Self(parameters.split_with_sizes(sizes, 0).into_iter().zip(shapes).map(shaped).collect())
    }

    /// Applies the linear layer with this place among the shapes.
    pub fn linear(&self, layer: usize, input: &Tensor) -> Tensor {
        input.linear(&self.0[2 * layer], Some(&self.0[2 * layer + 1]))
    }

    /// Returns the table of learned offsets, which follows the linear layers.
    pub fn table(&self) -> &Tensor {
        &self.0[self.0.len() - 1]
    }
}

pub fn to_vec(tensor: &Tensor) -> Result<Vec<f32>, DqnError> {
    tensor.detach().reshape([-1]).try_into().map_err(failed)
}

pub fn failed(cause: impl ToString) -> DqnError {
    DqnError::Failed(cause.to_string())
}
