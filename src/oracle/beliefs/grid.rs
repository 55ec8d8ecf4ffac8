//! Writes a belief as a mixture of nearby points on a grid.
//!
//! A point gives each position a ratio to the likeliest one. The grid of ratios is geometric, because a small
//! chance of being wrong decides whether a dear transmission pays.

use itertools::Itertools;

/// There are this many ratios in each halving, evenly spaced, so that all are exact in binary.
const PER_OCTAVE: u8 = 2;
/// The ratios from this level on are 0.
const LEVELS: u8 = 10 * PER_OCTAVE + 1;

/// Lists positions in rising order, each with the level of its ratio.
pub type Point = Vec<(u32, u8)>;

pub fn ratio(level: u8) -> f64 {
    let within = 1.0 - f64::from(level % PER_OCTAVE) / f64::from(2 * PER_OCTAVE);
    if level < LEVELS { within / f64::from(1 << (level / PER_OCTAVE)) } else { 0.0 }
}

fn total(point: &Point) -> f64 {
    point.iter().map(|&(_, level)| ratio(level)).sum()
}

/// Returns the positions of a point with their chances.
pub fn chances(point: &Point) -> impl Iterator<Item = (usize, f64)> + Clone {
    let total = total(point);
    point.iter().map(move |&(position, level)| (position as usize, ratio(level) / total))
}

/// Returns points with chances, whose mixture is the belief that is proportional to these positive `masses`.
///
/// The points are the corners of the simplex around the belief, in Kuhn's triangulation of its cell. So there
/// are no more of them than positions.
pub fn surround(mut masses: Vec<(u32, f64)>) -> Vec<(Point, f64)> {
    masses.sort_by_key(|&(position, _)| position);
    masses.dedup_by(|later, kept| (later.0 == kept.0).then(|| kept.1 += later.1).is_some());
    let largest = masses.iter().map(|&(_, mass)| mass).fold(0.0, f64::max);
    let sum: f64 = masses.iter().map(|&(_, mass)| mass / largest).sum();

    // Each ratio starts rounded down. Then one after another is rounded up, the nearest to that first.
    let (mut corner, mut rises) = (Point::new(), Vec::new());
    for (index, &(position, mass)) in masses.iter().enumerate() {
        let level = (1..LEVELS).find(|&level| ratio(level) < mass / largest).unwrap_or(LEVELS);
        corner.push((position, level));
        rises.push((index, (mass / largest - ratio(level)) / (ratio(level - 1) - ratio(level))));
    }
    rises.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut points = Vec::new();
    for (&(index, rise), &(_, next)) in rises.iter().chain(&[(0, 0.0)]).tuple_windows() {
        corner[index].1 -= 1;
        if rise > next {
            let point = corner.iter().copied().filter(|&(_, level)| level < LEVELS).collect();
            let chance = (rise - next) * total(&point) / sum;
            points.push((point, chance));
        }
    }
    points
}
