//! Relative value iteration, and the long-run law of the state, for a problem that lies in layers.
//!
//! No action moves the source, so each layer's share of time is known. A constant can thus be taken out
//! of each layer's values, and nothing has to wait for a slow source to mix.

use crate::oracle::shared::layers::{Layer, Layers};

/// The last layer of a dwell leads back to itself, so a sweep repeats it, at most this often.
const MOST_REPEATS: f64 = 64.0;
/// A periodic chain never settles under full steps, so they shrink unless the error falls by 40% in this many.
const PATIENCE: usize = 4;
const DAMPED_STEP: f64 = 0.7;
const MASS_TOLERANCE: f64 = 1e-4;
/// A layer's share is off by at most this many roundings. Most come from an elimination over up to 64 states.
const SHARE_ROUNDINGS: usize = 1 << 18;

/// A decision problem whose state is a layer and a number.
pub trait Problem {
    /// Returns how many states a layer has.
    fn width(&self, layer: usize) -> usize;

    /// Returns about how many nanoseconds a backup of a layer takes. It is the same on every machine.
    fn work(&self, layer: usize) -> u64;

    /// Returns how many roundings a hard backup of a layer can be off by, at most. Each is a rounding of the
    /// largest value that it reads plus [`Self::largest_charge`].
    fn roundings(&self, layer: usize) -> f64;

    /// Returns the most that costs, prices and tolls can add to a value in a layer, or take from it.
    fn largest_charge(&self, layer: usize) -> f64;

    /// Writes each state's soft least Q-value to `backed_up`, and remembers the choices that give it.
    fn back_up(&mut self, layer: usize, values: &[Vec<f64>], temperature: f64, backed_up: &mut [f64]);
}

/// A problem with prices, whose slopes follow from the long-run law of its state.
pub trait Priced: Problem {
    /// Lets `masses` make the remembered choices, and adds each edge's inflow to `arrivals`, by layer.
    fn push(&mut self, layer: usize, values: &[Vec<f64>], masses: &[f64], arrivals: &mut [Vec<f64>]);
}

pub struct Part<P> {
    pub problem: P,
    /// These are listed by layer and then by state.
    pub values: Vec<Vec<f64>>,
    /// What the last backup added to each layer's values.
    pub gains: Vec<f64>,
    /// The law of the state within each layer.
    pub masses: Vec<Vec<f64>>,
    pub work: u64,
    /// How far the first layer of a dwell moves in a sweep. It is below 1 once full steps have stalled.
    step: f64,
}

#[derive(Clone, Copy)]
pub struct Accuracy<'a> {
    pub tolerance: f64,
    pub sweeps: usize,
    /// This is called after each sweep, and ends the sweeps by returning false.
    pub may_go_on: &'a (dyn Fn() -> bool + Sync),
}

impl Accuracy<'_> {
    pub fn new(tolerance: f64, sweeps: usize) -> Self {
        Self { tolerance, sweeps, may_go_on: &|| true }
    }
}

impl<P: Problem> Part<P> {
    pub fn new(problem: P, layers: &Layers) -> Self {
        let filled = |value: fn(f64) -> f64| {
            let widths = (0..layers.len()).map(|layer| problem.width(layer));
            widths.map(|width| vec![value(width as f64); width]).collect()
        };
        Self {
            values: filled(|_| 0.0),
            masses: filled(f64::recip),
            gains: vec![0.0; layers.len()],
            work: 0,
            step: 1.0,
            problem,
        }
    }

    /// Returns the work of one backup of every layer.
    pub fn sweep_work(&self) -> u64 {
        (0..self.values.len()).map(|layer| self.problem.work(layer)).sum()
    }

    pub fn states(&self) -> u64 {
        self.values.iter().map(|values| values.len() as u64).sum()
    }

