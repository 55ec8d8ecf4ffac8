//! The reduced Markov decision process, with every successor stored.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::effort::Budget;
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
    pub branches: Branches,
    /// Holds the memory of the whole solve.
    pub budget: Budget,
}

/// One entry for each state and move of the source, in order.
///
/// A few huge arrays go back to the system when they are freed. Many smaller ones would stay in the
/// allocator, and a server would keep gigabytes after a solve.
#[derive(Default)]
pub struct Branches {
    /// An index into the `laws` of the branch's chunk.
    pub laws: Vec<u16>,
    /// For each receiver, the row of that law for sending to it.
    pub rows: Vec<u8>,
    /// For each outcome of that law, the next state.
    pub successors: Vec<u32>,
}

/// Consecutive states, which one thread works on.
pub struct Chunk {
    pub states: Range<usize>,
    laws: Vec<Arc<Receptions>>,
    first_branch: usize,
    first_successor: usize,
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
        self.branches.successors.len() as u64
    }

    pub fn add_chunk(&mut self, states: Range<usize>, laws: Vec<Arc<Receptions>>, branches: &Branches) {
        let all = &mut self.branches;
        self.chunks.push(Chunk {
            states,
            laws,
            first_branch: all.laws.len(),
            first_successor: all.successors.len(),
        });
        all.laws.extend_from_slice(&branches.laws);
        all.rows.extend_from_slice(&branches.rows);
        // Doubling the largest array would reserve far more than the budget.
        if all.successors.spare_capacity_mut().len() < branches.successors.len() {
            all.successors.reserve_exact(branches.successors.len() + all.successors.len() / 16);
        }
        all.successors.extend_from_slice(&branches.successors);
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
        let (Branches { laws, rows, successors }, receivers) =
            (&self.branches, self.reduction.model.receivers());
        let mut stored = laws[chunk.first_branch..]
            .iter()
            .zip(rows[chunk.first_branch * receivers..].chunks_exact(receivers));
        let mut rest = &successors[chunk.first_successor..];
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
