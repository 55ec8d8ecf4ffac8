//! The layers and positions of one scenario, which its relaxations share.

use std::sync::Arc;

use super::groups::Teams;
use super::positions::Positions;
use super::sweep::repeats;
use crate::model::{Model, split};
use crate::oracle::shared::layers::{Layers, Memory};
use crate::oracle::shared::reduction::Reduction;

pub struct Space {
    pub reduction: Arc<Reduction>,
    pub layers: Layers,
    pub positions: Positions,
}

impl Space {
    /// Returns `None` if there would be more than `most` pairs of a layer and a position.
    pub fn new(reduction: &Arc<Reduction>, memory: Memory, most: usize) -> Option<Self> {
        let layers = Layers::new(reduction, memory, most / Positions::count(reduction))?;
        Some(Self { positions: Positions::new(reduction, &layers), layers, reduction: reduction.clone() })
    }

    /// Returns the bytes that planning takes for each pair, with this many groups.
    pub fn pair_bytes(model: &Model, groups: usize) -> u64 {
        (24 + 4 * model.source.states() + 80 * groups) as u64
    }

    /// Returns the bytes that the senders' tables of counts take.
    pub fn count_bytes(&self, all: &Teams) -> u64 {
        let of_layer: usize = all.teams.iter().map(|team| all.cells(team) * (88 + 16 * team.len())).sum();
        (of_layer * self.layers.len()) as u64
    }

    /// Returns about the work of one sweep of those tables.
    pub fn count_work(&self, all: &Teams) -> u64 {
        let backups = || (0..self.layers.len()).map(|layer| repeats(&self.layers, layer));
        let edges: usize =
            backups().zip(self.layers.iter()).map(|(backups, layer)| backups * layer.edges.len()).sum();
        let of_team =
            |team: &Vec<usize>| all.cells(team) * (60 * backups().sum::<usize>() + 15 * edges * team.len());
        all.teams.iter().map(of_team).sum::<usize>() as u64
    }

    pub fn pairs(&self) -> usize {
        self.layers.len() * self.positions.count
    }

    /// Returns the clock of a state whose past is not known.
    ///
    /// Past the cap of the source's age, the receivers that went wrong at its last change still show it.
    pub fn guess_clock(&self, state: &[u8]) -> u8 {
        let (source, receivers) = split(state);
        if source.age < self.reduction.model.source.age_cap {
            return source.age;
        }
        // An AoII of 0 wraps to the longest time.
        receivers.iter().map(|receiver| receiver.aoii.wrapping_sub(1)).min().unwrap_or(0).max(source.age)
    }
}
