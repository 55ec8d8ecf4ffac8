//! One state's dwell law, by maximum likelihood.
//!
//! Each age below a cap has a hazard of its own, and all later ages share one. That is the form that
//! the model gives any law, and the shared hazard keeps the mean dwell whatever the cap. The cap is
//! the one that describes the runs most briefly, so that noise is not taken for structure.

use statrs::function::factorial::ln_binomial;

use super::runs::{AGES, StateRuns};
use crate::scenario::Dwell;
use crate::scenario::{MAX_MEAN, MAX_SUPPORT};

/// The share of the mean that ending a table's tail may lose.
const TAIL_LOSS: f64 = 1e-3;

pub struct Hazards(Vec<f64>);

impl Hazards {
    /// Returns the law with the best cap up to `max_cap`. It needs a complete run.
    pub fn best(runs: &StateRuns, max_cap: u8) -> Self {
        let length = |&cap: &usize| description_length(runs, cap);
        Self::capped(
            runs,
            (0..=last_cap(runs).min(max_cap.into()))
                .min_by(|a, b| length(a).total_cmp(&length(b)))
                .unwrap_or(0),
        )
    }

    /// Returns the Kaplan–Meier estimate.
    pub fn observed(runs: &StateRuns) -> Self {
        Self::capped(runs, last_cap(runs))
    }

    pub fn capped(runs: &StateRuns, cap: usize) -> Self {
        Self(counts(runs, cap).map(|(left, exposed)| left / exposed).collect())
    }

    pub fn cap(&self) -> usize {
        self.0.len() - 1
    }

    pub fn mean(&self) -> f64 {
        Dwell::capped_mean(&self.0)
    }

    /// Returns P(D = 1), P(D = 2), ... without end.
    pub fn pmf(&self) -> impl Iterator<Item = f64> {
        let hazards = self.0.iter().chain(std::iter::repeat(&self.0[self.cap()]));
        hazards.scan(1.0, |survival, hazard| {
            Some(std::mem::replace(survival, *survival * (1.0 - hazard)) * hazard)
        })
    }

    /// Returns the simplest law that has these hazards up to `source_age_cap`.
    pub fn law(&self, source_age_cap: usize) -> Dwell {
        let (mean, tail_hazard) = (self.mean(), self.0[self.cap()]);
        if tail_hazard == 1.0 && self.0[..self.cap()].iter().all(|&hazard| hazard == 0.0) {
            return Dwell::Deterministic { slots: self.0.len() as u32 };
        }
        if self.cap() == 0 {
            return Dwell::Geometric { mean: rounded(mean).min(MAX_MEAN) };
        }
        let mut pmf = Vec::new();
        for chance in self.pmf() {
            let survival = chance / tail_hazard;
            let is_short_enough = pmf.len() > source_age_cap && survival / tail_hazard < TAIL_LOSS * mean;
            let is_last = tail_hazard == 1.0
                || survival < 1e-9
                || is_short_enough
                || pmf.len() + 1 == MAX_SUPPORT as usize;
            if pmf.len() >= self.cap() && is_last {
                pmf.push(rounded(survival));
                break;
            }
            pmf.push(rounded(chance));
        }
        Dwell::Table { pmf }
    }
}

/// Rounds to six significant digits, which is finer than any trace can tell.
pub fn rounded(number: f64) -> f64 {
    format!("{number:.5e}").parse().unwrap_or(number)
}

/// The shared hazard must not be 0, so the cap lies at or before the last age at which a run ended.
fn last_cap(runs: &StateRuns) -> usize {
    (0..AGES).rfind(|&age| runs.left[age] > 0).unwrap_or(0)
}

/// Returns departures and exposures at each age below `cap`, and then at all later ages together.
fn counts(runs: &StateRuns, cap: usize) -> impl Iterator<Item = (f64, f64)> {
    let total = move |counts: &[u64]| counts[cap..].iter().sum::<u64>() as f64;
    (0..cap)
        .map(|age| (runs.left[age] as f64, runs.exposed[age] as f64))
        .chain([(total(&runs.left), total(&runs.exposed))])
}

/// Returns the nats that describe the cap, which ages below it have a hazard, those hazards, and the runs
/// given them.
fn description_length(runs: &StateRuns, cap: usize) -> f64 {
    let surprise = |count: f64, of: f64| if count > 0.0 { count * (of / count).ln() } else { 0.0 };
    let misfit: f64 = counts(runs, cap)
        .map(|(left, exposed)| surprise(left, exposed) + surprise(exposed - left, exposed))
        .sum();
    let hazards = runs.left[..cap].iter().filter(|&&left| left > 0).count() as u64;
    (cap as f64 + 1.0).ln()
        + ln_binomial(cap as u64, hazards)
        + hazards as f64 * (runs.complete() as f64).ln() / 2.0
        + misfit
}
