//! A sender's part of a relaxation. It sees only how many of its receivers are marked, and earns what they pay.
//!
//! Where a move of the source can change those counts in several ways, the sender may choose the best. That
//! can only lower its cost, so the bound stays valid.

use std::borrow::Cow;

use itertools::{Itertools, izip};

use super::counts::Counts;
use super::groups::{ADDRESSED, BROADCAST, ByRole, Group, IDLE, OVERHEARING, ROLES};
use super::marks::Turns;
use super::sweep::{Priced, Problem, choose, largest};
use super::tolls::Tolls;
use crate::model::Model;
use crate::oracle::shared::add_scaled;
use crate::oracle::shared::layers::Layers;

/// The roles that all receivers have at once. Each cell's choices start with idling and broadcasting.
const COMMON: [usize; 3] = [IDLE, BROADCAST, OVERHEARING];

pub struct Sender<'a> {
    layers: &'a Layers,
    /// Its groups hold this share of all receivers. Its values are scaled up as if they held all.
    pub share: f64,
    pub counts: Counts,
    /// There is one entry for each layer and edge.
    turns: Vec<Vec<Turns>>,
    transmission: f64,
    /// Each group's share of its receivers.
    pub weights: Vec<f64>,
    receiver_weight: f64,
    unicasts: Vec<Unicast>,
    /// For each axis and cell, the share of the group that is marked.
    marked: Vec<Vec<f64>>,
    /// These are listed by layer and then by group.
    pub prices: Vec<Vec<ByRole>>,
    /// By layer and group, the share of the members' slots that have each mark and role.
    pub shares: Vec<Vec<ByRole>>,
    /// Holds the tolls of each counted group. It is empty in a relaxation without tolls.
    pub tolls: Vec<Tolls>,
    /// These are listed by layer, then by cell, and then by choice.
    choices: Vec<Vec<f64>>,
    /// By layer, the expected next value of the counts of those who miss.
    nexts: Vec<Vec<f64>>,
    temperature: f64,
}

struct Unicast {
    /// The addressee's group and mark, unless it is in none of this sender's groups.
    addressee: Option<(usize, usize)>,
    /// Says for each cell whether the group has a member with that mark.
    is_possible: Vec<bool>,
    /// With the chance `bonus`, the count falls by one before the others overhear.
    bonus: f64,
    stride: usize,
}

impl<'a> Sender<'a> {
    pub fn new(
        model: &Model,
        transmission: f64,
        layers: &'a Layers,
        groups: &[Group],
        turns: Vec<Vec<Turns>>,
    ) -> Self {
        let counts = Counts::new(model, groups);
        let cells = || 0..counts.cells;
        let mut unicasts = Vec::new();
        for (index, group) in groups.iter().enumerate() {
            let axis = counts.axes.iter().find(|axis| axis.group == index);
            let is_possible =
                cells().map(|cell| axis.is_none_or(|axis| axis.count(cell) < axis.length - 1)).collect();
            unicasts.push(Unicast { addressee: Some((index, 0)), is_possible, bonus: 0.0, stride: 0 });
            let Some(axis) = axis else { continue };
            // A unicast's value is linear in its bonus, so the best of a range is at one end.
            for bonus in [group.bonuses.0, group.bonuses.1].into_iter().dedup() {
                let is_possible = cells().map(|cell| axis.count(cell) > 0).collect();
                unicasts.push(Unicast {
                    addressee: Some((index, 1)),
                    is_possible,
                    bonus,
                    stride: axis.stride,
                });
            }
        }
        let receivers: usize = groups.iter().map(|group| group.members.len()).sum();
        if receivers < model.receivers() {
            unicasts.push(Unicast {
                addressee: None,
                is_possible: vec![true; counts.cells],
                bonus: 0.0,
                stride: 0,
            });
        }
        let marked = counts
            .axes
            .iter()
            .map(|axis| cells().map(|cell| axis.count(cell) as f64 / (axis.length - 1) as f64).collect());
        let receiver_weight = 1.0 / receivers as f64;
        Self {
            layers,
            turns,
            transmission,
            weights: groups.iter().map(|group| group.members.len() as f64 * receiver_weight).collect(),
            receiver_weight,
            marked: marked.collect(),
            prices: vec![vec![ByRole::default(); groups.len()]; layers.len()],
            shares: vec![vec![ByRole::default(); groups.len()]; layers.len()],
            choices: vec![vec![0.0; counts.cells * (2 + unicasts.len())]; layers.len()],
            nexts: vec![Vec::new(); layers.len()],
            share: receivers as f64 / model.receivers() as f64,
            temperature: 0.0,
            tolls: Vec::new(),
            unicasts,
            counts,
        }
    }

