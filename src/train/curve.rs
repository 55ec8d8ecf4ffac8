//! The learning curve.

use serde::{Deserialize, Serialize};

/// The greedy policy, scored part of the way through training.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Point {
    /// The environment slots used so far.
    pub slots: u64,
    /// Spent on training so far, scoring aside.
    #[serde(default)]
    pub seconds: f64,
    /// The policy's long-run cost a slot.
    pub cost: f64,
    /// Mean regret over the optimal cost, where there is an oracle.
    pub gap: Option<f64>,
}

pub fn to_csv(curve: &[Point]) -> String {
    let row = |Point { slots, seconds, cost, gap }: &Point| {
        format!("{slots},{seconds:.3},{cost},{}\n", gap.map(|gap| gap.to_string()).unwrap_or_default())
    };
    std::iter::once("slots,seconds,cost,gap\n".to_owned()).chain(curve.iter().map(row)).collect()
}
