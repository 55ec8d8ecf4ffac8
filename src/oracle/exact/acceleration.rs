//! Anderson acceleration, which finds the fixed point of a sweep in fewer sweeps.
//!
//! The next point is the mixture of the last few results whose changes cancel best. That removes a few slow
//! or periodic modes outright. It has no guarantee, so once it stalls, plain half steps take over,
//! which converge from any point. A stall often comes from a change of policy, so it is tried again a few times.
//!
//! Values can also drift at a steady pace for very long, until some dear action becomes worth its cost. A few
//! ever longer leaps along that drift cut it short.

use std::collections::VecDeque;

use itertools::{Itertools, izip};

const DEPTH: usize = 5;
/// The least error has to fall by 40% in this many sweeps.
const PATIENCE: usize = 64;
/// After as many half steps, acceleration starts afresh, but only this often.
const MOST_RESTARTS: u32 = 16;
/// Keeps the least-squares problem solvable when changes are nearly parallel.
const RIDGE: f64 = 1e-12;

/// Changes that are this near those of the sweep before count as a steady drift.
const STEADY: f64 = 1e-3;
/// A finite number of leaps cannot keep the half steps from converging.
const MOST_LEAPS: u32 = 200;
/// A leap stands for at most this many sweeps. Longer ones could make values so large that rounding would
/// spoil the bounds.
const LONGEST_LEAP: f64 = 65_536.0;

/// The bytes that [`Acceleration`] keeps for each number of the point.
pub const BYTES_EACH: usize = 3 * 8 + 2 * 4 * DEPTH;

#[derive(Default)]
pub struct Acceleration {
    /// Where the last sweep started.
    point: Vec<f64>,
    /// The result of the sweep before it, and its change.
    previous: Vec<(f64, f64)>,
    /// How the results and the changes differed from one sweep to the next, latest first.
    history: VecDeque<(Vec<f32>, Vec<f32>)>,
    /// The dot products of those differences of changes.
    products: [[f64; DEPTH]; DEPTH],
    least_errors: Vec<f64>,
    has_stalled: bool,
    half_steps: usize,
    restarts: u32,
    pub leaps_left: u32,
    /// The sweeps that the last leap stood for, and the size of the changes then.
    last_leap: (f64, f64),
}

impl Acceleration {
    /// Returns an acceleration for sweeps that choose actions. Under a fixed policy a drift would never end.
    pub fn with_leaps() -> Self {
        Self { leaps_left: MOST_LEAPS, ..Self::default() }
    }

    /// Replaces a sweep's result by the point for the next sweep. The point is made of the `chosen` `parts`.
    pub fn step(&mut self, parts: &mut [Vec<f64>], chosen: &[usize], error: f64) {
        let results = chosen.iter().flat_map(|&part| &parts[part]);
        if self.point.is_empty() {
            return self.point.extend(results);
        }
        self.watch(error);
        if self.has_stalled {
            self.step_plainly(results.copied());
        } else {
            self.remember(results.copied());
            self.extrapolate();
        }
        let mut rest = &self.point[..];
        for &part in chosen {
            let own;
            (own, rest) = rest.split_at(parts[part].len());
            parts[part].copy_from_slice(own);
        }
    }

    fn watch(&mut self, error: f64) {
        if !self.has_stalled {
            let least = self.least_errors.last().map_or(error, |least| least.min(error));
            let earlier = self.least_errors.iter().nth_back(PATIENCE);
            self.has_stalled = earlier.is_some_and(|earlier| least >= 0.6 * earlier);
            self.least_errors.push(least);
        } else if self.restarts < MOST_RESTARTS {
            self.half_steps += 1;
            if self.half_steps == PATIENCE {
                let Self { point, restarts, leaps_left, last_leap, .. } = std::mem::take(self);
                *self = Self { point, restarts: restarts + 1, leaps_left, last_leap, ..Self::default() };
            }
        }
    }

