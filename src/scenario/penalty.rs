//! What an AoII costs, where that is not the AoII itself.

use serde::{Deserialize, Serialize};

use super::limits::MAX_PENALTY;

/// A function g of the AoII, with g(0) = 0, that never falls.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "law", rename_all = "kebab-case", deny_unknown_fields)]
#[serde(expecting = "a list, or a law such as { law = \"power\", exponent = 2 }")]
pub enum Penalty {
    /// g(0) to g(`caps.aoii`). Users write just the list.
    Table { values: Vec<f64> },
    /// The AoII to this power.
    Power { exponent: f64 },
    /// exp(`rate` × AoII) − 1.
    Exponential { rate: f64 },
}

impl Penalty {
    /// Returns g(0) to g(`cap`).
    pub fn values(&self, cap: u32) -> Vec<f64> {
        let of_law = |law: &dyn Fn(f64) -> f64| {
            std::iter::once(0.0).chain((1..=cap).map(|aoii| law(aoii.into()))).collect()
        };
        match self {
            Self::Table { values } => values.clone(),
            Self::Power { exponent } => of_law(&|aoii| aoii.powf(*exponent)),
            Self::Exponential { rate } => of_law(&|aoii| (rate * aoii).exp_m1()),
        }
    }

    /// Checks the penalty. An error continues a sentence that starts with the key's name.
    pub fn validate(&self, cap: u32) -> Result<(), String> {
        match *self {
            Self::Power { exponent: growth } | Self::Exponential { rate: growth } if !growth.is_finite() => {
                return Err(format!("needs a finite number, but has {growth}"));
            }
            Self::Power { exponent } if exponent < 0.0 => {
                return Err(format!("must never fall, so its exponent cannot be {exponent}"));
            }
            _ => {}
        }
        let values = self.values(cap);
        if values.len() != cap as usize + 1 {
            let (got, needed) = (values.len(), cap + 1);
            return Err(format!(
                "has {got} entries, but needs {needed}: one for each AoII from 0 to caps.aoii = {cap}"
            ));
        }
        if values[0] != 0.0 {
            return Err(format!("must be 0 at an AoII of 0, but is {}", values[0]));
        }
        values.iter().zip(&values[1..]).zip(1..).try_for_each(|((&before, &value), aoii)| match value {
            _ if value.is_nan() => Err(format!("is not a number at an AoII of {aoii}")),
            _ if value < before => Err(format!("must never fall, but falls from {before} to {value} at an AoII of {aoii}")),
            _ if value > MAX_PENALTY => Err(format!(
                "overflows: it is {value:.3e} at an AoII of {aoii}, and may be at most {MAX_PENALTY:e} up to caps.aoii"
            )),
            _ => Ok(()),
        })
    }
}
