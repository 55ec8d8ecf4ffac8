//! Joins the receivers' parts and the sender's. Whatever the prices, their optima sum to a lower bound.

use itertools::{Itertools, izip};
use rayon::prelude::*;

use super::ascent::Sample;
use super::groups::{ADDRESSED, ByRole, Group, ROLES};
use super::marks::Marks;
use super::sender::Sender;
use super::single::{PositionGraph, Single};
use super::space::Space;
use super::sweep::{Accuracy, Part, Problem};
use super::tolls::{Tolls, moves};
use crate::oracle::shared::layers::Layers;

/// Shares below this count as none when a price is moved.
const RARE: f64 = 1e-9;
/// A rare role's curvature is taken to be at least that of this share, or its price would leap about.
const LEAST_MEAN: f64 = 1e-3;
const MASS_TOLERANCE: f64 = 1e-4;

pub struct Relaxation<'a> {
    layers: &'a Layers,
    pub groups: Vec<Group>,
    pub marks: Marks,
    /// Each group's share of the receivers.
    weights: Vec<f64>,
    receivers: f64,
    pub singles: Vec<Part<Single<'a>>>,
    pub sender: Part<Sender<'a>>,
}

impl<'a> Relaxation<'a> {
    pub fn new(space: &'a Space, graph: &'a PositionGraph, groups: Vec<Group>, marks: Marks) -> Self {
        let (model, Space { layers, positions, .. }) = (&space.reduction.model, space);
        let turns = |layer: usize| {
            (0..layers[layer].edges.len()).map(|edge| marks.turns(layers, positions, layer, edge)).collect()
        };
        let sender =
            Sender::new(model, graph.transmission, layers, &groups, (0..layers.len()).map(turns).collect());
        let receivers = model.receivers() as f64;
        Self {
            layers,
            singles: groups
                .iter()
                .map(|group| Part::new(Single::new(layers, graph, group, &marks), layers))
                .collect(),
            sender: Part::new(sender, layers),
            weights: groups.iter().map(|group| group.members.len() as f64 / receivers).collect(),
            receivers,
            groups,
            marks,
        }
    }

    /// Returns prices at which nobody pays anything. They run over layers, groups, marks and roles.
    ///
    /// Any tolls follow, by counted group and move.
    pub fn no_prices(&self) -> Vec<f64> {
        vec![0.0; self.role_prices() + self.sender.problem.tolls.len() * moves(self.layers).count()]
    }

    fn role_prices(&self) -> usize {
        self.layers.len() * self.groups.len() * 2 * ROLES
    }

    /// Returns this relaxation with tolls, or `None` if the sender has no choice that they could price.
    pub fn with_tolls(mut self) -> Option<Self> {
        let sender = &mut self.sender.problem;
        for axis in &sender.counts.axes {
            self.singles[axis.group].problem.tolls = Some(Tolls::new(self.layers));
            sender.tolls.push(Tolls::new(self.layers));
        }
        (!sender.tolls.is_empty() && sender.picks_after(moves(self.layers))).then_some(self)
    }

    /// Returns what the last backup of every part added to a layer's values.
    pub fn gain(&self, layer: usize) -> f64 {
        let singles =
            self.singles.iter().zip(&self.weights).map(|(single, weight)| weight * single.gains[layer]);
        self.sender.gains[layer] + singles.sum::<f64>()
    }

    /// Returns the work that has been done so far.
    pub fn work(&self) -> u64 {
        self.sender.work + self.singles.iter().map(|single| single.work).sum::<u64>()
    }

    /// Returns the states of all parts together.
    pub fn states(&self) -> u64 {
        let values = self.singles.iter().map(|single| &single.values).chain([&self.sender.values]);
        values.flatten().map(|values| values.len() as u64).sum()
    }

    /// Returns the work of one backup of everything.
    pub fn sweep_work(&self) -> u64 {
        let of_layer = |layer| {
            self.sender.problem.work(layer)
                + self.singles.iter().map(|single| single.problem.work(layer)).sum::<u64>()
        };
        (0..self.layers.len()).map(of_layer).sum()
    }