    /// Returns a layer's edges, with those that lead to the same counts joined: target, turns, chance and inflow.
    ///
    /// With tolls, none are joined.
    fn edges(&self, layer: usize) -> Vec<(usize, Turns, f64, f64)> {
        let edges = self.layers[layer].edges.iter().zip(&self.turns[layer]);
        let edges = edges.map(|(edge, &turns)| (edge.target, turns, edge.chance, edge.inflow));
        edges
            .coalesce(|a, b| {
                if (a.0, a.1) == (b.0, b.1) && self.tolls.is_empty() {
                    Ok((a.0, a.1, a.2 + b.2, a.3 + b.3))
                } else {
                    Err((a, b))
                }
            })
            .collect()
    }

    /// Returns how much of a price its costs feel, where this share of a group pays it in a role.
    pub fn stiffness(&self, group: usize, role: usize, payers: f64) -> f64 {
        if role == ADDRESSED { self.receiver_weight } else { self.weights[group] * payers }
    }

    /// Returns the values of an edge's target, less the tolls that the sender is paid on the way.
    fn arriving<'v>(&self, layer: usize, edge: usize, values: &'v [f64]) -> Cow<'v, [f64]> {
        let mut values = Cow::Borrowed(values);
        for (tolls, axis, marked) in izip!(&self.tolls, &self.counts.axes, &self.marked) {
            add_scaled(values.to_mut(), -self.weights[axis.group] * tolls.prices[layer][edge], marked);
        }
        values
    }

    /// Adds to each cell the cost of a slot in which all receivers have this role.
    fn charge(&self, layer: usize, role: usize, q_values: &mut [f64]) {
        let prices = &self.prices[layer];
        let unmarked: f64 =
            prices.iter().zip(&self.weights).map(|(prices, weight)| weight * prices[0][role]).sum();
        let cost = if role == IDLE { 0.0 } else { self.transmission } - unmarked;
        q_values.iter_mut().for_each(|q| *q += cost);
        for (axis, marked) in self.counts.axes.iter().zip(&self.marked) {
            let [without, with] = prices[axis.group];
            add_scaled(q_values, self.weights[axis.group] * (without[role] - with[role]), marked);
        }
    }
}

impl Problem for Sender<'_> {
    fn width(&self, _: usize) -> usize {
        self.counts.cells
    }

    fn work(&self, layer: usize) -> u64 {
        let per_cell = 30 + 10 * self.unicasts.len() + 10 * self.counts.axes.len() * self.edges(layer).len();
        (1000 + self.counts.work() / 2 + self.counts.cells * per_cell) as u64
    }

    fn roundings(&self, layer: usize) -> f64 {
        // A unicast's bonus multiplies a difference of two expectations, and so their errors too.
        let growth = 1.0 + 2.0 * largest(self.unicasts.iter().map(|unicast| &unicast.bonus));
        let terms = 16 + 4 * self.weights.len() + (4 + 2 * self.tolls.len()) * self.layers[layer].edges.len();
        growth * (terms as f64 + self.counts.roundings())
    }

    fn largest_charge(&self, layer: usize) -> f64 {
        let tolls = self.tolls.iter().flat_map(|tolls| &tolls.prices[layer]);
        self.transmission + 2.0 * largest(self.prices[layer].iter().flatten().flatten()) + largest(tolls)
    }

    fn back_up(&mut self, layer: usize, values: &[Vec<f64>], temperature: f64, backed_up: &mut [f64]) {
        let mut next = vec![0.0; self.counts.cells];
        for (edge, (target, turns, chance, _)) in self.edges(layer).into_iter().enumerate() {
            let arriving = self.arriving(layer, edge, &values[target]);
            add_scaled(&mut next, chance, &self.counts.best_turn(&arriving, turns, temperature));
        }
        let overheard = self.counts.expect(&next, false, temperature);
        let mut common = [next.clone(), self.counts.expect(&next, true, temperature), overheard.clone()];
        common.iter_mut().zip(COMMON).for_each(|(q_values, role)| self.charge(layer, role, q_values));
        let payment = |unicast: &Unicast| {
            let prices =
                unicast.addressee.map_or([0.0; ROLES], |(group, mark)| self.prices[layer][group][mark]);
            self.receiver_weight * (prices[ADDRESSED] - prices[OVERHEARING])
        };
        let payments = self.unicasts.iter().map(payment).collect_vec();
        let choices = self.choices[layer].chunks_exact_mut(2 + self.unicasts.len());
        for (cell, value, choice) in izip!(0.., backed_up, choices) {
            (choice[0], choice[1]) = (common[0][cell], common[1][cell]);
            for (q, unicast, payment) in izip!(&mut choice[2..], &self.unicasts, &payments) {
                *q = match unicast.is_possible[cell] {
                    true => {
                        common[2][cell] - payment
                            + unicast.bonus * (overheard[cell - unicast.stride] - overheard[cell])
                    }
                    false => f64::INFINITY,
                };
            }
            *value = choose(choice, temperature);
        }
        (self.nexts[layer], self.temperature) = (next, temperature);
    }
}

