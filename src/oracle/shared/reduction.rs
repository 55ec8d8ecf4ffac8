//! Finds the states that have the same future, and gives them the same fingerprint.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::model::{Knowledge, Links, Model, Receiver, SourceState};

/// Chances that differ by at most this share differ only by rounding.
const ROUNDING: f64 = 1e-13;
/// Up to this many source states, all relabellings are tried: 720 of them.
const ALL_RELABELLINGS_UP_TO: u8 = 6;

/// Maps each source state to its new name.
pub type Relabelling = Vec<u8>;

/// A sum of one pseudorandom term for the source and one for each receiver, so their order is lost.
pub type Sum = u128;

/// 96 bits of the least [`Sum`] over the relabellings.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Fingerprint([u32; 3]);

impl From<Sum> for Fingerprint {
    fn from(sum: Sum) -> Self {
        Self([sum as u32, (sum >> 32) as u32, (sum >> 64) as u32])
    }
}

impl std::hash::Hash for Fingerprint {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(u64::from(self.0[0]) | u64::from(self.0[1]) << 32);
    }
}

/// A receiver's kind, outlook and AoII. Receivers of equal class are interchangeable.
pub type Class = u64;

pub struct Reduction {
    pub model: Arc<Model>,
    /// Whether there is one more action: sending to a receiver that is not in the scenario.
    pub has_outsiders: bool,
    /// These are listed by `SourceChain::index` and then by action. States and receivers that are merged
    /// have equal ones.
    surcharges: Vec<f64>,
    /// Numbers each knowledge by the sequence of estimates that it gives without another update.
    outlooks: Vec<u32>,
    /// For each source state, the age from which on age no longer matters.
    settled_ages: Vec<u8>,
    /// For each receiver, the first one that is interchangeable with it.
    pub kinds: Vec<u16>,
    /// For each source state, the symmetries that give it the lowest name that it can have.
    relabellings: Vec<Vec<Relabelling>>,
}

/// The outlooks under one renaming, with all that a look-up needs at hand.
#[derive(Clone, Copy)]
pub struct Outlooks<'a> {
    table: &'a [u32],
    names: &'a [u8],
    source_ages: usize,
    update_ages: usize,
    aoii_values: usize,
}

impl Outlooks<'_> {
    /// Numbers a receiver by its outlook and its AoII.
    #[inline(always)]
    pub fn position(
        self,
        Receiver { knowledge: Knowledge { decoded, update_age }, aoii }: Receiver,
    ) -> usize {
        let source =
            usize::from(self.names[usize::from(decoded.state)]) * self.source_ages + usize::from(decoded.age);
        self.table[source * self.update_ages + usize::from(update_age)] as usize * self.aoii_values
            + usize::from(aoii)
    }
}

impl Reduction {
    pub fn new(model: Arc<Model>) -> Self {
        let outlooks = outlooks(&model);
        let states = 0..model.source.states() as u8;
        let symmetries = symmetries(&model);
        let lowest = |state: u8| symmetries.iter().cloned().min_set_by_key(|names| names[usize::from(state)]);
        let first_alike = |receiver| {
            (0..receiver).take_while(|&other| !model.are_interchangeable(other, receiver)).count() as u16
        };
        Self {
            settled_ages: states.clone().map(|state| settled_age(&model, &outlooks, state)).collect(),
            kinds: (0..model.receivers()).map(first_alike).collect(),
            relabellings: states.map(lowest).collect(),
            has_outsiders: false,
            surcharges: Vec::new(),
            outlooks,
            model,
        }
    }

    /// Returns the reduction for some receivers of a larger scenario, who pay `surcharges` if there are any.
    pub fn of_subgroup(model: Arc<Model>, surcharges: Vec<f64>) -> Self {
        Self { has_outsiders: true, surcharges, ..Self::new(model) }
    }

    /// Returns what each action costs beyond the model's cost, or nothing if all are free.
    #[inline]
    pub fn surcharges(&self, source: SourceState) -> &[f64] {
        let actions = self.model.actions() + 1;
        self.surcharges
            .get(self.model.source.index(source) * actions..)
            .and_then(|rest| rest.get(..actions))
            .unwrap_or_default()
    }

    /// Returns the bytes that it keeps, with its model's.
    pub fn footprint(&self) -> u64 {
        let relabellings: usize =
            self.relabellings.iter().map(|all| all.len() * (48 + self.relabellings.len())).sum();
        Model::footprint(self.model.scenario()) + (4 * self.outlooks.len() + 2 * relabellings + 4096) as u64
    }

    /// Returns whether the same states have the same future in both, given that they are of one shape.
    pub fn merges_like(&self, other: &Self) -> bool {
        (&self.outlooks, &self.settled_ages, &self.kinds, &self.relabellings)
            == (&other.outlooks, &other.settled_ages, &other.kinds, &other.relabellings)
    }

