//! The semi-Markov source, as a Markov chain on its state and age.

use itertools::Itertools;
use ndarray::{Array2, Axis};

use super::{Chance, Generator, SourceState};
use crate::scenario::{Description, Dwell};

#[derive(Debug)]
pub struct SourceChain {
    pub age_cap: u8,
    /// Holds the hazard of each state and age, in the order of [`Self::index`].
    hazards: Vec<f64>,
    /// These are the hazards, rounded for drawing.
    pub leave_chances: Vec<Chance>,
    pub transitions: Vec<Vec<f64>>,
    /// Running sums of each row of `transitions`, rounded for drawing. Each ends in certainty.
    pub cumulative: Vec<Vec<Chance>>,
}

impl SourceChain {
    pub fn new(Description { source, caps, .. }: &Description) -> Self {
        let ages = caps.source_age as usize + 1;
        let by_law = source.dwell.iter().dedup_with_count();
        let hazards = by_law.flat_map(|(states, law)| law.hazards()[..ages].repeat(states)).collect_vec();
        let normalised = |row: &[f64], values: &[f64]| {
            let total: f64 = row.iter().sum();
            values.iter().map(|value| value / total).collect_vec()
        };
        let cumulative = |row: &Vec<f64>| {
            let sums = (1..=row.len()).map(|end| row[..end].iter().sum()).collect_vec();
            normalised(row, &sums).into_iter().map(Chance::new).collect()
        };
        Self {
            age_cap: caps.source_age as u8,
            leave_chances: hazards.iter().copied().map(Chance::new).collect(),
            hazards,
            transitions: source.transitions.iter().map(|row| normalised(row, row)).collect(),
            cumulative: source.transitions.iter().map(cumulative).collect(),
        }
    }

    pub fn states(&self) -> usize {
        self.transitions.len()
    }

    pub fn ages(&self) -> usize {
        usize::from(self.age_cap) + 1
    }

    /// Returns every state and age, in the order of [`Self::index`].
    pub fn all(&self) -> impl Iterator<Item = SourceState> + Clone + use<> {
        (0..self.states() as u8)
            .cartesian_product(0..=self.age_cap)
            .map(|(state, age)| SourceState { state, age })
    }

    pub fn index(&self, source: SourceState) -> usize {
        usize::from(source.state) * self.ages() + usize::from(source.age)
    }

    /// Returns the chance that the source leaves now.
    pub fn hazard(&self, source: SourceState) -> f64 {
        self.hazards[self.index(source)]
    }

    pub fn stayed(&self, source: SourceState) -> SourceState {
        SourceState { age: source.age.saturating_add(1).min(self.age_cap), ..source }
    }

    /// Returns each possible next state with its probability.
    pub fn successors(&self, source: SourceState) -> impl Iterator<Item = (SourceState, f64)> {
        let hazard = self.hazard(source);
        let row = self.transitions[usize::from(source.state)].iter().zip(0..);
        let moves = row.map(move |(chance, state)| (SourceState { state, age: 0 }, hazard * chance));
        std::iter::once((self.stayed(source), 1.0 - hazard)).chain(moves).filter(|&(_, chance)| chance > 0.0)
    }

    /// Takes two draws, whether or not the source leaves.
    #[inline]
    pub fn sample(&self, source: SourceState, generator: &mut Generator) -> SourceState {
        let leaves = generator.happens(self.leave_chances[self.index(source)]);
        let draw = generator.draw();
        if !leaves {
            return self.stayed(source);
        }
        let passed = self.cumulative[usize::from(source.state)].iter().take_while(|sum| sum.0 <= draw);
        SourceState { state: passed.count() as u8, age: 0 }
    }

    pub fn longest_mean_dwell(&self) -> f64 {
        self.hazards.chunks(self.ages()).map(Dwell::capped_mean).fold(0.0, f64::max)
    }