impl Priced for Sender<'_> {
    fn push(&mut self, layer: usize, values: &[Vec<f64>], masses: &[f64], arrivals: &mut [Vec<f64>]) {
        let mut common = [(); 3].map(|()| vec![0.0; masses.len()]);
        let (mut overhearing, mut sent) = (vec![0.0; masses.len()], vec![0.0; self.unicasts.len()]);
        for (cell, &mass, choice) in
            izip!(0.., masses, self.choices[layer].chunks_exact(2 + self.unicasts.len()))
        {
            (common[0][cell], common[1][cell]) = (mass * choice[0], mass * choice[1]);
            for (chance, unicast, sent) in
                izip!(&choice[2..], &self.unicasts, &mut sent).filter(|each| *each.0 > 0.0)
            {
                let mass = mass * chance;
                (*sent, common[2][cell]) = (*sent + mass, common[2][cell] + mass);
                overhearing[cell] += (1.0 - unicast.bonus) * mass;
                overhearing[cell - unicast.stride] += unicast.bonus * mass;
            }
        }

        let shares = &mut self.shares[layer];
        shares.fill([[0.0; ROLES]; 2]);
        for (masses, role) in common.iter().zip(COMMON) {
            let total: f64 = masses.iter().sum();
            shares.iter_mut().for_each(|shares| shares[0][role] = total);
            for (axis, marked) in self.counts.axes.iter().zip(&self.marked) {
                let with = ndarray::aview1(masses).dot(&ndarray::aview1(marked));
                (shares[axis.group][0][role], shares[axis.group][1][role]) = (total - with, with);
            }
        }
        for (unicast, sent) in self.unicasts.iter().zip(sent) {
            let Some((group, mark)) = unicast.addressee else { continue };
            let (shares, share) =
                (&mut shares[group][mark], sent * self.receiver_weight / self.weights[group]);
            (shares[ADDRESSED], shares[OVERHEARING]) =
                (shares[ADDRESSED] + share, shares[OVERHEARING] - share);
        }

        let [mut missing, broadcast, _] = common;
        for (masses, is_broadcast) in [(broadcast, true), (overhearing, false)] {
            let thinned = self.counts.thin(&masses, &self.nexts[layer], is_broadcast, self.temperature);
            add_scaled(&mut missing, 1.0, &thinned);
        }
        for (edge, (target, turns, _, inflow)) in self.edges(layer).into_iter().enumerate() {
            let turned = self.counts.turn(
                &missing,
                &self.arriving(layer, edge, &values[target]),
                turns,
                self.temperature,
            );
            for (tolls, marked) in self.tolls.iter_mut().zip(&self.marked) {
                tolls.marked[layer][edge] = ndarray::aview1(&turned).dot(&ndarray::aview1(marked));
            }
            add_scaled(&mut arrivals[target], inflow, &turned);
        }
    }
}