    /// Returns the symmetries that give the source's state its lowest name. There is always at least one.
    pub fn relabellings(&self, source: SourceState) -> &[Relabelling] {
        &self.relabellings[usize::from(source.state)]
    }

    #[inline]
    pub fn outlook(&self, knowledge: Knowledge) -> u32 {
        self.outlooks[self.model.estimator.index(knowledge)]
    }

    #[inline]
    pub fn outlooks<'a>(&'a self, names: &'a [u8]) -> Outlooks<'a> {
        let model = &self.model;
        let [update_ages, aoii_values] =
            [model.update_age_cap, model.aoii_cap].map(|cap| usize::from(cap) + 1);
        Outlooks { table: &self.outlooks, names, source_ages: model.source.ages(), update_ages, aoii_values }
    }

    /// Returns the outlook of each knowledge, in the order of `Estimator::index`.
    pub fn outlook_table(&self) -> &[u32] {
        &self.outlooks
    }

    /// Returns one knowledge for each outlook. An outlook that none has is never looked up.
    pub fn outlook_examples(&self) -> Vec<Knowledge> {
        let mut examples = vec![Knowledge::default(); self.outlook_count()];
        for (decoded, update_age) in self.model.source.all().cartesian_product(0..=self.model.update_age_cap)
        {
            let knowledge = Knowledge { decoded, update_age };
            examples[self.outlook(knowledge) as usize] = knowledge;
        }
        examples
    }

    pub fn outlook_count(&self) -> usize {
        self.outlooks.iter().max().map_or(0, |&last| last as usize + 1)
    }

    /// Returns the youngest source state with the same future.
    #[inline]
    pub fn settled(&self, source: SourceState) -> SourceState {
        SourceState { age: source.age.min(self.settled_ages[usize::from(source.state)]), ..source }
    }

    /// Returns the greatest AoII in a reduced state. One at the cap has the same future as one just below.
    #[inline]
    fn top_aoii(&self) -> u8 {
        (self.model.aoii_cap - 1).max(1)
    }

    /// Returns a receiver as a reduced state holds it, after a relabelling.
    #[inline]
    pub fn reduced(&self, Receiver { mut knowledge, aoii }: Receiver, names: &[u8]) -> Receiver {
        knowledge.decoded.state = names[usize::from(knowledge.decoded.state)];
        Receiver { knowledge, aoii: aoii.min(self.top_aoii()) }
    }

    /// Returns a function from a receiver's number and the receiver to its class after a relabelling.
    #[inline(always)]
    pub fn classes<'a>(&'a self, names: &'a [u8]) -> impl Fn(usize, Receiver) -> Class + Copy + 'a {
        let (outlooks, kinds, top_aoii) = (self.outlooks(names), &self.kinds[..], self.top_aoii());
        move |index, receiver| {
            let position = outlooks.position(Receiver { aoii: receiver.aoii.min(top_aoii), ..receiver });
            u64::from(kinds[index]) << 40 | position as u64
        }
    }

    /// Returns the sum of a state after a relabelling.
    #[inline(always)]
    fn sum(&self, source: SourceState, receivers: &[Receiver], names: &[u8]) -> Sum {
        let (name, class) = (names[usize::from(source.state)], self.classes(names));
        let mut sum = term(1 << 63 | u64::from(name) << 8 | u64::from(self.settled(source).age));
        for (index, &receiver) in receivers.iter().enumerate() {
            sum = sum.wrapping_add(term(class(index, receiver)));
        }
        sum
    }

    /// Returns a state's fingerprint, and the relabelling that gives it.
    #[inline]
    pub fn identify(&self, source: SourceState, receivers: &[Receiver]) -> (Fingerprint, &[u8]) {
        let mut least: (Sum, &[u8]) = (Sum::MAX, &[]);
        for names in self.relabellings(source) {
            let sum = self.sum(source, receivers, names);
            if sum <= least.0 {
                least = (sum, names);
            }
        }
        (least.0.into(), least.1)
    }

    /// Returns whether nothing can ever reach this receiver.
    pub fn is_deaf(&self, index: usize) -> bool {
        let Links { unicast, overhear, broadcast } = self.model.links[index];
        let has_neighbours = self.has_outsiders || self.model.receivers() > 1;
        unicast == 0.0 && broadcast == 0.0 && (overhear == 0.0 || !has_neighbours)
    }

