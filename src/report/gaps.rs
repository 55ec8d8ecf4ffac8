//! Writes gaps as text.

use itertools::Itertools;

pub fn percent(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}

/// Writes the ends of a range of gaps, or one number if they read alike.
pub fn range_text(range: [f64; 2]) -> String {
    range.map(percent).iter().dedup().join(" to ")
}

/// Writes a gap, or else the range in which it lies, as far as either is known.
pub fn gap_text(gap: Option<f64>, at_least: Option<f64>, at_most: Option<f64>) -> Option<String> {
    match (gap, at_least, at_most) {
        (Some(gap), ..) => Some(percent(gap)),
        (_, Some(least), Some(most)) => Some(range_text([least, most])),
        (_, Some(least), None) => Some(format!("≥ {}", percent(least))),
        (_, None, most) => Some(format!("≤ {}", percent(most?))),
    }
}
