//! Marks the positions that need an update. The sender's part counts the marked receivers.
//!
//! Any marks give a valid bound, and they decide only how tight it is.

use super::positions::Positions;
use crate::oracle::shared::layers::Layers;

/// Says for each layer and position whether it is marked.
#[derive(Clone)]
pub struct Marks(pub Vec<Vec<bool>>);

/// What one move of the source can do to marks: `[before][after]` is true if that can happen.
///
/// A receiver that has decoded counts as unmarked before the move.
#[derive(Clone, Copy, PartialEq)]
pub struct Turns(pub [[bool; 2]; 2]);

impl Marks {
    pub fn of_wrong(layers: &Layers, positions: &Positions) -> Self {
        let marks = (0..positions.count as u32).map(|position| positions.aoii(position) > 0).collect();
        Self(vec![marks; layers.len()])
    }

    /// Marks the positions whose value exceeds their layer's best by more than `margin`.
    ///
    /// These include receivers that are still right, but about to predict wrongly.
    pub fn of_costly(positions: &Positions, values: &[Vec<f64>], margin: f64) -> Self {
        let of_layer = |(reachable, values): (&Vec<u32>, &Vec<f64>)| {
            let (best, mut marks) =
                (values.iter().copied().fold(f64::INFINITY, f64::min), vec![false; positions.count]);
            reachable
                .iter()
                .zip(values)
                .for_each(|(&position, value)| marks[position as usize] = value - best > margin);
            marks
        };
        Self(positions.reachable.iter().zip(values).map(of_layer).collect())
    }

    #[inline]
    pub fn has(&self, layer: usize, position: u32) -> bool {
        self.0[layer][position as usize]
    }

    /// Returns the mark that a receiver has after an edge, if it has just decoded.
    ///
    /// With [`Self::of_wrong`], that does not depend on the AoII that it had.
    pub fn after_decoding(&self, layers: &Layers, positions: &Positions, layer: usize, edge: usize) -> bool {
        self.has(layers[layer].edges[edge].target, positions.moves[layer][edge].decoded[0])
    }

    pub fn turns(&self, layers: &Layers, positions: &Positions, layer: usize, edge: usize) -> Turns {
        let (target, moves) = (layers[layer].edges[edge].target, &positions.moves[layer][edge]);
        let mut turns = [[false; 2]; 2];
        for &position in &positions.reachable[layer] {
            let after = |next| usize::from(self.has(target, next));
            turns[usize::from(self.has(layer, position))][after(moves.missed[position as usize])] = true;
            turns[0][after(moves.decoded[positions.aoii(position)])] = true;
        }
        // No receiver is ever marked here, so those counts may lead anywhere that the others do.
        if turns[1] == [false; 2] {
            turns[1] = turns[0];
        }
        Turns(turns)
    }
}
