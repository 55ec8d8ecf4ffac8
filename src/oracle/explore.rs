//! Finds the reachable reduced states, breadth first.
//!
//! Threads expand chunks against the states known so far. The new states that they meet are then
//! numbered in order, so the graph does not depend on the number of threads.

use std::collections::hash_map::Entry;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::effort::{Budget, Effort};
use super::graph::{Branches, Graph};
use super::receptions::{Cohort, FIRST_COHORT, OVERHEARD, Receptions};
use super::reduction::{Class, Fingerprint, Reduction, Sum, term};
use super::{SolveError, SolveProgress, size};
use crate::model::{Receiver, SourceState, split};

/// With at most 64 branches each, a chunk's laws can be numbered in 16 bits.
const CHUNK_STATES: usize = 256;
const CHUNKS_AT_ONCE: usize = 64;
/// Marks a successor that is numbered among its chunk's new states.
const NEW: u32 = 1 << 31;

type Index = FxHashMap<Fingerprint, u32>;
type Laws<T> = FxHashMap<Vec<Cohort>, T>;

pub fn explore<'a>(reduction: &'a Reduction, effort: &Effort) -> Result<Graph<'a>, SolveError> {
    let model = &reduction.model;
    let source_moves = model.source.all().map(|source| model.source.successors(source).collect()).collect();
    let mut graph = Graph {
        reduction,
        states: Vec::new(),
        starts: Vec::new(),
        source_moves,
        chunks: Vec::new(),
        branches: Branches::default(),
        budget: effort.budget(),
    };
    let (laws, mut index) = (Mutex::default(), Index::default());
    let mut start = vec![0; model.state_length()];
    for source_state in 0..model.source.states() {
        model.start_in(source_state as u8, &mut start);
        let (source, receivers) = split(&start);
        graph.starts.push(number(
            &mut index,
            &mut graph.states,
            reduction.identify(source, receivers).0,
            &start,
        ));
    }

    let mut expanded = 0;
    while expanded < graph.len() {
        effort.report(SolveProgress { states: graph.len() as u64, ..SolveProgress::default() })?;
        let end = graph.len().min(expanded + CHUNK_STATES * CHUNKS_AT_ONCE);
        let shared = Shared { graph: &graph, index: &index, laws: &laws, budget: &graph.budget };
        let firsts = (expanded..end).into_par_iter().step_by(CHUNK_STATES);
        let expansions = firsts.map(|first| Expansion::of(first..end.min(first + CHUNK_STATES), &shared));
        for mut expansion in expansions.collect::<Result<Vec<_>, _>>()? {
            let known = index.len();
            let found =
                expansion.new_fingerprints.iter().zip(expansion.new_states.chunks(model.state_length()));
            let numbers: Vec<u32> =
                found.map(|(&print, state)| number(&mut index, &mut graph.states, print, state)).collect();
            graph.budget.give_back((known + numbers.len() - index.len()) as u64 * size::per_state(model));
            if index.len() >= NEW as usize {
                return Err(SolveError::TooLarge(effort.memory));
            }
            for successor in expansion.branches.successors.iter_mut().filter(|successor| **successor >= NEW) {
                *successor = numbers[(*successor - NEW) as usize];
            }
            graph.add_chunk(expansion.states, expansion.laws, &expansion.branches);
        }
        expanded = end;
    }
    Ok(graph)
}

fn number(index: &mut Index, states: &mut Vec<u8>, fingerprint: Fingerprint, state: &[u8]) -> u32 {
    let unused = index.len() as u32;
    *index.entry(fingerprint).or_insert_with(|| {
        states.extend_from_slice(state);
        unused
    })
}

struct Shared<'a> {
    graph: &'a Graph<'a>,
    index: &'a Index,
    laws: &'a Mutex<Laws<Arc<Receptions>>>,
    budget: &'a Budget,
}

/// What becomes of one receiver in a branch.
#[derive(Clone, Copy)]
struct Fate {
    /// Its classes if it misses and if it decodes.
    classes: (Class, Class),
    index: usize,
    decoded: Receiver,
}

#[derive(Default)]
struct Expansion {
    states: Range<usize>,
    laws: Vec<Arc<Receptions>>,
    branches: Branches,
    law_numbers: Laws<u16>,
    new_numbers: Index,
    new_fingerprints: Vec<Fingerprint>,
    new_states: Vec<u8>,
    // The rest describes the branch at hand, and is kept only to save allocations.
    missed: Vec<Receiver>,
    /// Of the receivers that decoding makes a difference to, cohort after cohort.
    fates: Vec<Fate>,
    /// Each cohort, with its first place in `fates`.
    cohorts: Vec<(Cohort, usize)>,
    law_key: Vec<Cohort>,
    sums: Vec<Sum>,
    least_sums: Vec<Sum>,
}

impl Expansion {
    fn of(states: Range<usize>, shared: &Shared) -> Result<Self, SolveError> {
        let mut expansion = Self::default();
        for state in states.clone() {
            let (source, receivers) = shared.graph.state(state);
            for &(next, _) in shared.graph.source_moves(source) {
                expansion.form_cohorts(shared.graph.reduction, receivers, source, next);
                expansion.add_branch(shared, next)?;
            }
        }
        Ok(Self { states, ..expansion })
    }

