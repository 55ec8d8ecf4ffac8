//! What all receivers see, and no action affects: the source's state, a clock of its age, and its past.
//!
//! Each combination is a layer. The clock may run past `caps.source_age`, because the AoII of the
//! receivers that went wrong at the last change follows it.

use std::collections::BTreeMap;
use std::ops::Range;

use itertools::Itertools;

use super::reduction::Reduction;
use crate::model::SourceState;

#[derive(Default)]
pub struct Layers {
    all: Vec<Layer>,
    /// The layers of each state and past, by rising clock.
    dwells: Vec<Range<usize>>,
    /// For each source state, the first of its dwells. States that a symmetry maps together share it.
    by_state: Vec<Range<usize>>,
}

pub struct Layer {
    pub source: SourceState,
    pub clock: u8,
    /// The long-run share of slots that are spent here.
    pub share: f64,
    pub edges: Vec<Edge>,
}

/// A move of the source.
pub struct Edge {
    /// Where the source goes, before any renaming.
    pub next: SourceState,
    pub target: usize,
    pub chance: f64,
    /// The share of the arrivals in the target that come this way.
    pub inflow: f64,
}

/// How much of the source's past the layers tell apart. The default is none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Memory {
    /// The latest dwells that are remembered.
    pub dwells: usize,
    /// Each is known by its state, and by one of this many classes of length.
    pub lengths: usize,
}

/// A source state, and the state and class of length of the dwells before it, latest first.
type Past = (u8, Vec<(u8, usize)>);

/// A clock of one state's dwell.
struct Tick {
    source: SourceState,
    /// The expected slots of one dwell that are spent here.
    visits: f64,
    /// The class of length of a dwell that ends here.
    length: usize,
}

impl Layers {
    /// Returns layers whose clock runs as far as the AoII does, or `None` if there would be more than `most`.
    pub fn new(reduction: &Reduction, memory: Memory, most: usize) -> Option<Self> {
        Self::with_clock((reduction.model.aoii_cap - 1).max(1), reduction, memory, most)
    }

    /// Returns a layer for each state and age of the source that the reduction tells apart.
    pub fn of_reduced_states(reduction: &Reduction) -> Self {
        Self::with_clock(0, reduction, Memory::default(), usize::MAX).unwrap_or_default()
    }

    /// Builds the layers. The clock runs to `least_clock`, and beyond that for as long as the source's age
    /// matters.
    fn with_clock(least_clock: u8, reduction: &Reduction, memory: Memory, most: usize) -> Option<Self> {
        let chain = &reduction.model.source;
        let lowest = |state: u8| reduction.relabellings(SourceState { state, age: 0 })[0][usize::from(state)];
        let ticks = (0..chain.states() as u8)
            .map(|state| ticks(reduction, state, least_clock, memory.lengths))
            .collect_vec();
        let after = |(state, before): &Past, tick: &Tick, next: u8| -> Past {
            let latest = std::iter::once((*state, tick.length)).chain(before.iter().copied());
            (lowest(next), latest.take(memory.dwells).collect())
        };

        // These are the long-run rates at which dwells start. Each round adds one more remembered dwell to
        // them.
        let mut rates = BTreeMap::<Past, f64>::new();
        for (state, rate) in (0..).zip(chain.entry_rates()) {
            *rates.entry((lowest(state), Vec::new())).or_default() += rate;
        }
        for _ in 0..memory.dwells {
            for (past, rate) in std::mem::take(&mut rates) {
                for tick in &ticks[usize::from(past.0)] {
                    for (next, chance) in chain.successors(tick.source).filter(|(next, _)| next.age == 0) {
                        *rates.entry(after(&past, tick, next.state)).or_default() +=
                            rate * tick.visits * chance;
                    }
                }
            }
            (rates.len() <= most).then_some(())?;
        }

        let mut count = 0;
        let mut take = |length: usize| {
            count += length;
            count - length..count
        };
        let dwells: BTreeMap<&Past, Range<usize>> =
            rates.keys().map(|past| (past, take(ticks[usize::from(past.0)].len()))).collect();
        (count <= most).then_some(())?;
        let mut all = Vec::new();
        for ((past, rate), dwell) in rates.iter().zip(dwells.values()) {
            for (clock, tick) in ticks[usize::from(past.0)].iter().enumerate() {
                let share = rate * tick.visits;
                let edge = |(next, chance): (SourceState, f64)| {
                    if next.age == 0 {
                        let past = after(past, tick, next.state);
                        let target_share = rates[&past] * ticks[usize::from(past.0)][0].visits;
                        let inflow = share * chance / target_share.max(f64::MIN_POSITIVE);
                        return Edge { next, target: dwells[&past].start, chance, inflow };
                    }
                    // In the last layer, as many arrive from the one before as leave.
                    let (target, last) = ((dwell.start + clock + 1).min(dwell.end - 1), dwell.len() - 1);
                    let leaving = chain.hazard(ticks[usize::from(past.0)][last].source);
                    let inflow = if clock == last {
                        chance
                    } else if clock + 1 == last {
                        leaving
                    } else {
                        1.0
                    };
                    Edge { next, target, chance, inflow }
                };
                let edges = chain.successors(tick.source).map(edge).collect();
                all.push(Layer { source: tick.source, clock: clock as u8, share, edges });
            }
        }
        let first_dwell = |state| Some(dwells.iter().find(|(past, _)| past.0 == lowest(state))?.1.clone());
        let by_state = (0..chain.states() as u8).map(first_dwell).collect::<Option<_>>()?;
        Some(Self { all, by_state, dwells: dwells.into_values().collect() })
    }

