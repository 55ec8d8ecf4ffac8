//! Climbs a smooth concave function by limited-memory BFGS.

use itertools::{Itertools, izip};

const MEMORY: usize = 16;
/// The climb ends when this many steps in a row have gained too little.
const PATIENCE: usize = 8;

/// Holds a function's value and slope at a point.
pub struct Slope {
    pub value: f64,
    pub gradient: Vec<f64>,
    /// Guesses the inverse of each coordinate's curvature.
    pub scales: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn sum(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}

/// Returns the quasi-Newton step, from earlier steps and the falls of the gradient along them.
fn direction(Slope { gradient, scales, .. }: &Slope, history: &[[Vec<f64>; 2]]) -> Vec<f64> {
    let scaled = |vector: &[f64]| izip!(vector, scales).map(|(each, scale)| each * scale).collect_vec();
    let (mut direction, mut weights) = (gradient.clone(), Vec::new());
    for [step, fall] in history.iter().rev() {
        let weight = dot(step, &direction) / dot(step, fall);
        direction = sum(&direction, -weight, fall);
        weights.push(weight);
    }
    let length = history.last().map_or(0.5, |[step, fall]| dot(step, fall) / dot(fall, &scaled(fall)));
    direction = scaled(&direction).iter().map(|each| length * each).collect();
    for ([step, fall], weight) in history.iter().zip(weights.into_iter().rev()) {
        direction = sum(&direction, weight - dot(fall, &direction) / dot(step, fall), step);
    }
    direction
}

/// Moves `point` uphill, until `slope` returns `None` or several steps gain less than `least_gain` together.
pub fn climb(point: &mut Vec<f64>, least_gain: f64, mut slope: impl FnMut(&[f64]) -> Option<Slope>) {
    let Some(mut best) = slope(point) else { return };
    let (mut history, mut values, mut length) = (Vec::new(), vec![best.value], 1.0);
    while values.iter().nth_back(PATIENCE).is_none_or(|earlier| best.value - earlier > least_gain) {
        let next = sum(point, length, &direction(&best, &history));
        let Some(there) = next.iter().all(|each| each.is_finite()).then(|| slope(&next)).flatten() else {
            return;
        };
        let [step, fall] = [sum(&next, -1.0, point), sum(&best.gradient, -1.0, &there.gradient)];
        if there.value >= best.value - least_gain / 100.0 {
            if dot(&step, &fall) > 0.0 {
                history.push([step, fall]);
                history.drain(..history.len().saturating_sub(MEMORY));
            }
            (*point, best, length) = (next, there, (3.0 * length).min(1.0));
        } else {
            length /= 4.0;
        }
        values.push(best.value);
    }
}