    /// Sweeps in place by falling clock until the values settle, and returns the long-run soft cost.
    pub fn settle_values(&mut self, layers: &Layers, temperature: f64, accuracy: Accuracy) -> f64 {
        let (mut errors, mut backed_up) = (Vec::new(), Vec::new());
        let mut error = 0.0;
        for _ in 0..accuracy.sweeps {
            // Only the two ends of a dwell are read before they are written, so only they can be stale.
            error = 0.0;
            for dwell in layers.dwells() {
                for layer in dwell.clone().rev() {
                    let is_loop = layers.is_loop(layer);
                    let step = if layer == dwell.start { self.step } else { 1.0 };
                    let mut span = 0.0;
                    for _ in 0..repeats(layers, layer) {
                        span = layers[layer].share * self.update(layer, temperature, step, &mut backed_up);
                        if span <= accuracy.tolerance / 4.0 {
                            break;
                        }
                    }
                    error += if is_loop || layer == dwell.start { span } else { 0.0 };
                }
            }
            if error <= accuracy.tolerance || !(accuracy.may_go_on)() {
                break;
            }
            if errors.iter().nth_back(PATIENCE).is_some_and(|earlier| error > 0.6 * earlier) {
                self.step = DAMPED_STEP;
            }
            errors.push(error);
        }
        // Unsettled values lower the result, so that the ascent cannot gain from stopping the sweeps early.
        let doubt = if error > accuracy.tolerance { error } else { 0.0 };
        layers.iter().zip(&self.gains).map(|(layer, gain)| layer.share * gain).sum::<f64>() - doubt
    }

    /// Moves a layer's values towards their backup, and returns the span of the difference.
    fn update(&mut self, layer: usize, temperature: f64, step: f64, backed_up: &mut Vec<f64>) -> f64 {
        let (least, most) = self.differences(layer, temperature, backed_up);
        // The mean is weighted by the long-run law. The error of this gain is then the error of the values
        // times the error of that law, which is small.
        let gain: f64 =
            backed_up.iter().zip(&self.masses[layer]).map(|(difference, mass)| difference * mass).sum();
        self.values[layer]
            .iter_mut()
            .zip(&*backed_up)
            .for_each(|(value, difference)| *value += step * (difference - gain));
        self.gains[layer] = gain;
        most - least
    }

    /// Writes Tv − v of a layer, and returns its least and greatest entries.
    fn differences(&mut self, layer: usize, temperature: f64, differences: &mut Vec<f64>) -> (f64, f64) {
        differences.resize(self.values[layer].len(), 0.0);
        self.problem.back_up(layer, &self.values, temperature, differences);
        self.work += self.problem.work(layer);
        differences.iter_mut().zip(&self.values[layer]).for_each(|(new, old)| *new -= old);
        differences.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), &each| {
            (each.min(least), each.max(most))
        })
    }

    /// Settles the values with hard choices, and returns a lower bound on the long-run cost from one plain sweep.
    /// It holds for any values, since it allows for its own rounding.
    pub fn certify(&mut self, layers: &Layers, accuracy: Accuracy) -> f64 {
        self.settle_values(layers, 0.0, accuracy);
        let mut differences = Vec::new();
        for layer in 0..layers.len() {
            let least = self.differences(layer, 0.0, &mut differences).0;
            // A NaN would slip through the comparisons above.
            self.gains[layer] =
                if differences.iter().all(|each| each.is_finite()) { least } else { f64::NEG_INFINITY };
        }
        let sizes: Vec<f64> = self.values.iter().map(largest).collect();
        let proved = |index: usize| {
            let Layer { share, edges, .. } = &layers[index];
            let read = largest(edges.iter().map(|edge| &sizes[edge.target])).max(sizes[index]);
            let of_backup = self.problem.roundings(index) * (read + self.problem.largest_charge(index));
            let of_sum = (SHARE_ROUNDINGS + layers.len()) as f64 * self.gains[index].abs();
            share * (self.gains[index] - f64::EPSILON * (of_backup + of_sum))
        };
        (0..layers.len()).map(proved).sum()
    }

    /// Returns the values at both ends of each dwell, from which one sweep makes all the others again.
    pub fn ends(&mut self, layers: &Layers) -> impl Iterator<Item = &mut f64> {
        let is_end = |layer: usize| layers[layer].clock == 0 || layers.is_loop(layer);
        self.values
            .iter_mut()
            .enumerate()
            .filter(move |(layer, _)| is_end(*layer))
            .flat_map(|(_, values)| values)
    }
}

impl<P: Priced> Part<P> {
    /// Settles the soft values and then the law under their choices, and returns the long-run soft cost.
    pub fn settle(&mut self, layers: &Layers, temperature: f64, accuracy: Accuracy) -> f64 {
        let cost = self.settle_values(layers, temperature, accuracy);
        self.settle_masses(layers, Accuracy { tolerance: MASS_TOLERANCE, ..accuracy });
        cost
    }

