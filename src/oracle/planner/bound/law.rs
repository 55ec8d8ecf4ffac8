//! The law of a count of receivers, without its negligible tails.

use itertools::Itertools;
use statrs::distribution::{Binomial, Discrete};

/// Binomial chances below this are left out. What they could add to a bound is below its rounding.
const NEGLIGIBLE: f64 = 1e-20;

pub struct Law {
    /// The chances start at this count.
    pub first: usize,
    pub chances: Vec<f64>,
}

impl Law {
    pub fn binomial(trials: usize, chance: f64) -> Self {
        let law = Binomial::new(chance, trials as u64).ok();
        let all = (0..=trials as u64).map(|count| law.map_or(0.0, |law| law.pmf(count))).collect_vec();
        let first = all.iter().take_while(|&&chance| chance < NEGLIGIBLE).count();
        let kept = all[first..].iter().take_while(|&&chance| chance >= NEGLIGIBLE);
        let total: f64 = kept.clone().sum();
        Self { first, chances: kept.map(|chance| chance / total).collect() }
    }

    /// Returns the law with one more trial, which has a chance of its own.
    pub fn with_trial(&self, chance: f64) -> Self {
        let padded = std::iter::once(&0.0).chain(&self.chances).chain([&0.0]);
        let chances = padded.tuple_windows().map(|(below, at)| chance * below + (1.0 - chance) * at);
        Self { first: self.first, chances: chances.collect() }
    }

    /// Returns how many roundings of its largest term an expectation over up to this many trials can be off by.
    ///
    /// Most come from the binomial chances, which are exponentials of sums as large as n ln n.
    pub fn roundings(trials: usize) -> f64 {
        16.0 * (trials + 1) as f64 * (4.0 + (trials as f64).ln_1p())
    }

    /// Returns the expected term at the count.
    #[inline]
    pub fn mean(&self, term: impl Fn(usize) -> f64) -> f64 {
        (self.first..).zip(&self.chances).map(|(count, chance)| chance * term(count)).sum()
    }
}
