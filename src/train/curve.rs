//! Holds a training's learning curve, and writes it as CSV.

use serde::{Deserialize, Serialize};

/// Holds the greedy policy's score, part of the way through training.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Point {
    /// Counts the environment slots used so far.
    pub slots: u64,
    /// Training has taken this long so far, without the scoring.
    #[serde(default)]
    pub seconds: f64,
    /// This is the policy's long-run cost a slot.
    pub cost: f64,
    /// The gap is the mean regret over the optimal cost, where there is an oracle.
    pub gap: Option<f64>,
    /// Where there is a plan instead, the gap is at least this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap_at_least: Option<f64>,
    /// Where there is a plan, the gap is at most this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap_at_most: Option<f64>,
}

impl Point {
    /// Returns the point with a range that is neither negative nor upside down, as earlier releases let it be.
    pub(crate) fn with_ordered_range(self) -> Self {
        let gap_at_least = self.gap_at_least.map(|gap| gap.max(0.0));
        let gap_at_most = self.gap_at_most.map(|gap| gap.max(gap_at_least.unwrap_or(0.0)));
        Self { gap_at_least, gap_at_most, ..self }
    }
}

/// The columns of the gap's range are there only if a point has one.
pub fn to_csv(curve: &[Point]) -> String {
    let count = if curve.iter().any(|point| point.gap_at_most.is_some()) { 3 } else { 1 };
    let row = |&Point { slots, seconds, cost, gap, gap_at_least, gap_at_most }: &Point| {
        let gaps =
            [gap, gap_at_least, gap_at_most].map(|gap| gap.map(|gap| gap.to_string()).unwrap_or_default());
        format!("{slots},{seconds:.3},{cost},{}\n", gaps[..count].join(","))
    };
    let heading =
        format!("slots,seconds,cost,{}\n", ["gap", "gap_at_least", "gap_at_most"][..count].join(","));
    std::iter::once(heading).chain(curve.iter().map(row)).collect()
}
