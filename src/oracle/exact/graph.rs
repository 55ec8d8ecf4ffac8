//! The reduced Markov decision process, with every successor stored.
//!
//! A slot has two halves. The decodings lead from a state to an *afterstate*, and the source's move leads
//! from there to the next state. Many states share an afterstate, so its successors are stored only once.

use std::ops::Range;

use itertools::Itertools;

use super::receptions::{BROADCAST, Receptions};
use crate::model::{Receiver, split};
use crate::oracle::shared::effort::Budget;
use crate::oracle::shared::layers::{Edge, Layer, Layers};
use crate::oracle::shared::reduction::Reduction;

/// One thread works on this many consecutive states at a time.
pub const CHUNK_STATES: usize = 256;

pub struct Graph<'a> {
    pub reduction: &'a Reduction,
    pub layers: Layers,
    /// There is one stratum for each region and layer, region after region.
    pub strata: Vec<Stratum>,
    /// For each source state, the region in which a reset to it lies.
    start_regions: Vec<usize>,
    pub laws: Vec<Receptions>,
    /// Holds the memory of the whole solve.
    pub budget: Budget,
}

/// The states that agree in what no action can change: the source's state and age, and the region.
///
/// If a reset leads into a stratum, it leads to state 0.
#[derive(Default)]
pub struct Stratum {
    /// The receivers of one literal state for each reduced state.
    pub receivers: Vec<Receiver>,
    /// For each state, the number of its law of decodings.
    pub laws: Vec<u32>,
    /// For each state and receiver, the row of that law for sending to it.
    pub rows: Vec<u8>,
    /// For each state and outcome of its law, the afterstate.
    pub afterstates: Vec<u32>,
    /// For each edge of the layer and each afterstate, the next state's number in the edge's target.
    pub successors: Vec<Vec<u32>>,
    /// For each chunk of states, where its afterstates start.
    chunk_starts: Vec<usize>,
}

/// One state, and where its actions can lead.
pub struct Node<'a> {
    pub receivers: &'a [Receiver],
    pub law: &'a Receptions,
    pub rows: &'a [u8],
    pub afterstates: &'a [u32],
}

impl Node<'_> {
    /// Returns the row of the law that an action has, unless it idles.
    #[inline]
    pub fn row(&self, action: u16) -> Option<u8> {
        Some(self.rows.get(usize::from(action).checked_sub(1)?).copied().unwrap_or(BROADCAST))
    }
}

impl Stratum {
    pub fn len(&self) -> usize {
        self.laws.len()
    }

    pub fn afterstate_count(&self) -> usize {
        self.successors[0].len()
    }
}

impl<'a> Graph<'a> {
    pub fn without_states(reduction: &'a Reduction, budget: Budget) -> Self {
        let (model, layers) = (&reduction.model, Layers::of_reduced_states(reduction));
        let region = |state| reduction.region(split(&model.start(state)).1);
        let regions = (0..model.source.states() as u8).map(region).collect_vec();
        let distinct = regions.iter().unique().collect_vec();
        let number = |region| distinct.iter().take_while(|&&other| other != region).count();
        let empty =
            |layer: &Layer| Stratum { successors: vec![Vec::new(); layer.edges.len()], ..Stratum::default() };
        Self {
            reduction,
            strata: distinct.iter().flat_map(|_| layers.iter().map(empty)).collect(),
            start_regions: regions.iter().map(number).collect(),
            laws: Vec::new(),
            layers,
            budget,
        }
    }

    /// Makes [`Self::nodes`] work, once all states are there.
    pub fn index_chunks(&mut self) {
        for stratum in &mut self.strata {
            let outcomes =
                |laws: &[u32]| laws.iter().map(|&law| self.laws[law as usize].outcomes.len()).sum();
            let lengths = stratum.laws.chunks(CHUNK_STATES).map(outcomes);
            let start = |next: &mut usize, length: usize| Some(std::mem::replace(next, *next + length));
            stratum.chunk_starts = lengths.scan(0, start).collect();
        }
    }

    pub fn len(&self) -> usize {
        self.strata.iter().map(Stratum::len).sum()
    }

    /// Returns the number of arrows, into afterstates and out of them.
    pub fn arrows(&self) -> u64 {
        let of = |each: &Stratum| each.afterstates.len() + each.successors.len() * each.afterstate_count();
        self.strata.iter().map(of).sum::<usize>() as u64
    }

    pub fn layer(&self, stratum: usize) -> &Layer {
        &self.layers[stratum % self.layers.len()]
    }

    /// Returns each move of the source, with the stratum to which it leads.
    pub fn edges(&self, stratum: usize) -> impl Iterator<Item = (&Edge, usize)> {
        let first_of_region = stratum - stratum % self.layers.len();
        self.layer(stratum).edges.iter().map(move |edge| (edge, first_of_region + edge.target))
    }

    /// Returns the stratum into which a reset to this source state leads.
    pub fn start(&self, source_state: u8) -> usize {
        self.start_regions[usize::from(source_state)] * self.layers.len() + self.layers.find(source_state, 0)
    }

    /// Returns the long-run share of slots that any policy spends in a stratum, after a reset.
    pub fn share(&self, stratum: usize) -> f64 {
        let resets = self.start_regions.iter().filter(|&&region| region == stratum / self.layers.len());
        self.layer(stratum).share * resets.count() as f64 / self.start_regions.len() as f64
    }

    /// Returns the strata of each region and source state, by rising age.
    pub fn dwells(&self) -> impl Iterator<Item = Range<usize>> {
        let regions = (0..self.strata.len()).step_by(self.layers.len());
        regions
            .flat_map(|first| self.layers.dwells().map(move |dwell| first + dwell.start..first + dwell.end))
    }

    /// Returns whether the source can stay in this stratum from one slot to the next.
    pub fn is_loop(&self, stratum: usize) -> bool {
        self.layers.is_loop(stratum % self.layers.len())
    }

    /// Returns the first stratum of each dwell, and its last if that is a loop. Every cycle passes one of them.
    pub fn ends(&self) -> Vec<usize> {
        let ends =
            |dwell: Range<usize>| dwell.clone().filter(move |&at| at == dwell.start || self.is_loop(at));
        self.dwells().flat_map(ends).collect()
    }

    /// Returns the states of one chunk of a stratum.
    #[inline]
    pub fn nodes(&self, stratum: usize, chunk: usize) -> impl Iterator<Item = Node<'_>> {
        let Stratum { receivers, laws, rows, afterstates, chunk_starts, .. } = &self.strata[stratum];
        let (width, first) = (self.reduction.model.receivers(), chunk * CHUNK_STATES);
        let mut rest = &afterstates[chunk_starts[chunk]..];
        (first..laws.len().min(first + CHUNK_STATES)).map(move |state| {
            let (law, places) = (&self.laws[laws[state] as usize], state * width..(state + 1) * width);
            let afterstates;
            (afterstates, rest) = rest.split_at(law.outcomes.len());
            Node { receivers: &receivers[places.clone()], law, rows: &rows[places], afterstates }
        })
    }
}
