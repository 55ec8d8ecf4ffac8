//! Random scenarios whose numbers span all that their keys allow, on a log scale.

use proptest::prelude::*;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Largest;
use crate::scenario::limits::{MAX_CAP, MAX_MEAN, MAX_PENALTY, MAX_SUPPORT, MAX_WEIGHT};
use crate::scenario::{AoiiRule, Caps, Channel, Cost, Description, Dwell, Penalty, Scenario, Source};

/// Only the sizes are limited, by `largest`.
///
/// A scenario has one, several or all of its numbers at extremes. One extreme can hide the fault that another
/// would show.
pub fn whole_range(largest: Largest) -> impl Strategy<Value = Scenario> {
    any::<u64>().prop_map(move |seed| {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let extreme_share = *[0.1, 0.3, 1.0].choose(&mut rng).unwrap();
        let mut draws = Draws { rng, extreme_share };
        std::iter::repeat_with(|| Scenario::new(draws.description(largest))).flatten().next().unwrap()
    })
}

struct Draws {
    rng: Xoshiro256PlusPlus,
    extreme_share: f64,
}

impl Draws {
    fn description(&mut self, largest: Largest) -> Description {
        let (receivers, states) = (self.count(1, largest.receivers), self.count(2, largest.states));
        let [source_age, update_age, aoii] = [(); 3].map(|()| self.count(1, largest.cap));
        let dwell = self.one_or_each(states, |draws| draws.law(source_age));
        let transitions = match self.rng.random() {
            true => (0..states).map(|from| self.distribution(states, Some(from))).collect(),
            false => Vec::new(),
        };
        let [unicast, overhear, broadcast] = [(); 3].map(|()| self.one_or_each(receivers, Self::chance));
        let highest_threshold = if self.is_extreme() { MAX_CAP } else { aoii };
        Description {
            receivers,
            aoii_rule: if self.rng.random() { AoiiRule::Recursion } else { AoiiRule::Definition },
            source: Source { states, dwell, transitions, labels: Vec::new() },
            channel: Channel { unicast, overhear, broadcast, ack_loss: Vec::new() },
            cost: Cost {
                risk_weight: self.weight(),
                risk_threshold: self.count(1, highest_threshold + 1) - 1,
                transmit_weight: self.weight(),
                transmit_cost: self.weight(),
                aoii_penalty: self.rng.random_bool(0.5).then(|| self.penalty(aoii)),
                receiver_weights: self
                    .rng
                    .random_bool(0.3)
                    .then(|| (0..receivers).map(|_| self.weight()).collect()),
            },
            caps: Caps { source_age, update_age, aoii },
        }
    }

    fn law(&mut self, cap: u32) -> Dwell {
        let is_extreme = self.is_extreme();
        match self.rng.random_range(0..4) {
            0 if is_extreme => Dwell::Geometric { mean: (1.0 + self.number(1e-6, MAX_MEAN)).min(MAX_MEAN) },
            0 => Dwell::Geometric { mean: self.number(1.0, 30.0) },
            1 => Dwell::Deterministic { slots: self.count(1, cap + 1) },
            2 => {
                let max = self.count(2, if is_extreme { MAX_SUPPORT } else { 100 });
                let share = if is_extreme { self.near_an_end(1e-4) } else { self.number(0.01, 0.5) };
                Dwell::PowerLaw { mean: 1.0 + share * f64::from(max - 1), max }
            }
            _ => {
                let length = self.count(1, cap + 3);
                Dwell::Table { pmf: self.distribution(length, None) }
            }
        }
    }

    fn penalty(&mut self, cap: u32) -> Penalty {
        let at_cap = if self.is_extreme() { self.number(1e-9, MAX_PENALTY) } else { self.number(1.0, 1e3) };
        match self.rng.random_range(0..3) {
            0 => Penalty::Power { exponent: at_cap.ln_1p() / f64::from(cap.max(2)).ln() },
            1 => Penalty::Exponential { rate: at_cap.ln_1p() / f64::from(cap) },
            _ => {
                let rises = self.distribution(cap, None);
                let values = (0..=rises.len()).map(|aoii| rises[..aoii].iter().fold(0.0, |a, b| a + b));
                Penalty::Table { values: values.map(|share| share * at_cap).collect() }
            }
        }
    }

    fn distribution(&mut self, length: u32, never: Option<u32>) -> Vec<f64> {
        let weights: Vec<f64> =
            (0..length).map(|index| if Some(index) == never { 0.0 } else { self.chance() }).collect();
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    }

    fn chance(&mut self) -> f64 {
        match (self.is_extreme(), self.rng.random_range(0..6)) {
            (false, _) => self.rng.random_range(0.02..0.98),
            (true, 0) => 0.0,
            (true, 1) => 1.0,
            (true, 2) => self.near_an_end(1e-300),
            (true, _) => self.near_an_end(1e-16),
        }
    }

    fn near_an_end(&mut self, least: f64) -> f64 {
        let distance = self.number(least, 0.5);
        if self.rng.random() { distance } else { 1.0 - distance }
    }

    fn weight(&mut self) -> f64 {
        match (self.is_extreme(), self.rng.random_range(0..8)) {
            (false, _) => self.number(0.05, 4.0),
            (true, 0) => 0.0,
            (true, _) => self.number(1e-9, MAX_WEIGHT),
        }
    }

    fn one_or_each<T>(&mut self, count: u32, draw: impl Fn(&mut Self) -> T) -> Vec<T> {
        (0..if self.rng.random() { 1 } else { count }).map(|_| draw(self)).collect()
    }

    fn count(&mut self, least: u32, most: u32) -> u32 {
        (self.number(least.into(), f64::from(most) + 1.0) as u32).min(most)
    }

    /// The ends of the range come up now and then, too.
    fn number(&mut self, least: f64, most: f64) -> f64 {
        let share: f64 = self.rng.random_range(-0.03..1.03);
        (least * (most / least).powf(share)).clamp(least, most)
    }

    fn is_extreme(&mut self) -> bool {
        self.rng.random_bool(self.extreme_share)
    }
}
