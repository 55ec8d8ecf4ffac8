//! Lists a single receiver's positions, and where each move of the source takes it.
//!
//! A position is an outlook and an AoII, under the names that the source's layer gives to the states.

use std::collections::HashMap;
use std::sync::Arc;

use itertools::Itertools;

use crate::model::{Knowledge, Receiver, SourceState};
use crate::oracle::shared::layers::{Edge, Layer, Layers};
use crate::oracle::shared::reduction::Reduction;

pub struct Positions {
    pub count: usize,
    pub aoii_values: usize,
    /// There is one move for each layer and edge.
    pub moves: Vec<Vec<Move>>,
    /// For each layer, the positions that some policy can reach there after a reset.
    pub reachable: Vec<Vec<u32>>,
}

pub struct Move {
    /// The next position of a receiver that does not decode, by its position.
    pub missed: Arc<[u32]>,
    /// The next position of one that does, by its AoII.
    pub decoded: Vec<u32>,
}

impl Positions {
    pub fn count(reduction: &Reduction) -> usize {
        reduction.outlook_count() * (usize::from(reduction.model.aoii_cap) + 1)
    }

    pub fn new(reduction: &Reduction, layers: &Layers) -> Self {
        let model = &reduction.model;
        let position = |receiver, source| {
            reduction.outlooks(&reduction.relabellings(source)[0]).position(receiver) as u32
        };
        let fresh = |decoded| Knowledge { decoded, update_age: 0 };
        let examples = reduction.outlook_examples();
        // What becomes of a receiver that misses depends on the source's states, and not on its age.
        let mut shared = HashMap::new();
        let mut along = |now: SourceState, &Edge { next, .. }: &Edge| {
            let after = |knowledge, aoii, decodes| {
                let receiver = model.advance(Receiver { knowledge, aoii }, decodes, now, next);
                position(receiver, next)
            };
            let all = examples.iter().cartesian_product(0..=model.aoii_cap);
            let missed = shared.entry((now.state, next.state)).or_insert_with(|| {
                all.map(|(&knowledge, aoii)| after(knowledge, aoii, false)).collect::<Arc<[u32]>>()
            });
            Move {
                missed: missed.clone(),
                decoded: (0..=model.aoii_cap).map(|aoii| after(examples[0], aoii, true)).collect(),
            }
        };
        let moves_of =
            |Layer { source, edges, .. }: &Layer| edges.iter().map(|edge| along(*source, edge)).collect();
        let mut positions = Self {
            count: Self::count(reduction),
            aoii_values: usize::from(model.aoii_cap) + 1,
            moves: layers.iter().map(moves_of).collect(),
            reachable: Vec::new(),
        };
        let start = |state| {
            let source = SourceState { state, age: 0 };
            let receiver = Receiver { knowledge: fresh(source), aoii: 0 };
            (layers.find(state, 0), position(receiver, source))
        };
        positions.reachable =
            positions.reached_from((0..model.source.states() as u8).map(start).collect(), layers);
        positions
    }

    fn reached_from(&self, mut waiting: Vec<(usize, u32)>, layers: &Layers) -> Vec<Vec<u32>> {
        let mut is_reached = vec![vec![false; self.count]; layers.len()];
        while let Some((layer, position)) = waiting.pop() {
            if std::mem::replace(&mut is_reached[layer][position as usize], true) {
                continue;
            }
            for (edge, Move { missed, decoded }) in layers[layer].edges.iter().zip(&self.moves[layer]) {
                let nexts = [missed[position as usize], decoded[self.aoii(position)]];
                let unseen = nexts.into_iter().filter(|&next| !is_reached[edge.target][next as usize]);
                waiting.extend(unseen.map(|next| (edge.target, next)));
            }
        }
        is_reached
            .iter()
            .map(|flags| (0..self.count as u32).filter(|&at| flags[at as usize]).collect())
            .collect()
    }

    #[inline]
    pub fn aoii(&self, position: u32) -> usize {
        (position % self.aoii_values as u32) as usize
    }
}
