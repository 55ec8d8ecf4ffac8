//! Tracks the law of each receiver's true state, given all views and actions so far.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use itertools::izip;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::lossy::{ADDRESSED, LossyModel, Marking, role, tally_after};
use crate::model::{Receiver, SourceState, split};

/// Smaller chances are dropped. No feedback is likelier in one true state than in another, so they could never
/// grow again.
const NEGLIGIBLE: f64 = 1e-14;

/// Holds the sender's beliefs in one environment.
#[derive(Clone)]
pub struct Filter {
    lossy: Arc<LossyModel>,
    pub(super) source: SourceState,
    /// Counts the slots since the source moved, past the cap of its age.
    pub(super) clock: u8,
    /// Counts the broadcasts since then.
    pub(super) tally: u8,
    cohort_of: Vec<u16>,
    now: Cohorts,
    /// These two only keep their allocations between slots.
    spare: Cohorts,
    children: Vec<[Option<u16>; 4]>,
}

/// Describes receivers of one kind that have the same belief and marks, which are updated only once.
#[derive(Clone)]
pub(super) struct Cohort {
    pub kind: usize,
    /// There is one for each [`Marking`].
    pub marks: [bool; 3],
    pub first: usize,
    pub size: usize,
    atoms: Range<usize>,
}

#[derive(Clone, Default)]
struct Cohorts {
    all: Vec<Cohort>,
    atoms: Vec<(Receiver, f64)>,
    by_hash: FxHashMap<u64, u16>,
}

impl Cohorts {
    fn clear(&mut self) {
        self.all.clear();
        self.atoms.clear();
        self.by_hash.clear();
    }

    /// Returns the number of the cohort with this belief, which is added if it is new.
    fn find(&mut self, kind: usize, marks: [bool; 3], first: usize, fill: impl FnOnce(&mut Atoms)) -> u16 {
        let start = self.atoms.len();
        fill(&mut self.atoms);
        tidy(&mut self.atoms, start);
        let belief = &self.atoms[start..];
        let hash = belief.iter().fold(FxBuildHasher.hash_one((kind, marks)), |hash, &(receiver, chance)| {
            FxBuildHasher.hash_one((hash, key(receiver), chance.to_bits()))
        });
        let number = *self.by_hash.entry(hash).or_insert(self.all.len() as u16);
        let is_same = |known: &Cohort| {
            (known.kind, known.marks) == (kind, marks) && self.atoms[known.atoms.clone()] == *belief
        };
        if self.all.get(usize::from(number)).is_some_and(is_same) {
            self.atoms.truncate(start);
            return number;
        }
        self.all.push(Cohort { kind, marks, first, size: 0, atoms: start..self.atoms.len() });
        self.all.len() as u16 - 1
    }
}

type Atoms = Vec<(Receiver, f64)>;

fn key(receiver: Receiver) -> u32 {
    u32::from_le_bytes(bytemuck::cast(receiver))
}

/// Merges the equal atoms from `start` on, and scales their chances to sum to 1.
fn tidy(atoms: &mut Atoms, start: usize) {
    atoms[start..].sort_unstable_by_key(|&(receiver, _)| key(receiver));
    let (mut end, mut total) = (start, 0.0);
    for index in start..atoms.len() {
        let (receiver, chance) = atoms[index];
        total += chance;
        if end > start && atoms[end - 1].0 == receiver {
            atoms[end - 1].1 += chance;
        } else {
            atoms[end] = (receiver, chance);
            end += 1;
        }
    }
    atoms.truncate(end);
    match &mut atoms[start..] {
        [(_, certain)] => *certain = 1.0,
        several => several.iter_mut().for_each(|(_, chance)| *chance /= total),
    }
}