    fn form_cohorts(
        &mut self,
        reduction: &Reduction,
        receivers: &[Receiver],
        now: SourceState,
        next: SourceState,
    ) {
        let names = &reduction.relabellings(next)[0];
        self.missed.clear();
        self.fates.clear();
        for (index, &receiver) in receivers.iter().enumerate() {
            let [missed, decoded] =
                [false, true].map(|decoded| reduction.model.advance(receiver, decoded, now, next));
            let classes = (reduction.class(index, missed, names), reduction.class(index, decoded, names));
            self.missed.push(missed);
            if classes.0 != classes.1 && !reduction.is_deaf(index) {
                self.fates.push(Fate { classes, index, decoded });
            }
        }
        self.fates.sort_unstable_by_key(|fate| fate.classes);
        self.cohorts.clear();
        let mut first = 0;
        for members in self.fates.chunk_by(|a, b| a.classes == b.classes) {
            let cohort =
                Cohort { link_class: reduction.link_classes[members[0].index], size: members.len() as u16 };
            self.cohorts.push((cohort, first));
            first += members.len();
        }
        // In this order many branches share a law.
        self.cohorts.sort_unstable();
    }

    fn add_branch(&mut self, shared: &Shared, next: SourceState) -> Result<(), SolveError> {
        let law_number = self.law_number(shared)?;
        let outcomes = self.laws[usize::from(law_number)].outcomes.len();
        shared.budget.take(size::per_branch(self.missed.len(), outcomes))?;
        self.branches.laws.push(law_number);
        let first_row = self.branches.rows.len();
        self.branches.rows.resize(first_row + self.missed.len(), OVERHEARD);
        for (&(cohort, first), row) in self.cohorts.iter().zip(FIRST_COHORT..) {
            for fate in &self.fates[first..][..cohort.size.into()] {
                self.branches.rows[first_row + fate.index] = row;
            }
        }

        self.sum_outcomes(shared.graph.reduction, next);
        for position in 0..outcomes {
            let outcome = self.laws[usize::from(law_number)].outcomes[position];
            let fingerprint = self.least_sums[outcome].into();
            let successor = match shared.index.get(&fingerprint) {
                Some(&known) => known,
                None => NEW + self.new_number(shared, fingerprint, next, outcome)?,
            };
            self.branches.successors.push(successor);
        }
        Ok(())
    }

    fn law_number(&mut self, shared: &Shared) -> Result<u16, SolveError> {
        self.law_key.clear();
        self.law_key.extend(self.cohorts.iter().map(|&(cohort, _)| cohort));
        if let Some(&number) = self.law_numbers.get(&self.law_key) {
            return Ok(number);
        }
        let law = match shared.laws.lock().unwrap_or_else(PoisonError::into_inner).entry(self.law_key.clone())
        {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(place) => {
                shared.budget.take(Receptions::footprint(&self.law_key))?;
                place
                    .insert(Receptions::new(&self.law_key, &shared.graph.reduction.model.links).into())
                    .clone()
            }
        };
        let number = self.laws.len() as u16;
        self.laws.push(law);
        self.law_numbers.insert(self.law_key.clone(), number);
        Ok(number)
    }

    /// Fills `least_sums`. Each outcome's sum is an earlier one's plus one member's change.
    fn sum_outcomes(&mut self, reduction: &Reduction, next: SourceState) {
        self.least_sums.clear();
        for names in reduction.relabellings(next) {
            self.sums.clear();
            self.sums.push(reduction.sum(next, &self.missed, names));
            for &(cohort, first) in &self.cohorts {
                let Fate { index, decoded, .. } = self.fates[first];
                let [missed, decoded] =
                    [self.missed[index], decoded].map(|fate| term(reduction.class(index, fate, names)));
                for earlier in 0..self.sums.len() * usize::from(cohort.size) {
                    self.sums.push(self.sums[earlier].wrapping_add(decoded.wrapping_sub(missed)));
                }
            }
            self.least_sums.resize(self.sums.len(), Sum::MAX);
            self.least_sums.iter_mut().zip(&self.sums).for_each(|(least, &sum)| *least = sum.min(*least));
        }
    }

    fn new_number(
        &mut self,
        shared: &Shared,
        fingerprint: Fingerprint,
        next: SourceState,
        mut outcome: usize,
    ) -> Result<u32, SolveError> {
        let place = match self.new_numbers.entry(fingerprint) {
            Entry::Occupied(known) => return Ok(*known.get()),
            Entry::Vacant(place) => place,
        };
        shared.budget.take(size::per_state(&shared.graph.reduction.model))?;
        self.new_states.extend_from_slice(bytemuck::bytes_of(&next));
        let first_receiver = self.new_states.len();
        self.new_states.extend_from_slice(bytemuck::cast_slice(&self.missed));
        let receivers: &mut [Receiver] = bytemuck::cast_slice_mut(&mut self.new_states[first_receiver..]);
        for &(cohort, first) in &self.cohorts {
            let counts = usize::from(cohort.size) + 1;
            self.fates[first..][..outcome % counts]
                .iter()
                .for_each(|fate| receivers[fate.index] = fate.decoded);
            outcome /= counts;
        }
        self.new_fingerprints.push(fingerprint);
        Ok(*place.insert(self.new_fingerprints.len() as u32 - 1))
    }
}
