//! The afterstates of one state: a fingerprint for each way in which its receivers can decode.

use rustc_hash::FxHashMap;

use super::graph::Graph;
use super::receptions::{Catalogue, Cohort, FIRST_COHORT, Numbered, OVERHEARD};
use crate::model::Receiver;
use crate::oracle::SolveError;
use crate::oracle::shared::layers::Layer;
use crate::oracle::shared::reduction::{Class, Fingerprint, Relabelling, Sum, mix, term};

/// A receiver in an afterstate: as it was in the state, and whether it has decoded.
pub type Member = (Receiver, bool);

/// Works through the states of one stratum. Its lists describe the state at hand.
pub struct Decodings<'a> {
    graph: &'a Graph<'a>,
    layer: &'a Layer,
    /// The relabellings that keep the source's state.
    relabellings: &'a [Relabelling],
    catalogue: &'a Catalogue,
    /// The laws that have been met, which saves locking the catalogue.
    laws: FxHashMap<Vec<Cohort>, Numbered>,
    /// For each receiver and relabelling, its term if it misses, and what decoding adds to that.
    terms: Vec<(Sum, Sum)>,
    /// The receivers to which decoding makes a difference, cohort after cohort.
    members: Vec<usize>,
    /// Each cohort, with its first place in `members`.
    cohorts: Vec<(Cohort, usize)>,
    law_key: Vec<Cohort>,
    outcomes: Vec<usize>,
    sums: Vec<Sum>,
    least_sums: Vec<Sum>,
    /// There is one fingerprint for each outcome of the state's law.
    pub fingerprints: Vec<Fingerprint>,
}

impl<'a> Decodings<'a> {
    pub fn new(graph: &'a Graph<'a>, stratum: usize, catalogue: &'a Catalogue) -> Self {
        let layer = graph.layer(stratum);
        let relabellings = graph.reduction.relabellings(layer.source);
        let (laws, terms, members, cohorts, law_key, outcomes, sums, least_sums, fingerprints) =
            Default::default();
        Self {
            graph,
            layer,
            relabellings,
            catalogue,
            laws,
            terms,
            members,
            cohorts,
            law_key,
            outcomes,
            sums,
            least_sums,
            fingerprints,
        }
    }

    /// Turns to a state. Appends each receiver's row of the state's law to `rows`, and returns the law's number.
    pub fn enumerate(&mut self, receivers: &[Receiver], rows: &mut Vec<u8>) -> Result<u32, SolveError> {
        self.find_terms(receivers);
        self.form_cohorts();
        let law = self.find_law()?;
        let first_row = rows.len();
        rows.resize(first_row + receivers.len(), OVERHEARD);
        for (&(cohort, first), row) in self.cohorts.iter().zip(FIRST_COHORT..) {
            self.members[first..][..cohort.size.into()]
                .iter()
                .for_each(|index| rows[first_row + index] = row);
        }
        self.sum_outcomes();
        Ok(law)
    }

    /// Appends the members of the afterstate that has this place in `fingerprints`.
    pub fn add_afterstate(&self, receivers: &[Receiver], place: usize, members: &mut Vec<Member>) {
        let (start, mut outcome) = (members.len(), self.outcomes[place]);
        members.extend(receivers.iter().map(|&receiver| (receiver, false)));
        for &(cohort, first) in &self.cohorts {
            let counts = usize::from(cohort.size) + 1;
            self.members[first..][..outcome % counts]
                .iter()
                .for_each(|index| members[start + index].1 = true);
            outcome /= counts;
        }
    }