impl Filter {
    /// Starts from a view that is known to be true, as it is after a reset. The row must be valid.
    pub fn new(lossy: Arc<LossyModel>, view: &[u8]) -> Self {
        let ((source, receivers), mut now) = (split(view), Cohorts::default());
        let join = |(index, (&receiver, &kind)): (usize, (&Receiver, &usize))| {
            let certain = (lossy.canonical(receiver), 1.0);
            let cohort = now
                .find(kind, [true, receiver.aoii > 0, receiver.aoii > 0], index, |atoms| atoms.push(certain));
            now.all[usize::from(cohort)].size += 1;
            cohort
        };
        let cohort_of = receivers.iter().zip(&lossy.kind_of).enumerate().map(join).collect();
        Self {
            lossy,
            source,
            clock: source.age,
            tally: 0,
            cohort_of,
            now,
            spare: Cohorts::default(),
            children: vec![],
        }
    }

    /// Takes in one slot. The rows and the action must be valid, but need not be possible under the model.
    pub fn update(&mut self, before: &[u8], action: u16, after: &[u8]) {
        let Self { lossy, now, spare, children, .. } = self;
        let (model, (source, before), (next, after)) = (lossy.model(), split(before), split(after));
        let (action, has_moved) = (model.action(action), next.state != source.state);
        spare.clear();
        children.clear();
        children.resize(now.all.len(), [None; 4]);
        for (index, (cohort, &before, &after)) in izip!(&mut self.cohort_of, before, after).enumerate() {
            // Just after a reset, silence too leads to an update age of 1.
            let is_acknowledged = after.knowledge.update_age == 1
                && (before.knowledge.update_age > 0 || after != model.advance(before, false, source, next));
            let (parent, role) = (usize::from(*cohort), role(action, index));
            let child =
                &mut children[parent][2 * usize::from(role == ADDRESSED) + usize::from(is_acknowledged)];
            *cohort = *child.get_or_insert_with(|| {
                let Cohort { kind, marks, ref atoms, .. } = now.all[parent];
                let decodings = lossy.kinds[kind].links[role].feedback(is_acknowledged).decodings;
                let marks =
                    [0, 1, 2].map(|at| Marking::EACH[at].after(marks[at], role, is_acknowledged, has_moved));
                spare.find(kind, marks, index, |later| {
                    for &(receiver, chance) in &now.atoms[atoms.clone()] {
                        for (decoded, share) in [false, true].into_iter().zip(decodings) {
                            if chance * share >= NEGLIGIBLE {
                                let receiver = model.advance(receiver, decoded, source, next);
                                later.push((lossy.canonical(receiver), chance * share));
                            }
                        }
                    }
                })
            });
            spare.all[usize::from(*cohort)].size += 1;
        }
        std::mem::swap(now, spare);
        self.clock = if has_moved { 0 } else { self.clock.saturating_add(1) }.max(next.age);
        (self.source, self.tally) = (next, tally_after(self.tally, role(action, 0), has_moved));
    }

    /// Returns a receiver's possible states with their chances. Each stands for all with its outlook and AoII.
    pub fn belief(&self, receiver: usize) -> &[(Receiver, f64)] {
        &self.now.atoms[self.now.all[usize::from(self.cohort_of[receiver])].atoms.clone()]
    }

    /// Returns the chance that a receiver's AoII is not 0.
    pub fn chance_wrong(&self, receiver: usize) -> f64 {
        let wrong = self.belief(receiver).iter().filter(|(receiver, _)| receiver.aoii > 0);
        wrong.fold(0.0, |sum, (_, chance)| sum + chance).min(1.0)
    }

    pub(super) fn cohorts(&self) -> impl Iterator<Item = (&Cohort, &[(Receiver, f64)])> {
        self.now.all.iter().map(|cohort| (cohort, &self.now.atoms[cohort.atoms.clone()]))
    }

    /// Returns about how much work it takes to act on these beliefs and to update them.
    pub(super) fn slot_work(&self) -> u64 {
        (60 + 10 * self.cohort_of.len() + 40 * self.now.all.len() + 30 * self.now.atoms.len()) as u64
    }
}
