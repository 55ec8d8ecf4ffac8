//! The reduced Markov decision process, with every successor stored.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::receptions::{BROADCAST, OVERHEARD, Receptions};
use super::reduction::Reduction;
use crate::model::{Receiver, SourceState, split};

pub struct Graph<'a> {
    pub reduction: &'a Reduction,
    /// One literal state for each reduced state.
    pub states: Vec<u8>,
    /// The reduced state after a reset, for each source state.
    pub starts: Vec<u32>,
    /// Where the source can go and how likely, by `SourceChain::index`.
    pub source_moves: Vec<Vec<(SourceState, f64)>>,
    pub chunks: Vec<Chunk>,
}

/// The branches of some consecutive states: one for each state and move of the source.
#[derive(Default)]
pub struct Chunk {
    pub states: Range<usize>,
    pub laws: Vec<Arc<Receptions>>,
    /// For each branch, an index into `laws`.
    pub law_of_branch: Vec<u16>,
    /// For each branch and receiver, the row of its law for sending to that receiver.
    pub rows: Vec<u8>,
    /// For each branch and outcome of its law, the next state.
    pub successors: Vec<u32>,
}

pub struct Branch<'a> {
    /// Of this move of the source.
    pub chance: f64,
    pub law: &'a Receptions,
    pub rows: &'a [u8],
    pub successors: &'a [u32],
}

impl Branch<'_> {
    /// Of the first successors, under an action. One past the last action sends to an outsider.
    #[inline]
    pub fn chances(&self, action: u16) -> &[f64] {
        match usize::from(action).checked_sub(1) {
            None => &[1.0],
            Some(receiver) if receiver == self.rows.len() => self.law.row(BROADCAST),
            Some(receiver) => self.law.row(self.rows.get(receiver).copied().unwrap_or(OVERHEARD)),
        }
    }
}

impl Graph<'_> {
    pub fn len(&self) -> usize {
        self.states.len() / self.reduction.model.state_length()
    }

    pub fn successor_count(&self) -> u64 {
        self.chunks.iter().map(|chunk| chunk.successors.len() as u64).sum()
    }

    pub fn state(&self, state: usize) -> (SourceState, &[Receiver]) {
        let length = self.reduction.model.state_length();
        split(&self.states[state * length..][..length])
    }

    pub fn source_moves(&self, source: SourceState) -> &[(SourceState, f64)] {
        &self.source_moves[self.reduction.model.source.index(source)]
    }

    /// Calls `visit` with each state of `chunk` and its branches.
    #[inline]
    pub fn walk(&self, chunk: &Chunk, mut visit: impl FnMut(usize, &[Branch])) {
        let mut stored =
            chunk.law_of_branch.iter().zip(chunk.rows.chunks_exact(self.reduction.model.receivers()));
        let mut rest = &chunk.successors[..];
        let mut branches = Vec::new();
        for state in chunk.states.clone() {
            branches.clear();
            for (&(_, chance), (&law, rows)) in self.source_moves(self.state(state).0).iter().zip(&mut stored)
            {
                let law = &*chunk.laws[usize::from(law)];
                let successors;
                (successors, rest) = rest.split_at(law.outcomes.len());
                branches.push(Branch { chance, law, rows, successors });
            }
            visit(state, &branches);
        }
    }

    /// Pairs each chunk with its part of `output`, which has the same number of entries for each state.
    pub fn chunks_with<'a, T: Send>(
        &'a self,
        mut output: &'a mut [T],
    ) -> impl IndexedParallelIterator<Item = (&'a Chunk, &'a mut [T])> {
        let width = output.len() / self.len();
        let parts = self.chunks.iter().map(|chunk| {
            let part;
            (part, output) = std::mem::take(&mut output).split_at_mut(width * chunk.states.len());
            (chunk, part)
        });
        parts.collect::<Vec<_>>().into_par_iter()
    }
}