    fn step_plainly(&mut self, results: impl Iterator<Item = f64>) {
        let (mut size, mut unsteadiness) = (0.0_f64, 0.0_f64);
        for (result, point, (_, change)) in izip!(results, &self.point, &mut self.previous) {
            let before = std::mem::replace(change, result - point);
            (size, unsteadiness) = (size.max(change.abs()), unsteadiness.max((*change - before).abs()));
        }
        let mut sweeps = 0.5;
        if self.leaps_left > 0 && unsteadiness < STEADY * size {
            let is_same_drift = (size - self.last_leap.1).abs() < size / 4.0;
            sweeps = if is_same_drift { LONGEST_LEAP.min(2.0 * self.last_leap.0) } else { 16.0 };
            (self.last_leap, self.leaps_left) = ((sweeps, size), self.leaps_left - 1);
        }
        self.point.iter_mut().zip(&self.previous).for_each(|(point, (_, change))| *point += sweeps * change);
    }

    fn remember(&mut self, results: impl Iterator<Item = f64>) {
        let latest = results.zip(&self.point).map(|(result, point)| (result, result - point));
        if self.previous.is_empty() {
            return self.previous.extend(latest);
        }
        let oldest = if self.history.len() == DEPTH { self.history.pop_back() } else { None };
        let (mut results, mut changes) =
            oldest.unwrap_or_else(|| (vec![0.0; self.point.len()], vec![0.0; self.point.len()]));
        for (now, before, result, change) in izip!(latest, &mut self.previous, &mut results, &mut changes) {
            (*result, *change, *before) = ((now.0 - before.0) as f32, (now.1 - before.1) as f32, now);
        }
        self.history.push_front((results, changes));
        self.products.rotate_right(1);
        self.products.iter_mut().for_each(|row| row.rotate_right(1));
        for (index, (_, changes)) in self.history.iter().enumerate() {
            let product = dot(changes, &self.history[0].1, f64::from);
            (self.products[0][index], self.products[index][0]) = (product, product);
        }
    }

    fn extrapolate(&mut self) {
        let equation = |(index, (_, changes)): (usize, &(_, Vec<f32>))| {
            let mut row = self.products[index][..self.history.len()].to_vec();
            row[index] = row[index] * (1.0 + RIDGE) + f64::MIN_POSITIVE;
            row.push(dot(changes, &self.previous, |(_, change)| change));
            row
        };
        let weights = solve(self.history.iter().enumerate().map(equation).collect());
        self.point.iter_mut().zip(&self.previous).for_each(|(point, (result, _))| *point = *result);
        if weights.iter().all(|weight| weight.abs() < 1e9) {
            for ((results, _), weight) in self.history.iter().zip(weights) {
                self.point
                    .iter_mut()
                    .zip(results)
                    .for_each(|(point, &step)| *point -= weight * f64::from(step));
            }
        }
    }
}

fn dot<T: Copy>(left: &[f32], right: &[T], number: impl Fn(T) -> f64) -> f64 {
    left.iter().zip(right).map(|(&left, &right)| f64::from(left) * number(right)).sum()
}

/// Solves positive definite equations, each of which ends in its right-hand side.
fn solve(mut rows: Vec<Vec<f64>>) -> Vec<f64> {
    for pivot in 0..rows.len() {
        let unit = rows[pivot].iter().map(|entry| entry / rows[pivot][pivot]).collect_vec();
        for row in &mut rows {
            let factor = row[pivot];
            row.iter_mut().zip(&unit).for_each(|(entry, unit)| *entry -= factor * unit);
        }
        rows[pivot] = unit;
    }
    rows.iter().map(|row| row[rows.len()]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_endless_drift_leaves_values_small_enough_to_certify() {
        let (mut acceleration, mut parts) = (Acceleration::with_leaps(), [vec![0.0, 0.0]]);
        for _ in 0..5000 {
            parts[0][1] += 1.0;
            acceleration.step(&mut parts, &[0], 1.0);
        }
        let value = parts[0][1];
        assert!(value > 1e6 && value * f64::EPSILON < 1e-8, "{value}");
    }
}
