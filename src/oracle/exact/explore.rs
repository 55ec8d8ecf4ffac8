//! Finds the reachable reduced states, stratum after stratum, until no stratum has new ones.

use itertools::Itertools;
use rayon::prelude::*;

use super::charges;
use super::decodings::{Decodings, Member};
use super::graph::{CHUNK_STATES, Graph};
use super::numbering::{Lookups, Numbers, append};
use super::receptions::Catalogue;
use crate::model::{Receiver, split};
use crate::oracle::shared::effort::Effort;
use crate::oracle::shared::reduction::Reduction;
use crate::oracle::{SolveError, SolveProgress};

/// States are expanded in batches of this many, and what they find is numbered after each batch.
const BATCH_STATES: usize = 32 * CHUNK_STATES;

struct Explorer<'a> {
    graph: Graph<'a>,
    laws: Catalogue,
    /// These two number each stratum's states and afterstates.
    states: Vec<Numbers>,
    afterstates: Vec<Numbers>,
}

/// What one chunk of states adds to its stratum.
struct Expansion {
    laws: Vec<u32>,
    rows: Vec<u8>,
    afterstates: Lookups<Member>,
}

pub fn explore<'a>(reduction: &'a Reduction, effort: &Effort) -> Result<Graph<'a>, SolveError> {
    let graph = Graph::without_states(reduction, effort.budget());
    let (model, strata) = (&reduction.model, graph.strata.len());
    let none_yet = vec![Numbers::default(); strata];
    let mut explorer =
        Explorer { graph, laws: Catalogue::default(), states: none_yet.clone(), afterstates: none_yet };
    (0..model.source.states() as u8).try_for_each(|source_state| explorer.add_start(source_state))?;

    let mut expanded = 0;
    while expanded < explorer.states.iter().map(Numbers::len).sum() {
        for stratum in 0..strata {
            while explorer.graph.strata[stratum].len() < explorer.states[stratum].len() {
                effort.report(SolveProgress { states: expanded as u64, ..SolveProgress::default() })?;
                let before = explorer.graph.strata[stratum].len();
                let afterstates = explorer.decode(stratum)?;
                explorer.move_source(stratum, &afterstates)?;
                expanded += explorer.graph.strata[stratum].len() - before;
            }
        }
    }
    let Explorer { mut graph, laws, .. } = explorer;
    graph.laws = laws.into_laws();
    graph.index_chunks();
    Ok(graph)
}

impl Explorer<'_> {
    fn add_start(&mut self, source_state: u8) -> Result<(), SolveError> {
        let (reduction, stratum) = (self.graph.reduction, self.graph.start(source_state));
        let start = reduction.model.start(source_state);
        let (source, receivers) = split(&start);
        // Symmetric resets share a stratum, and are the same state there.
        if self.states[stratum].is_empty() {
            self.graph.budget.take(charges::per_state(&self.graph, stratum))?;
            let (fingerprint, names) = reduction.identify(source, receivers);
            self.states[stratum].insert(fingerprint, 0);
            self.graph.strata[stratum]
                .receivers
                .extend(receivers.iter().map(|&each| reduction.reduced(each, names)));
        }
        Ok(())
    }

    /// Links the next batch of a stratum's states to their afterstates, and returns those that are new.
    fn decode(&mut self, stratum: usize) -> Result<Vec<Member>, SolveError> {
        let (graph, width) = (&self.graph, self.graph.reduction.model.receivers());
        let waiting = &graph.strata[stratum].receivers[graph.strata[stratum].len() * width..];
        let expand = |states: &[Receiver]| {
            let (mut decodings, mut pending) =
                (Decodings::new(graph, stratum, &self.laws), graph.budget.pending_charges());
            let afterstates = Lookups::new(charges::PER_AFTERSTATE + charges::per_new_afterstate(width));
            let mut expansion = Expansion { laws: Vec::new(), rows: Vec::new(), afterstates };
            for receivers in states.chunks(width) {
                expansion.laws.push(decodings.enumerate(receivers, &mut expansion.rows)?);
                let add = |outcome, members: &mut _| decodings.add_afterstate(receivers, outcome, members);
                expansion.afterstates.find(
                    &self.afterstates[stratum],
                    &decodings.fingerprints,
                    &mut pending,
                    add,
                )?;
            }
            pending.flush().map(|()| expansion)
        };
        let chunks = waiting.par_chunks(CHUNK_STATES * width).take(BATCH_STATES / CHUNK_STATES);
        let expansions = chunks.map(expand).collect::<Result<Vec<_>, _>>()?;

        let (Graph { strata, budget, .. }, mut new) = (&mut self.graph, Vec::new());
        let (known, stratum) = (&mut self.afterstates[stratum], &mut strata[stratum]);
        for Expansion { laws, rows, afterstates } in expansions {
            append(&mut stratum.laws, laws.into_iter());
            append(&mut stratum.rows, rows.into_iter());
            afterstates.finish(known, &mut new, &mut stratum.afterstates, budget)?;
        }
        Ok(new)
    }

    /// Links new afterstates to the states that follow each move of the source.
    fn move_source(&mut self, stratum: usize, afterstates: &[Member]) -> Result<(), SolveError> {
        let (reduction, now) = (self.graph.reduction, self.graph.layer(stratum).source);
        let (model, width) = (&reduction.model, reduction.model.receivers());
        let moves = self.graph.edges(stratum).map(|(edge, target)| (edge.next, target)).collect_vec();
        for (edge, (next, target)) in moves.into_iter().enumerate() {
            let follow = |members: &[Member]| {
                let advance = |&(receiver, decoded): &Member| model.advance(receiver, decoded, now, next);
                let states = members.iter().map(advance).collect_vec();
                let identify = |receivers| reduction.identify(next, receivers).0;
                let fingerprints = states.chunks(width).map(identify).collect_vec();
                // With these names the source has its lowest one, as in the whole stratum.
                let names = &reduction.relabellings(next)[0];
                let add = |place: usize, examples: &mut Vec<_>| {
                    examples.extend(
                        states[place * width..][..width].iter().map(|&each| reduction.reduced(each, names)),
                    )
                };
                let mut lookups = Lookups::new(charges::per_state(&self.graph, target));
                let mut pending = self.graph.budget.pending_charges();
                lookups.find(&self.states[target], &fingerprints, &mut pending, add)?;
                pending.flush().map(|()| lookups)
            };
            let chunks = afterstates.par_chunks(CHUNK_STATES * width).map(follow);
            for lookups in chunks.collect::<Result<Vec<_>, _>>()? {
                let Graph { strata, budget, .. } = &mut self.graph;
                let mut successors = std::mem::take(&mut strata[stratum].successors[edge]);
                lookups.finish(
                    &mut self.states[target],
                    &mut strata[target].receivers,
                    &mut successors,
                    budget,
                )?;
                strata[stratum].successors[edge] = successors;
            }
        }
        self.graph.budget.give_back((afterstates.len() / width) as u64 * charges::per_new_afterstate(width));
        Ok(())
    }
}
