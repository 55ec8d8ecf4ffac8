//! Numbers the layers and positions, and sorts the receivers into groups.

use std::sync::Arc;

use itertools::Itertools;

use super::lossy::{Kind, LossyModel, Marking, ROLES, tally_after};
use crate::model::{Receiver, SourceState};
use crate::oracle::shared::layers::{Edge, Layers, Memory};

/// A layer that leads back to itself is swept at most this often in a row.
const MOST_REPEATS: f64 = 12.0;

/// Says how much a space knows of the time since the source moved.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Clock {
    /// Layers tell the source's ages apart only as far as its own future depends on them.
    Short,
    /// The clock runs as far as the AoII does.
    Long,
    /// It does so too, and every AoII is rounded down to at most the clock plus 1. That raises no cost.
    Rounding,
}

pub struct Space {
    pub lossy: Arc<LossyModel>,
    pub clock: Clock,
    pub layers: Layers,
    pub positions: usize,
    /// Holds for each layer, edge and position the next position, without a decoding and with one.
    moves: Vec<Vec<Vec<[u32; 2]>>>,
}

/// Describes one way in which the source can go on from a layer.
pub struct Step<'a> {
    pub target: usize,
    pub chance: f64,
    pub has_moved: bool,
    pub moves: &'a [[u32; 2]],
}

impl Space {
    /// Returns `None` if there would be more than `most` pairs of an edge and a position.
    pub fn new(lossy: &Arc<LossyModel>, clock: Clock, most: usize) -> Option<Self> {
        let (model, reduction) = (lossy.model(), &lossy.reduction);
        let positions = lossy.examples.len() * (usize::from(model.aoii_cap) + 1);
        let layers = match clock {
            Clock::Long | Clock::Rounding => Layers::new(reduction, Memory::default(), most / positions)?,
            Clock::Short => Layers::of_reduced_states(reduction),
        };
        let mut space = Self { lossy: lossy.clone(), clock, layers, positions, moves: Vec::new() };
        (1..=most / positions).contains(&space.edges()).then_some(())?;
        let moves = |source: SourceState, edge: &Edge| {
            let receivers = lossy.examples.iter().cartesian_product(0..=model.aoii_cap);
            let after = |receiver, decoded| {
                space.position(edge.target, edge.next, model.advance(receiver, decoded, source, edge.next))
                    as u32
            };
            let both =
                |(&knowledge, aoii)| [false, true].map(|each| after(Receiver { knowledge, aoii }, each));
            receivers.map(both).collect()
        };
        let layers = space.layers.iter();
        space.moves = layers.map(|at| at.edges.iter().map(|edge| moves(at.source, edge)).collect()).collect();
        Some(space)
    }

    pub fn edges(&self) -> usize {
        self.layers.iter().map(|layer| layer.edges.len()).sum()
    }

    pub fn footprint(&self) -> u64 {
        (self.edges() * (8 * self.positions + 200)) as u64
    }

    /// Returns a receiver's position, after the renaming that takes the source to its layer.
    #[inline]
    pub fn position(&self, layer: usize, source: SourceState, mut receiver: Receiver) -> usize {
        if self.clock == Clock::Rounding {
            receiver.aoii = receiver.aoii.min(self.layers[layer].clock.saturating_add(1));
        }
        let reduction = &self.lossy.reduction;
        reduction.outlooks(&reduction.relabellings(source)[0]).position(receiver)
    }

    /// Returns what a slot in this position costs a receiver of weight 1.
    pub fn cost(&self, position: usize) -> f64 {
        let costs = &self.lossy.model().costs.unweighted;
        costs[position % costs.len()]
    }

    pub fn steps(&self, layer: usize) -> impl Iterator<Item = Step<'_>> {
        let state = self.layers[layer].source.state;
        self.layers[layer].edges.iter().zip(&self.moves[layer]).map(move |(edge, moves)| Step {
            target: edge.target,
            chance: edge.chance,
            has_moved: edge.next.state != state,
            moves,
        })
    }

    /// Returns how often a sweep goes over a layer, so that it crosses much of a long dwell.
    pub fn repeats(&self, layer: usize) -> usize {
        let hazard = self.lossy.model().source.hazard(self.layers[layer].source);
        if self.layers.is_loop(layer) { (0.5 / hazard).clamp(1.0, MOST_REPEATS) as usize } else { 1 }
    }
}

/// Says how the receivers are grouped. It is all that a stored plan needs to find its groups again.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Grouping {
    pub groups: usize,
    /// The sender's part counts the marks in this many of the first groups. The others have no marks.
    pub counted: usize,
    pub marking: Marking,
    /// The tally of the broadcasts since the source moved stops here.
    pub tally_cap: u8,
}

/// Describes receivers that share one part and its prices.
#[derive(Clone, Copy)]
pub struct Group {
    /// If the group has several kinds, this one stands for them.
    pub kind: Kind,
    pub size: usize,
    /// This is the sum of its receivers' weights.
    pub weight: f64,
    pub marking: Option<Marking>,
    pub tally_cap: u8,
    /// This many cases belong to the groups before it.
    first_case: usize,
}

/// Holds what a receiver's prices depend on, besides its role. The sender knows all of it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Case {
    pub layer: u32,
    pub tally: u8,
    pub is_marked: bool,
}

impl Case {
    /// Returns a receiver's case after a slot.
    #[inline]
    pub fn after(self, group: &Group, role: usize, is_acknowledged: bool, step: &Step) -> Self {
        let mark = |marking: Marking| marking.after(self.is_marked, role, is_acknowledged, step.has_moved);
        let tally = tally_after(self.tally, role, step.has_moved).min(group.tally_cap);
        Self { layer: step.target as u32, tally, is_marked: group.marking.is_some_and(mark) }
    }
}

impl Group {
    pub fn tallies(&self) -> usize {
        usize::from(self.tally_cap) + 1
    }

    /// Returns how many cases the group has.
    pub fn cases(&self, space: &Space) -> usize {
        space.layers.len() * self.tallies() * 2
    }

    /// Numbers a case within the group.
    #[inline]
    pub fn number(&self, Case { layer, tally, is_marked }: Case) -> usize {
        (layer as usize * self.tallies() + usize::from(tally)) * 2 + usize::from(is_marked)
    }

    /// Returns where the prices of the roles start, in this case.
    #[inline]
    pub fn first_price(&self, case: Case) -> usize {
        (self.first_case + self.number(case)) * ROLES
    }
}

impl Grouping {
    #[inline]
    pub fn group_of(self, lossy: &LossyModel, kind: usize) -> usize {
        kind * self.groups / lossy.kinds.len()
    }

    /// Returns the groups, of which there must be from one to as many as there are kinds.
    pub fn apply(self, space: &Space) -> Vec<Group> {
        let (lossy, tally_cap) = (&space.lossy, self.tally_cap);
        let by_group = lossy.kind_of.iter().sorted().chunk_by(|&&kind| self.group_of(lossy, kind));
        let group = |(index, kinds): (usize, Vec<Kind>)| Group {
            kind: kinds[kinds.len() / 2],
            size: kinds.len(),
            weight: kinds.iter().map(|kind| kind.weight).sum(),
            marking: (index < self.counted).then_some(self.marking),
            tally_cap,
            first_case: index * space.layers.len() * (usize::from(tally_cap) + 1) * 2,
        };
        let members =
            by_group.into_iter().map(|(index, all)| (index, all.map(|&at| lossy.kinds[at]).collect()));
        members.map(group).collect()
    }
}
