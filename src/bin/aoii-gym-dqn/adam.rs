//! Adam, along the parameters' own axes or along SOAP's. tch's own hides its moments, and a checkpoint needs them.

use aoii_gym::internals::dqn::Optimiser;
use aoii_gym::internals::dqn::weights::Shape;
use tch::{TchError, Tensor};

use crate::soap::Axes;

const EPSILON: f64 = 1e-8;

pub struct Adam {
    pub mean: Tensor,
    pub mean_square: Tensor,
    pub axes: Axes,
    decays: (f64, f64),
}

impl Adam {
    pub fn new(optimiser: Optimiser, shapes: &[Shape], parameters: &Tensor) -> Self {
        let axes = Axes::new(optimiser, shapes, parameters);
        // Plain Adam has PyTorch's defaults. Axes that turn need a shorter memory.
        let decays = (0.9, if optimiser == Optimiser::Soap { 0.99 } else { 0.999 });
        Self { mean: parameters.zeros_like(), mean_square: parameters.zeros_like(), axes, decays }
    }

    /// `step` counts from 1. It fails only if a number is no longer finite.
    pub fn update(
        &mut self,
        parameters: &mut Tensor,
        mut gradient: Tensor,
        rate: f64,
        step: u64,
    ) -> Result<(), TchError> {
        let decays = self.decays;
        self.axes.follow(&gradient, step, [&self.mean, &self.mean_square])?;
        self.axes.rotate(&mut gradient, false);
        let _ = self.mean.lerp_(&gradient, 1.0 - decays.0);
        let _ = self.mean_square.lerp_(&gradient.square(), 1.0 - decays.1);
        // A dead unit's moments would decay into denormal numbers, on which a CPU is many times slower.
        if step.is_multiple_of(128) {
            self.mean = self.mean.masked_fill(&self.mean.abs().lt(1e-25), 0.0);
            self.mean_square = self.mean_square.clamp_min(1e-25);
        }
        let unbias = |decay: f64| 1.0 - decay.powf(step as f64);
        let spread = (&self.mean_square / unbias(decays.1)).sqrt_() + EPSILON;
        let mut change = &self.mean * (-rate / unbias(decays.0)) / spread;
        self.axes.rotate(&mut change, true);
        *parameters += change;
        Ok(())
    }
}
