//! Adam with PyTorch's defaults. tch's own hides its moments, and a checkpoint needs them.

use tch::Tensor;

const DECAYS: (f64, f64) = (0.9, 0.999);
const EPSILON: f64 = 1e-8;

pub struct Adam {
    pub mean: Tensor,
    pub mean_square: Tensor,
}

impl Adam {
    pub fn new(parameters: &Tensor) -> Self {
        Self { mean: parameters.zeros_like(), mean_square: parameters.zeros_like() }
    }

    /// `step` counts from 1.
    pub fn update(&mut self, parameters: &mut Tensor, gradient: &Tensor, rate: f64, step: u64) {
        let _ = self.mean.lerp_(gradient, 1.0 - DECAYS.0);
        let _ = self.mean_square.lerp_(&gradient.square(), 1.0 - DECAYS.1);
        // A dead unit's moments would decay into denormal numbers, on which a CPU is many times slower.
        if step.is_multiple_of(128) {
            self.mean = self.mean.masked_fill(&self.mean.abs().lt(1e-25), 0.0);
            self.mean_square = self.mean_square.clamp_min(1e-25);
        }
        let unbias = |decay: f64| 1.0 - decay.powf(step as f64);
        let spread = (&self.mean_square / unbias(DECAYS.1)).sqrt_() + EPSILON;
        let _ = parameters.addcdiv_(&(&self.mean * (-rate / unbias(DECAYS.0))), &spread);
    }
}