    /// Finds each receiver's terms of a fingerprint. All that matters of a member is its next knowledge, the
    /// moves of the source that make it wrong, and the AoII that it then has.
    fn find_terms(&mut self, receivers: &[Receiver]) {
        let (reduction, Layer { source, edges, .. }) = (self.graph.reduction, self.layer);
        self.terms.clear();
        for (index, &receiver) in receivers.iter().enumerate() {
            let futures = [false, true].map(|decoded| {
                let (mut if_wrong, mut wrong_in) = (Receiver { aoii: 0, ..receiver }, 0_u64);
                for edge in edges {
                    let next = reduction.model.advance(receiver, decoded, *source, edge.next);
                    if_wrong = Receiver { aoii: next.aoii.max(if_wrong.aoii), ..next };
                    wrong_in |= u64::from(next.aoii > 0) << edge.next.state;
                }
                (if_wrong, wrong_in)
            });
            for names in self.relabellings {
                let class = reduction.classes(names);
                let term =
                    |(if_wrong, wrong_in)| joint_term(class(index, if_wrong), renamed(wrong_in, names));
                let (missed, decoded) = (term(futures[0]), term(futures[1]));
                self.terms.push((missed, decoded.wrapping_sub(missed)));
            }
        }
    }

    fn form_cohorts(&mut self) {
        let (reduction, relabellings) = (self.graph.reduction, self.relabellings.len());
        let terms = |index: usize| self.terms[index * relabellings];
        self.members.clear();
        let is_affected = |&index: &usize| terms(index).1 != 0 && !reduction.is_deaf(index);
        self.members.extend((0..reduction.model.receivers()).filter(is_affected));
        self.members.sort_unstable_by_key(|&index| terms(index));
        self.cohorts.clear();
        let mut first = 0;
        for alike in self.members.chunk_by(|&a, &b| terms(a) == terms(b)) {
            self.cohorts.push((Cohort { kind: reduction.kinds[alike[0]], size: alike.len() as u16 }, first));
            first += alike.len();
        }
        // In this order many states share a law.
        self.cohorts.sort_unstable();
    }

    fn find_law(&mut self) -> Result<u32, SolveError> {
        self.law_key.clear();
        self.law_key.extend(self.cohorts.iter().map(|&(cohort, _)| cohort));
        let (number, law) = match self.laws.get(&self.law_key) {
            Some(met) => met,
            None => {
                let found =
                    self.catalogue.find(&self.law_key, &self.graph.reduction.model, &self.graph.budget)?;
                self.laws.entry(self.law_key.clone()).or_insert(found)
            }
        };
        self.outcomes.clone_from(&law.outcomes);
        Ok(*number)
    }

    /// Fills `fingerprints`. Each outcome's sum is an earlier one's plus one member's change.
    fn sum_outcomes(&mut self) {
        let count = self.cohorts.iter().map(|(cohort, _)| usize::from(cohort.size) + 1).product();
        self.sums.resize(count, 0);
        self.least_sums.clear();
        self.least_sums.resize(count, Sum::MAX);
        for relabelling in 0..self.relabellings.len() {
            let (terms, stride) = (&self.terms[relabelling..], self.relabellings.len());
            self.sums[0] = terms.iter().step_by(stride).fold(0, |sum, (missed, _)| missed.wrapping_add(sum));
            let mut done = 1;
            for &(cohort, first) in &self.cohorts {
                let (change, step) = (terms[self.members[first] * stride].1, done);
                for _ in 0..cohort.size {
                    let (earlier, rest) = self.sums[done - step..].split_at_mut(step);
                    rest.iter_mut()
                        .zip(earlier)
                        .for_each(|(sum, earlier)| *sum = earlier.wrapping_add(change));
                    done += step;
                }
            }
            self.least_sums.iter_mut().zip(&self.sums).for_each(|(least, &sum)| *least = sum.min(*least));
        }
        self.fingerprints.clear();
        self.fingerprints
            .extend(self.outcomes.iter().map(|&outcome| Fingerprint::from(self.least_sums[outcome])));
    }
}

/// Returns a set of source states, which has a bit for each, under their new names.
#[inline]
fn renamed(mut states: u64, names: &[u8]) -> u64 {
    let mut renamed = 0;
    while states != 0 {
        renamed |= 1 << names[states.trailing_zeros() as usize];
        states &= states - 1;
    }
    renamed
}

/// Returns the pseudorandom term of a class together with a set of source states.
#[inline(always)]
fn joint_term(class: Class, states: u64) -> Sum {
    let plain = term(class);
    Sum::from(mix(plain as u64 ^ states)) | Sum::from(mix((plain >> 64) as u64 ^ states)) << 64
}