    /// Solves every part with soft choices, which make the bound a smooth function of the prices.
    ///
    /// Its slope is how much more often the receivers take each role than the sender gives it.
    pub fn sample(&mut self, prices: Vec<f64>, temperature: f64, accuracy: Accuracy) -> Sample {
        fn solve(
            part: &mut Part<impl Problem>,
            layers: &Layers,
            temperature: f64,
            accuracy: Accuracy,
        ) -> f64 {
            let value = part.settle_values(layers, temperature, accuracy);
            part.settle_masses(layers, Accuracy { tolerance: MASS_TOLERANCE, ..accuracy });
            value
        }
        let layers = self.layers;
        let value = self.total(
            &prices,
            |single| solve(single, layers, temperature, accuracy),
            |sender| solve(sender, layers, temperature, accuracy),
        );
        let (mut gradient, mut scales) = (Vec::new(), Vec::new());
        for (index, layer) in layers.iter().enumerate() {
            for (single, given, weight) in
                izip!(&self.singles, &self.sender.problem.shares[index], &self.weights)
            {
                let importance = (layer.share * weight).max(1e-200);
                for (taken, given) in single.problem.shares[index].iter().zip(given) {
                    let marked: f64 = given.iter().sum();
                    for (role, taken, given) in izip!(0.., taken, given) {
                        let (taken, given) = (taken.max(0.0) + RARE, given.max(0.0) + RARE);
                        let mean = logarithmic_mean(taken, given)
                            + LEAST_MEAN * if role == ADDRESSED { self.receivers.recip() } else { 1.0 };
                        let payers = if role == ADDRESSED { self.receivers.recip() } else { weight * marked };
                        gradient.push(importance * (taken - given));
                        scales.push(temperature / (importance * mean * (1.0 + payers)));
                    }
                }
            }
        }
        for (axis, given) in self.sender.problem.counts.axes.iter().zip(&self.sender.problem.tolls) {
            let taken = self.singles[axis.group].problem.tolls.as_ref().unwrap_or(given);
            for (layer, edge) in moves(layers) {
                let share = layers[layer].share * layers[layer].edges[edge].chance;
                let importance = (share * self.weights[axis.group]).max(1e-200);
                let [taken, given] =
                    [taken, given].map(|tolls| tolls.marked[layer][edge].clamp(RARE, 1.0 - RARE));
                let rarer = logarithmic_mean(taken, given).min(logarithmic_mean(1.0 - taken, 1.0 - given));
                gradient.push(importance * (taken - given));
                scales.push(temperature / (importance * (rarer + LEAST_MEAN)));
            }
        }
        Sample { point: prices, value, gradient, scales }
    }

    /// Finds the soft values of every part.
    pub fn settle(&mut self, prices: &[f64], temperature: f64, accuracy: Accuracy) {
        let layers = self.layers;
        self.total(
            prices,
            |single| single.settle_values(layers, temperature, accuracy),
            |sender| sender.settle_values(layers, temperature, accuracy),
        );
    }

    /// Solves every part with hard choices, and returns a proved lower bound on the optimum.
    pub fn certify(&mut self, prices: &[f64], accuracy: Accuracy) -> f64 {
        fn solve(part: &mut Part<impl Problem>, layers: &Layers, accuracy: Accuracy) -> f64 {
            part.settle_values(layers, 0.0, accuracy);
            part.certify(layers)
        }
        let layers = self.layers;
        self.total(prices, |single| solve(single, layers, accuracy), |sender| solve(sender, layers, accuracy))
    }

    /// Sets the prices, solves the parts side by side, and sums their costs in a fixed order.
    fn total(
        &mut self,
        prices: &[f64],
        of_single: impl Fn(&mut Part<Single>) -> f64 + Sync + Send,
        of_sender: impl FnOnce(&mut Part<Sender>) -> f64 + Send,
    ) -> f64 {
        let (prices, tolls) = prices.split_at(self.role_prices());
        let (Sender { counts, tolls: paid, .. }, mut tolls) = (&mut self.sender.problem, tolls.iter());
        for (axis, paid) in counts.axes.iter().zip(paid) {
            moves(self.layers)
                .zip(&mut tolls)
                .for_each(|((layer, edge), &toll)| paid.prices[layer][edge] = toll);
            if let Some(own) = &mut self.singles[axis.group].problem.tolls {
                own.prices.clone_from(&paid.prices);
            }
        }
        for (layer, prices) in bytemuck::cast_slice::<_, ByRole>(prices).chunks(self.groups.len()).enumerate()
        {
            self.sender.problem.prices[layer].copy_from_slice(prices);
            self.singles
                .iter_mut()
                .zip(prices)
                .for_each(|(single, &prices)| single.problem.prices[layer] = prices);
        }
        let (sender, singles) = rayon::join(
            || of_sender(&mut self.sender),
            || self.singles.par_iter_mut().map(of_single).collect::<Vec<_>>(),
        );
        sender + singles.iter().zip_eq(&self.weights).map(|(cost, weight)| cost * weight).sum::<f64>()
    }
}

/// Returns the mean of two shares by which a step of their price is scaled. A full step would then make the
/// two equal.
fn logarithmic_mean(a: f64, b: f64) -> f64 {
    if (a / b - 1.0).abs() < 1e-6 { a } else { (a - b) / (a / b).ln() }
}