    /// Returns for each state the long-run share of slots in which a dwell there starts.
    pub fn entry_rates(&self) -> Vec<f64> {
        // Grassmann, Taksar and Heyman's elimination subtracts nothing, so it loses no precision.
        let mut chances = self.transitions.clone();
        for last in (1..self.states()).rev() {
            let (others, rest) = chances.split_at_mut(last);
            let leaving: f64 = rest[0][..last].iter().sum();
            for row in others {
                row[last] /= leaving;
                (0..last).for_each(|to| row[to] += row[last] * rest[0][to]);
            }
        }
        let mut visits = vec![1.0];
        for state in 1..self.states() {
            visits.push(visits.iter().zip(&chances).map(|(visits, row)| visits * row[state]).sum());
        }
        let dwells = self.hazards.chunks(self.ages()).map(Dwell::capped_mean);
        let slots: f64 = visits.iter().zip(dwells).map(|(visits, dwell)| visits * dwell).sum();
        visits.iter().map(|visits| visits / slots).collect()
    }

    /// Returns the long-run share of slots in each state and age, in the order of [`Self::index`].
    pub fn shares(&self) -> Vec<f64> {
        let mut shares = Vec::new();
        for (hazards, mut arriving) in self.hazards.chunks(self.ages()).zip(self.entry_rates()) {
            for (hazard, age) in hazards.iter().zip(0..=self.age_cap) {
                shares.push(if age == self.age_cap { arriving / hazard } else { arriving });
                arriving *= 1.0 - hazard;
            }
        }
        shares
    }

    /// Returns where masses on the states and ages are one slot later.
    pub fn advanced(&self, masses: &[f64]) -> Vec<f64> {
        let (mut later, mut leaving) = (vec![0.0; masses.len()], vec![0.0; self.states()]);
        for ((source, mass), hazard) in self.all().zip(masses).zip(&self.hazards) {
            later[self.index(self.stayed(source))] += mass * (1.0 - hazard);
            leaving[usize::from(source.state)] += mass * hazard;
        }
        for (mass, row) in leaving.iter().zip(&self.transitions) {
            for (later, chance) in later.iter_mut().step_by(self.ages()).zip(row) {
                *later += mass * chance;
            }
        }
        later
    }

    /// Returns about how many slots the source needs to forget the state in which it started.
    ///
    /// This treats each state as left at a constant rate: its mean's, or its tail's if that is slower.
    pub fn mixing_time(&self) -> f64 {
        let rate = |hazards: &[f64]| (1.0 / Dwell::capped_mean(hazards)).min(hazards[hazards.len() - 1]);
        let rates = self.hazards.chunks(self.ages()).map(rate).collect_vec();
        // In half a slot even the fastest state may stay, so this chain is not periodic.
        let mut slots = 0.5;
        let mut ahead =
            Array2::from_shape_fn((self.states(), self.states()), |(from, to)| match from == to {
                true => 1.0 - slots * rates[from],
                false => slots * rates[from] * self.transitions[from][to],
            });
        let distance = |ahead: &Array2<f64>| {
            (ahead - &ahead.row(0)).abs().sum_axis(Axis(1)).fold(0.0, |a: f64, &b| a.max(b))
        };
        while distance(&ahead) > 0.01 && slots < 1e12 {
            (ahead, slots) = (ahead.dot(&ahead), 2.0 * slots);
        }
        slots
    }

    /// Returns the greatest common divisor of the lengths of the chain's cycles: 1 unless it is periodic.
    pub fn period(&self) -> usize {
        let mut depths = vec![None; self.hazards.len()];
        depths[0] = Some(0);
        let mut queue = std::collections::VecDeque::from([(SourceState::default(), 0_usize)]);
        let mut period = 0;
        while let Some((source, depth)) = queue.pop_front() {
            for (next, _) in self.successors(source) {
                match depths[self.index(next)] {
                    Some(known) => period = gcd(period, (depth + 1).abs_diff(known)),
                    None => {
                        depths[self.index(next)] = Some(depth + 1);
                        queue.push_back((next, depth + 1));
                    }
                }
            }
        }
        period
    }
}

fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}