    /// Returns a state's region. No policy leads from one region to another, so each has an optimal cost of
    /// its own. There is more than one only if a deaf receiver is stuck with what the reset told it.
    pub fn region(&self, receivers: &[Receiver]) -> u8 {
        (0..receivers.len()).find(|&index| self.is_deaf(index)).map_or(0, |deaf| {
            let in_the_end = Knowledge { update_age: self.model.update_age_cap, ..receivers[deaf].knowledge };
            let estimate = usize::from(self.model.estimator.estimate(in_the_end));
            self.relabellings[estimate][0][estimate]
        })
    }
}

/// Makes a word look random, with SplitMix64's finaliser.
#[inline(always)]
pub fn mix(word: u64) -> u64 {
    let word = (word ^ word >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let word = (word ^ word >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    word ^ word >> 31
}

/// Returns a class's pseudorandom term of a [`Sum`].
#[inline(always)]
pub fn term(class: Class) -> Sum {
    let spread = class.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    Sum::from(mix(spread)) | Sum::from(mix(!spread)) << 64
}

/// Numbers the outlooks. Each is known by its first estimate and the number of the outlook that follows. The
/// outlook that estimates state x for ever has the number x.
fn outlooks(model: &Model) -> Vec<u32> {
    let mut numbers: FxHashMap<(u8, u32), u32> =
        (0..model.source.states() as u8).map(|state| ((state, state.into()), state.into())).collect();
    let mut outlooks = vec![0; model.estimator.table.len()];
    for decoded in model.source.all() {
        let knowledge = |update_age| Knowledge { decoded, update_age };
        let mut rest = u32::from(model.estimator.estimate(knowledge(model.update_age_cap)));
        for knowledge in (0..=model.update_age_cap).rev().map(knowledge) {
            let unused = numbers.len() as u32;
            rest = *numbers.entry((model.estimator.estimate(knowledge), rest)).or_insert(unused);
            outlooks[model.estimator.index(knowledge)] = rest;
        }
    }
    outlooks
}

/// Returns whether two chances are equal but for rounding, and their complements too.
///
/// The test is relative, since hazards of 1e-20 and 1e-15 give very different dwells.
fn are_equal(a: f64, b: f64) -> bool {
    (a - b).abs() <= ROUNDING * a.min(b).min(1.0 - a.max(b))
}

/// Returns whether two of the source's chances are unequal, though their difference is tiny.
pub fn has_near_ties(Model { source, .. }: &Model) -> bool {
    let among = |chances: Vec<f64>| {
        let mut neighbours = chances.into_iter().sorted_by(f64::total_cmp).tuple_windows();
        neighbours.any(|(a, b)| b - a <= ROUNDING && !are_equal(a, b))
    };
    among(source.all().map(|each| source.hazard(each)).collect()) || among(source.transitions.concat())
}

/// Returns the age from which on the hazard stays the same, and so does the outlook that an update gives.
fn settled_age(model: &Model, outlooks: &[u32], state: u8) -> u8 {
    let traits = |age| {
        let decoded = SourceState { state, age };
        (model.source.hazard(decoded), outlooks[model.estimator.index(Knowledge { decoded, update_age: 1 })])
    };
    let (hazard, outlook) = traits(model.source.age_cap);
    let differs = |&age: &u8| !are_equal(traits(age).0, hazard) || traits(age).1 != outlook;
    (0..model.source.age_cap).rfind(differs).map_or(0, |age| age + 1)
}

/// Returns the relabellings that keep the hazards, the transitions and the estimates.
///
/// With many states only rotations and reflections are tried. Any group of symmetries is exact, and a
/// larger one would make each fingerprint slower.
fn symmetries(model: &Model) -> Vec<Relabelling> {
    let states = model.source.states() as u8;
    let candidates: Vec<Relabelling> = if states <= ALL_RELABELLINGS_UP_TO {
        (0..states).permutations(states.into()).collect()
    } else {
        let rotations =
            (0..states).map(|shift| (0..states).map(|state| (state + shift) % states).collect_vec());
        rotations.flat_map(|names| [names.iter().rev().copied().collect(), names]).collect()
    };
    candidates.into_iter().filter(|names| is_symmetry(model, names)).collect()
}

fn is_symmetry(model: &Model, names: &[u8]) -> bool {
    let Model { source, estimator, .. } = model;
    let name = |state: usize| usize::from(names[state]);
    let mut pairs = (0..names.len()).cartesian_product(0..names.len());
    pairs.all(|(from, to)| are_equal(source.transitions[from][to], source.transitions[name(from)][name(to)]))
        && source.all().all(|decoded| {
            let renamed = SourceState { state: names[usize::from(decoded.state)], ..decoded };
            let estimate =
                |decoded, update_age| usize::from(estimator.estimate(Knowledge { decoded, update_age }));
            are_equal(source.hazard(decoded), source.hazard(renamed))
                && (0..=model.update_age_cap)
                    .all(|age| name(estimate(decoded, age)) == estimate(renamed, age))
        })
}