    pub fn dwells(&self) -> impl Iterator<Item = Range<usize>> {
        self.dwells.iter().cloned()
    }

    /// Returns a layer with this state and clock. It is the only one if no past is remembered.
    #[inline]
    pub fn find(&self, state: u8, clock: u8) -> usize {
        let dwell = &self.by_state[usize::from(state)];
        (dwell.start + usize::from(clock)).min(dwell.end - 1)
    }

    /// Returns whether a layer leads back to itself while the source stays.
    pub fn is_loop(&self, layer: usize) -> bool {
        self[layer].edges.iter().any(|edge| edge.next.age > 0 && edge.target == layer)
    }
}

/// Returns the ticks of one state's dwell. The last stands for all later ones, when nothing depends on the
/// age.
fn ticks(reduction: &Reduction, state: u8, least_clock: u8, lengths: usize) -> Vec<Tick> {
    let chain = &reduction.model.source;
    let at = |clock: u8| SourceState { state, age: clock.min(chain.age_cap) };
    let longest = reduction.settled(at(u8::MAX)).age.max(least_clock);
    let last = (0..longest).find(|&clock| chain.hazard(at(clock)) == 1.0).unwrap_or(longest);
    let mut survival = 1.0;
    let tick = |clock| {
        let hazard = chain.hazard(at(clock));
        let visits = if clock == last { survival / hazard } else { survival };
        // The classes of length are about equally likely.
        let length = (lengths as f64 * (1.0 - survival + visits * hazard / 2.0)) as usize;
        survival *= 1.0 - hazard;
        Tick { source: at(clock), visits, length: length.min(lengths.saturating_sub(1)) }
    };
    (0..=last).map(tick).collect()
}

impl std::ops::Deref for Layers {
    type Target = [Layer];

    fn deref(&self) -> &[Layer] {
        &self.all
    }
}

impl Layers {
    /// Returns the offsets u with u = `excess` + P u, for an `excess` whose long-run mean is 0.
    pub fn offsets(&self, excess: &[f64]) -> Vec<f64> {
        // Each dwell is collapsed into one equation, which holds its chances of leading to each dwell and
        // then its summed excess.
        let count = self.dwells.len();
        let step = |dwell: &Range<usize>| {
            let (mut row, mut arriving) = (vec![0.0; count + 1], 1.0);
            for layer in dwell.clone() {
                let visits = arriving / if self.is_loop(layer) { self.leaving(layer) } else { 1.0 };
                for edge in self[layer].edges.iter().filter(|edge| edge.next.age == 0) {
                    row[self.dwells.partition_point(|dwell| dwell.start < edge.target)] +=
                        visits * edge.chance;
                }
                row[count] += visits * excess[layer];
                arriving *= 1.0 - self.leaving(layer);
            }
            row
        };
        let mut rows = self.dwells.iter().map(step).collect_vec();
        for last in (1..count).rev() {
            let (others, rest) = rows.split_at_mut(last);
            let leaving: f64 = rest[0][..last].iter().sum();
            rest[0].iter_mut().for_each(|each| *each /= leaving);
            for row in others {
                (0..last).chain([count]).for_each(|column| row[column] += row[last] * rest[0][column]);
            }
        }
        let mut offsets = vec![0.0; self.len()];
        for (index, dwell) in self.dwells.iter().enumerate().skip(1) {
            let earlier = self.dwells[..index]
                .iter()
                .zip(&rows[index])
                .map(|(dwell, chance)| chance * offsets[dwell.start]);
            offsets[dwell.start] = rows[index][count] + earlier.sum::<f64>();
        }
        for layer in self.dwells().flat_map(|dwell| dwell.skip(1).rev()) {
            let onward = self[layer]
                .edges
                .iter()
                .filter(|edge| edge.target != layer)
                .map(|edge| edge.chance * offsets[edge.target]);
            offsets[layer] = (excess[layer] + onward.sum::<f64>())
                / if self.is_loop(layer) { self.leaving(layer) } else { 1.0 };
        }
        offsets
    }

    fn leaving(&self, layer: usize) -> f64 {
        self[layer].edges.iter().filter(|edge| edge.next.age == 0).map(|edge| edge.chance).sum()
    }
}
