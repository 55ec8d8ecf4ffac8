//! The choice of optimiser, and what it keeps beside Adam's moments.

use serde::{Deserialize, Serialize};

use super::weights::Shape;

/// Finding the axes of a longer side would take more time than it saves.
const LONGEST_SIDE: usize = 256;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Optimiser {
    #[default]
    Adam,
    /// Adam along the principal axes of each layer's gradients.
    Soap,
}

/// The outputs (axis 0) or the inputs (axis 1) of one layer's weights.
pub struct Side {
    pub layer: String,
    pub axis: usize,
    pub length: usize,
}

impl Optimiser {
    /// Returns the sides for which it finds axes, in the order in which they are stored.
    pub fn sides(self, shapes: &[Shape]) -> Vec<Side> {
        let weights = shapes.iter().filter(|(name, _)| self == Self::Soap && name.ends_with(".weight"));
        let sides = weights.flat_map(|(layer, dimensions)| {
            dimensions.iter().enumerate().map(|(axis, &length)| Side { layer: layer.clone(), axis, length })
        });
        sides.filter(|side| (2..=LONGEST_SIDE).contains(&side.length)).collect()
    }
}

impl Side {
    /// Returns how many numbers its covariance and its basis have.
    pub fn numbers(&self) -> usize {
        2 * self.length * self.length
    }
}
