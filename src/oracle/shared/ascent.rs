//! Limited-memory BFGS, which climbs a smooth concave function.

use std::collections::VecDeque;

use itertools::izip;

use super::add_scaled;

const MEMORY: usize = 20;

/// A function's value at a point, with what is known of its shape there.
#[derive(Clone)]
pub struct Sample {
    pub point: Vec<f64>,
    pub value: f64,
    pub gradient: Vec<f64>,
    /// A guess at the inverse of each coordinate's curvature.
    pub scales: Vec<f64>,
}

pub struct Ascent {
    pub best: Sample,
    /// The latest steps, each with the fall in the gradient along it.
    history: VecDeque<(Vec<f64>, Vec<f64>)>,
    /// The share of a full step that is tried next.
    length: f64,
}

impl Ascent {
    pub fn from(best: Sample) -> Self {
        Self { best, history: VecDeque::new(), length: 1.0 }
    }

    /// Returns the point to try next.
    pub fn propose(&self) -> Vec<f64> {
        let Sample { point, gradient, scales, .. } = &self.best;
        let mut direction = gradient.clone();
        let mut weights = Vec::new();
        for (step, fall) in self.history.iter().rev() {
            weights.push(dot(step, &direction) / dot(step, fall));
            add_scaled(&mut direction, -weights[weights.len() - 1], fall);
        }
        let size = self.history.back().map_or(1.0, |(step, fall)| {
            dot(step, fall) / izip!(fall, scales).map(|(fall, scale)| fall * scale * fall).sum::<f64>()
        });
        direction.iter_mut().zip(scales).for_each(|(each, scale)| *each *= size * scale);
        for ((step, fall), weight) in self.history.iter().zip(weights.into_iter().rev()) {
            let correction = weight - dot(fall, &direction) / dot(step, fall);
            add_scaled(&mut direction, correction, step);
        }
        izip!(point, direction).map(|(from, step)| from + self.length * step).collect()
    }

    /// Takes in the sample at the proposed point. Values within `noise` of each other count as equal.
    pub fn record(&mut self, sample: Sample, noise: f64) {
        let difference = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>();
        let (step, fall) =
            (difference(&sample.point, &self.best.point), difference(&self.best.gradient, &sample.gradient));
        if sample.value >= self.best.value - noise {
            if dot(&step, &fall) > 0.0 {
                self.history.push_back((step, fall));
                self.history.drain(..self.history.len().saturating_sub(MEMORY));
            }
            (self.best, self.length) = (sample, (3.0 * self.length).min(1.0));
        } else {
            self.length /= 4.0;
            if self.length < 1e-3 && !self.history.is_empty() {
                (self.history, self.length) = (VecDeque::new(), 0.25);
            }
        }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    ndarray::aview1(a).dot(&ndarray::aview1(b))
}
