//! What the entries of Tv − v prove about a long-run average, in spite of rounding.
//!
//! Each entry is widened by the most that rounding can have moved it. With a steep penalty, that is far above the
//! tolerance in the dearest states, however rare they are. So an entry may be off by a share of its own slot's
//! cost, the *slack*. In the long run those errors sum to that share of the average, and the bounds give it up.

use itertools::Itertools;

use super::graph::Graph;

/// One operation in double precision is off by at most this share of its result.
pub const ROUNDOFF: f64 = f64::EPSILON / 2.0;
/// Rounding widens a range at both ends. One within this many times the rounding cannot get much narrower.
const FLOOR: f64 = 2.5;

/// The least and the greatest entry of Tv − v in one stratum.
#[derive(Clone, Copy)]
pub struct Entries {
    least: f64,
    most: f64,
    /// No entry has been widened by more than this.
    rounding: f64,
}

impl Entries {
    pub const NONE: Self = Self { least: f64::INFINITY, most: f64::NEG_INFINITY, rounding: 0.0 };
    pub const UNKNOWN: Self = Self { least: f64::MIN, most: f64::MAX, rounding: 0.0 };

    /// Returns an entry that may be off by `rounding`, which is negative where the slack more than covers it.
    #[inline]
    pub fn one(entry: f64, rounding: f64) -> Self {
        Self { least: entry - rounding, most: entry + rounding, rounding }
    }

    #[inline]
    pub fn join(self, other: Self) -> Self {
        Self {
            least: self.least.min(other.least),
            most: self.most.max(other.most),
            rounding: self.rounding.max(other.rounding),
        }
    }

    /// Returns the width of the range, or 0 if it is at the floor of rounding.
    pub fn span(self) -> f64 {
        let width = self.most - self.least;
        if width <= FLOOR * self.rounding { 0.0 } else { width }
    }
}

/// The optimum is at least `lower`, and the greedy policy costs no more than `upper`.
pub struct Bounds {
    pub lower: f64,
    pub upper: f64,
    /// The widest span of any stratum.
    pub span: f64,
    /// The most by which any entry was widened.
    pub rounding: f64,
    /// The middle of each stratum's range.
    pub gains: Vec<f64>,
}

impl Bounds {
    /// Every policy spends the same share of time in each stratum, so those shares weigh the strata's entries.
    pub fn new(graph: &Graph, strata: &[Entries], slack: f64) -> Self {
        // A share is a product of up to one chance for each stratum, over a sum of such products.
        let rounding = (3 * strata.len() + 8) as f64 * ROUNDOFF;
        let mean = |end: fn(&Entries) -> f64, outwards: f64| -> f64 {
            let terms =
                strata.iter().enumerate().map(|(stratum, entries)| graph.share(stratum) * end(entries));
            terms.map(|term| term + outwards * term.abs()).sum()
        };
        Self {
            lower: mean(|entries| entries.least, -rounding) / (1.0 + slack),
            upper: mean(|entries| entries.most, rounding) / (1.0 - slack),
            span: strata.iter().map(|entries| entries.span()).fold(0.0, f64::max),
            rounding: strata.iter().map(|entries| entries.rounding).fold(0.0, f64::max),
            gains: strata.iter().map(|entries| entries.least.midpoint(entries.most)).collect_vec(),
        }
    }

    pub fn width(&self) -> f64 {
        self.upper - self.lower
    }
}
