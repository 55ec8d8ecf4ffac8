//! Says what a move of the source can do to marks. The wrong receivers are the marked ones.

use super::positions::Positions;

/// `[before][after]` is true if a mark can change so. A receiver that has decoded counts as unmarked before.
#[derive(Clone, Copy, PartialEq)]
pub struct Turns(pub [[bool; 2]; 2]);

impl Positions {
    #[inline]
    pub fn is_marked(&self, position: u32) -> bool {
        self.aoii(position) > 0
    }

    /// Returns the mark that a receiver has after an edge if it has just decoded, whatever its AoII was.
    pub fn fresh_mark(&self, layer: usize, edge: usize) -> bool {
        self.is_marked(self.moves[layer][edge].decoded[0])
    }

    /// Returns whether a move of the source can change marks in more ways than a count tells apart.
    pub fn leave_a_choice(&self) -> bool {
        let of_layer = |layer: usize| (0..self.moves[layer].len()).map(move |edge| self.turns(layer, edge));
        (0..self.moves.len()).flat_map(of_layer).any(|turns| turns.0.contains(&[true; 2]))
    }

    pub fn turns(&self, layer: usize, edge: usize) -> Turns {
        let (mark, mut turns) = (|position| usize::from(self.is_marked(position)), [[false; 2]; 2]);
        turns[0][usize::from(self.fresh_mark(layer, edge))] = true;
        for &position in &self.reachable[layer] {
            turns[mark(position)][mark(self.moves[layer][edge].missed[position as usize])] = true;
        }
        // No receiver is ever marked here, so those counts may lead anywhere that the others do.
        if turns[1] == [false; 2] {
            turns[1] = turns[0];
        }
        Turns(turns)
    }
}