    /// Pushes the law forward by rising clock until it settles, under the remembered choices.
    fn settle_masses(&mut self, layers: &Layers, accuracy: Accuracy) {
        let mut arrivals: Vec<Vec<f64>> = self.masses.iter().map(|masses| vec![0.0; masses.len()]).collect();
        let mut scratch = arrivals.clone();
        for _ in 0..accuracy.sweeps {
            let mut error = 0.0;
            for dwell in layers.dwells() {
                for layer in dwell.clone() {
                    if layers.is_loop(layer) {
                        error += self.settle_loop(layers, layer, &arrivals[layer], &mut scratch, accuracy);
                    } else if layer != dwell.start {
                        self.masses[layer].copy_from_slice(&arrivals[layer]);
                    }
                    self.push(layer, &mut arrivals);
                    if layer != dwell.start {
                        arrivals[layer].fill(0.0);
                    }
                }
            }
            for layer in layers.dwells().map(|dwell| dwell.start) {
                error += approach(&mut self.masses[layer], &arrivals[layer], self.step);
                arrivals[layer].fill(0.0);
            }
            if error <= accuracy.tolerance || !(accuracy.may_go_on)() {
                break;
            }
        }
    }

    /// Settles the law of a layer that leads back to itself, given what enters it. Returns the last change.
    fn settle_loop(
        &mut self,
        layers: &Layers,
        layer: usize,
        entering: &[f64],
        scratch: &mut [Vec<f64>],
        accuracy: Accuracy,
    ) -> f64 {
        let mut change = 0.0;
        for _ in 0..repeats(layers, layer) {
            scratch[layer].copy_from_slice(entering);
            self.push(layer, scratch);
            change = layers[layer].share * approach(&mut self.masses[layer], &scratch[layer], 1.0);
            if change <= accuracy.tolerance / 4.0 {
                break;
            }
        }
        change
    }

    fn push(&mut self, layer: usize, arrivals: &mut [Vec<f64>]) {
        self.problem.push(layer, &self.values, &self.masses[layer], arrivals);
        self.work += self.problem.work(layer) / 2;
    }
}

/// Returns how often a sweep may back up a layer, which is about how long the source stays in it.
pub fn repeats(layers: &Layers, layer: usize) -> usize {
    let leaving: f64 =
        layers[layer].edges.iter().filter(|edge| edge.next.age == 0).map(|edge| edge.chance).sum();
    if layers.is_loop(layer) { leaving.recip().ceil().min(MOST_REPEATS) as usize } else { 1 }
}

/// Returns the greatest magnitude among some numbers, or 0 if there are none.
pub fn largest<'a>(numbers: impl IntoIterator<Item = &'a f64>) -> f64 {
    numbers.into_iter().fold(0.0, |most, number| number.abs().max(most))
}

/// Moves `masses` a step towards `goal`, and returns the distance between the two.
fn approach(masses: &mut [f64], goal: &[f64], step: f64) -> f64 {
    let mut distance = 0.0;
    for (mass, goal) in masses.iter_mut().zip(goal) {
        distance += (goal - *mass).abs();
        *mass += step * (goal - *mass);
    }
    distance
}

/// Replaces costs by the chances of choosing each, and returns their soft minimum.
///
/// At a temperature of 0 that is the minimum.
#[inline]
pub fn choose(costs: &mut [f64], temperature: f64) -> f64 {
    /// A choice this many temperatures above the best is too unlikely to compute.
    const NEGLIGIBLE: f64 = 24.0;
    let least = costs.iter().fold(f64::INFINITY, |least, &cost| if cost < least { cost } else { least });
    let (reach, coldness, mut total) = (least + NEGLIGIBLE * temperature, temperature.recip(), 0.0);
    for cost in costs.iter_mut() {
        *cost = match *cost {
            cost if cost == least => 1.0,
            cost if cost < reach => ((least - cost) * coldness).exp(),
            _ => 0.0,
        };
        total += *cost;
    }
    if total == 1.0 {
        return least;
    }
    costs.iter_mut().for_each(|chance| *chance *= total.recip());
    least - temperature * total.ln()
}
