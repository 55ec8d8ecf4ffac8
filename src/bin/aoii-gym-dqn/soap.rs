//! The axes along which SOAP runs Adam (Vyas et al., "SOAP: Improving and Stabilizing Shampoo using Adam", 2024).
//!
//! They are the principal axes of each layer's gradients, on the side of its inputs and on that of its outputs.
//! Adam then gives a faint direction, such as one wrong receiver among hundreds, as large steps as a strong one.

use aoii_gym::internals::dqn::weights::Shape;
use aoii_gym::internals::dqn::{Optimiser, Side};
use tch::{Kind, TchError, Tensor};

use crate::layers::Layers;

/// Axes turn slowly. So the covariances take in one gradient in this many, and forget this share each time.
const SAMPLING: (u64, f64) = (2, 0.02);
/// The axes are found afresh once in this many updates.
const PERIOD: u64 = 32;

/// Plain Adam has none.
pub struct Axes {
    /// Holds every side's covariance and basis, as a checkpoint stores them.
    pub numbers: Tensor,
    shapes: Vec<Shape>,
    sides: Vec<Turned>,
    /// Flat parameters are rotated here, since making the views each time would take longer than the products do.
    scratch: Tensor,
}

/// Holds one side of a layer, with its views of [`Axes::numbers`] and of the scratch.
struct Turned {
    side: Side,
    covariance: Tensor,
    /// The basis, and its transpose.
    bases: [Tensor; 2],
    matrix: Tensor,
}

impl Axes {
    pub fn new(optimiser: Optimiser, shapes: &[Shape], parameters: &Tensor) -> Self {
        let (sides, scratch) = (optimiser.sides(shapes), parameters.zeros_like());
        let sizes: Vec<i64> = sides.iter().map(|side| side.numbers() as i64).collect();
        let numbers = Tensor::zeros([sizes.iter().sum::<i64>()], (Kind::Float, parameters.device()));
        let layers = Layers::new(&scratch, shapes);
        let turned = |(numbers, side): (Tensor, Side)| {
            let matrices = numbers.view([2, side.length as i64, -1]);
            let basis = matrices.get(1).fill_diagonal_(1.0, false);
            let (matrix, bases) = (facing(&side, &layers), [basis.shallow_clone(), basis.tr()]);
            Turned { side, covariance: matrices.get(0), bases, matrix }
        };
        let sides = numbers.split_with_sizes(sizes, 0).into_iter().zip(sides).map(turned).collect();
        Self { numbers, shapes: shapes.to_vec(), sides, scratch }
    }

    /// Learns from the gradient of update number `step`. When the axes turn, they take Adam's moments along.
    pub fn follow(&mut self, gradient: &Tensor, step: u64, moments: [&Tensor; 2]) -> Result<(), TchError> {
        if step % SAMPLING.0 == 1 {
            self.scratch.copy_(gradient);
            for Turned { covariance, matrix, .. } in &mut self.sides {
                let _ = covariance.lerp_(&matrix.tr().mm(matrix), SAMPLING.1);
            }
        }
        if step % PERIOD == 1 {
            let [means, mean_squares] = moments.map(|moment| Layers::new(moment, &self.shapes));
            for Turned { side, covariance, bases: [basis, inverse], .. } in &mut self.sides {
                // A dead unit's entries would decay into denormal numbers, on which a CPU is many times slower.
                let _ = covariance.masked_fill_(&covariance.abs().lt(1e-25), 0.0);
                let renewed = covariance.to_kind(Kind::Double).f_linalg_eigh("L")?.1.to_kind(Kind::Float);
                let turn = inverse.mm(&renewed);
                multiply(&mut facing(side, &means), &turn);
                multiply(&mut facing(side, &mean_squares), &turn.square());
                basis.copy_(&renewed);
            }
        }
        Ok(())
    }

    /// Expresses flat parameters in these axes, or with `back` in their own again.
    pub fn rotate(&mut self, flat: &mut Tensor, back: bool) {
        self.scratch.copy_(flat);
        self.sides.iter_mut().for_each(|it| multiply(&mut it.matrix, &it.bases[usize::from(back)]));
        flat.copy_(&self.scratch);
    }
}

/// Returns a view of a layer's weights whose columns run along this side.
fn facing(side: &Side, layers: &Layers) -> Tensor {
    layers.get(&side.layer).transpose(side.axis as i64, 1)
}

fn multiply(matrix: &mut Tensor, factor: &Tensor) {
    matrix.copy_(&matrix.mm(factor));
}
