//! Dwell laws: how many slots D the source stays in a state.

use serde::{Deserialize, Serialize};

use super::limits::{MAX_CAP, MAX_MEAN, MAX_SUPPORT, distribution};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "law", rename_all = "kebab-case", deny_unknown_fields)]
#[serde(expecting = "a law such as { law = \"geometric\", mean = 4 }")]
pub enum Dwell {
    /// f(d) = ρ(1 − ρ)^(d − 1), with ρ = 1 / `mean`.
    Geometric {
        #[serde(default = "Dwell::default_mean")]
        mean: f64,
    },
    Deterministic {
        slots: u32,
    },
    /// f(d) ∝ d^−α on 1 to `max`, with α solved from `mean`.
    PowerLaw {
        #[serde(default = "Dwell::default_mean")]
        mean: f64,
        #[serde(default = "Dwell::default_max")]
        max: u32,
    },
    /// f(d) = `pmf[d − 1]`.
    Table {
        pmf: Vec<f64>,
    },
}

impl Dwell {
    pub fn default_mean() -> f64 {
        4.0
    }

    pub fn default_max() -> u32 {
        100
    }

    /// Says what is wrong with the law's own parameters. The other methods need it to pass.
    pub(super) fn validate(&self) -> Result<(), String> {
        match *self {
            Self::Geometric { mean } if !(1.0..=MAX_MEAN).contains(&mean) => {
                Err(format!("needs a mean from 1 to {MAX_MEAN}, but has {mean}"))
            }
            Self::Deterministic { slots } if !(1..=MAX_SUPPORT).contains(&slots) => {
                Err(format!("needs slots from 1 to {MAX_SUPPORT}, but has {slots}"))
            }
            Self::PowerLaw { max, .. } if !(2..=MAX_SUPPORT).contains(&max) => {
                Err(format!("needs a max from 2 to {MAX_SUPPORT}, but has {max}"))
            }
            Self::PowerLaw { mean, max } if !(mean > 1.0 && mean < f64::from(max)) => {
                Err(format!("needs a mean above 1 and below its max of {max}, but has {mean}"))
            }
            Self::Table { ref pmf } if pmf.len() > MAX_SUPPORT as usize => {
                Err(format!("needs a pmf of at most {MAX_SUPPORT} entries, but has {}", pmf.len()))
            }
            Self::Table { ref pmf } => distribution(pmf).map_err(|cause| format!("has a pmf that {cause}")),
            _ => Ok(()),
        }
    }

    pub fn mean(&self) -> f64 {
        match *self {
            Self::Geometric { mean } | Self::PowerLaw { mean, .. } => mean,
            Self::Deterministic { slots } => f64::from(slots),
            Self::Table { ref pmf } => mean_of(pmf),
        }
    }

    /// The chance to leave at each age from 0 to [`MAX_CAP`]: f(age + 1) / P(D > age).
    pub fn hazards(&self) -> Vec<f64> {
        let ages = MAX_CAP as usize + 1;
        let mut hazards = match *self {
            Self::Geometric { mean } => vec![1.0 / mean; ages],
            Self::Deterministic { slots } => vec![0.0; slots as usize - 1],
            Self::PowerLaw { mean, max } => hazards_of(&power_law(mean, max)),
            Self::Table { ref pmf } => hazards_of(pmf),
        };
        hazards.resize(ages, 1.0);
        hazards
    }

    /// The mean dwell when the last of `hazards` holds for ever.
    pub fn capped_mean(hazards: &[f64]) -> f64 {
        let Some((at_cap, before_cap)) = hazards.split_last() else { return 0.0 };
        let (mean, survival) = before_cap
            .iter()
            .fold((0.0, 1.0), |(mean, survival), hazard| (mean + survival, survival * (1.0 - hazard)));
        mean + survival / at_cap
    }
}

fn mean_of(weights: &[f64]) -> f64 {
    let weighted: f64 = weights.iter().zip(1..).map(|(weight, slots)| weight * f64::from(slots)).sum();
    weighted / weights.iter().sum::<f64>()
}

fn hazards_of(weights: &[f64]) -> Vec<f64> {
    // Summing from the tail avoids the cancellation in 1 − P(D ≤ age).
    let mut tail = 0.0;
    let mut hazards = vec![1.0; weights.len()];
    for (hazard, weight) in hazards.iter_mut().zip(weights).rev() {
        tail += weight;
        if tail > 0.0 {
            *hazard = weight / tail;
        }
    }
    hazards
}

/// Returns the weights d^−α whose mean is `mean`. It finds α by bisection, since the mean falls as α grows.
fn power_law(mean: f64, max: u32) -> Vec<f64> {
    let weights = |exponent: f64| -> Vec<f64> {
        let heaviest = if exponent < 0.0 { f64::from(max) } else { 1.0 };
        (1..=max).map(|slots| (f64::from(slots) / heaviest).powf(-exponent)).collect()
    };
    let (mut low, mut high) = (-1e6, 64.0);
    for _ in 0..75 {
        let middle = (low + high) / 2.0;
        if mean_of(&weights(middle)) > mean { low = middle } else { high = middle }
    }
    weights((low + high) / 2.0)
}
