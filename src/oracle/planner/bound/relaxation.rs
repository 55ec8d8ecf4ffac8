//! Joins the receivers' parts and the senders'. Whatever the prices, their optima sum to a lower bound.

use itertools::{Itertools, iproduct, izip};
use rayon::prelude::*;

use super::anneal::Climb;
use super::groups::{ADDRESSED, ByRole, Group, Grouping, ROLES, Teams};
use super::sender::Sender;
use super::single::{PositionGraph, Single};
use super::space::Space;
use super::sweep::{Accuracy, Part};
use super::tolls::{Tolls, moves};
use crate::oracle::shared::add_scaled;
use crate::oracle::shared::ascent::Sample;
use crate::oracle::shared::layers::Layers;

/// Shares below this count as none when a price is moved.
const RARE: f64 = 1e-9;
/// A rare role's curvature is taken to be at least that of this share, or its price would leap about.
const LEAST_MEAN: f64 = 1e-3;

/// Its prices come in three lists. The singles pay their senders by layer, group, mark and role. Any tolls follow,
/// by group and move. Last, if there are several senders, they pay the arbiter by layer, group and role.
pub struct Relaxation<'a> {
    layers: &'a Layers,
    pub groups: Vec<Group>,
    /// There is one for each group.
    pub singles: Vec<Part<Single<'a>>>,
    /// There is one for each team, and then the arbiter if there are several.
    pub senders: Vec<Part<Sender<'a>>>,
    /// For each group, its sender and its place in that one's team.
    pub seats: Vec<(usize, usize)>,
    pub has_tolls: bool,
    /// While this is true, only the prices that the arbiter earns are climbed, and so no single has to be solved.
    pub holds_singles: bool,
}

impl<'a> Relaxation<'a> {
    pub fn new(space: &'a Space, graph: &'a PositionGraph, Teams { groups, teams }: Teams) -> Self {
        let (model, Space { layers, positions, .. }) = (&space.reduction.model, space);
        let turns =
            |layer: usize| (0..layers[layer].edges.len()).map(|edge| positions.turns(layer, edge)).collect();
        let turns = (0..layers.len()).map(turns).collect_vec();
        let sender = |groups: Vec<Group>| {
            let pays = groups.iter().map(|group| group.members.len()).sum::<usize>() == model.receivers();
            let transmission = if pays { graph.transmission } else { 0.0 };
            Part::new(Sender::new(model, transmission, layers, &groups, turns.clone()), layers)
        };
        let of_teams = teams.iter().map(|team| team.iter().map(|&group| groups[group].clone()).collect());
        let uncounted = groups.iter().map(|group| Group { is_counted: false, ..group.clone() });
        let senders = of_teams.chain((teams.len() > 1).then(|| uncounted.collect())).map(sender).collect();
        let mut seats = vec![(0, 0); groups.len()];
        for (sender, team) in teams.iter().enumerate() {
            team.iter().enumerate().for_each(|(place, &group)| seats[group] = (sender, place));
        }
        let singles =
            groups.iter().map(|group| Part::new(Single::new(layers, graph, group), layers)).collect();
        Self { layers, groups, singles, senders, seats, has_tolls: false, holds_singles: false }
    }

    /// Returns the relaxation of a grouping.
    pub fn of(space: &'a Space, graph: &'a PositionGraph, grouping: Grouping) -> Self {
        let relaxation = Self::new(space, graph, grouping.apply(&space.reduction.model));
        if grouping.has_tolls && space.positions.leave_a_choice() {
            relaxation.with_tolls()
        } else {
            relaxation
        }
    }

    fn with_tolls(mut self) -> Self {
        self.has_tolls = true;
        for (single, &(sender, place)) in self.singles.iter_mut().zip(&self.seats) {
            let sender = &mut self.senders[sender].problem;
            if sender.counts.axis_of(place).is_some() {
                single.problem.tolls = Some(Tolls::new(self.layers));
                sender.tolls.push(Tolls::new(self.layers));
            }
        }
        self
    }

    fn arbiter(&self) -> Option<&Sender<'a>> {
        self.senders[1..].last().map(|arbiter| &arbiter.problem)
    }

    /// Returns the lengths of the three lists of prices.
    pub fn lengths(&self) -> [usize; 3] {
        let roles = self.layers.len() * ROLES;
        let tolls = if self.has_tolls { moves(self.layers).count() } else { 0 };
        [2 * roles, tolls, self.arbiter().map_or(0, |_| roles)].map(|length| length * self.groups.len())
    }

    /// Returns prices at which nobody pays anything.
    pub fn no_prices(&self) -> Vec<f64> {
        vec![0.0; self.lengths().iter().sum()]
    }

    /// Returns the prices that round each AoII down. A marked receiver is paid the least that it can cost in its
    /// layer, so its sender bears that cost, and it bears only the rest.
    pub fn rounding_prices(&self) -> Vec<f64> {
        let costs = (0..self.layers.len()).cartesian_product(&self.singles);
        let prices = costs
            .flat_map(|(layer, single)| [[0.0; ROLES], [-single.problem.least_marked_cost(layer); ROLES]]);
        prices.flatten().pad_using(self.lengths().iter().sum(), |_| 0.0).collect()
    }

    /// Returns the prices at which each part pays what the singles of a relaxation without counts do. The bound is
    /// then at least that one's.
    pub fn prices_like(&self, uncounted: &[f64]) -> Vec<f64> {
        let by_role = || bytemuck::cast_slice::<_, ByRole>(uncounted).iter().map(|prices| prices[0]);
        let [_, tolls, relayed] = self.lengths();
        let of_singles = by_role().flat_map(|prices| [prices; 2]).flatten();
        of_singles.chain(vec![0.0; tolls]).chain(by_role().flatten().take(relayed)).collect()
    }

    /// Returns what the last backup of every part added to a layer's values.
    pub fn gain(&self, layer: usize) -> f64 {
        let senders = self.senders.iter().map(|sender| sender.gains[layer]);
        self.weighted(senders.chain(self.singles.iter().map(|single| single.gains[layer])))
    }

    /// Returns a group's share of the receivers.
    fn share(&self, group: usize) -> f64 {
        let (sender, place) = self.seats[group];
        self.senders[sender].problem.share * self.senders[sender].problem.weights[place]
    }

    /// Sums a number for each sender and then for each single, by their shares of the receivers.
    fn weighted(&self, numbers: impl Iterator<Item = f64>) -> f64 {
        let of_singles = (0..self.groups.len()).map(|group| self.share(group));
        let shares = self.senders.iter().map(|sender| sender.problem.share).chain(of_singles);
        numbers.zip(shares).map(|(number, share)| number * share).sum()
    }

    /// Returns the slope of a role's price, with a guess at its curvature times the temperature.
    ///
    /// `stiffness` says how strongly the two parties answer to the price, where a single would count 1.
    fn slope(&self, layer: usize, group: usize, role: usize, shares: [f64; 2], stiffness: f64) -> (f64, f64) {
        let importance = (self.layers[layer].share * self.share(group)).max(1e-200);
        let [taken, given] = shares.map(|share| share.max(0.0) + RARE);
        let usual =
            if role == ADDRESSED { self.share(group) / self.groups[group].members.len() as f64 } else { 1.0 };
        let mean = logarithmic_mean(taken, given) + LEAST_MEAN * usual;
        (importance * (taken - given), importance * mean * stiffness)
    }

    fn role_slopes(&self) -> impl Iterator<Item = (f64, f64)> {
        iproduct!(0..self.layers.len(), 0..self.groups.len(), 0..2, 0..ROLES).map(
            |(layer, group, mark, role)| {
                let (sender, place) = self.seats[group];
                let sender = &self.senders[sender].problem;
                let (taken, given) =
                    (self.singles[group].problem.shares[layer][mark], sender.shares[layer][place][mark]);
                let stiffness = 1.0 + sender.stiffness(place, role, given.iter().sum());
                self.slope(layer, group, role, [taken[role], given[role]], stiffness)
            },
        )
    }

    fn toll_slopes(&self) -> impl Iterator<Item = (f64, f64)> {
        let groups = (0..self.groups.len()).filter(|_| self.has_tolls);
        groups.flat_map(move |group| {
            moves(self.layers).map(move |(layer, edge)| {
                let (sender, place) = self.seats[group];
                let sender = &self.senders[sender].problem;
                let given = sender.counts.axis_of(place).map(|axis| &sender.tolls[axis]);
                let share = self.layers[layer].share * self.layers[layer].edges[edge].chance;
                let importance = (share * self.share(group)).max(1e-200);
                let [taken, given] = [self.singles[group].problem.tolls.as_ref(), given].map(|tolls| {
                    tolls.map_or(0.0, |tolls| tolls.marked[layer][edge]).clamp(RARE, 1.0 - RARE)
                });
                let rarer = logarithmic_mean(taken, given).min(logarithmic_mean(1.0 - taken, 1.0 - given));
                (importance * (taken - given), importance * (rarer + LEAST_MEAN))
            })
        })
    }

    fn arbiter_slopes(&self, arbiter: &Sender) -> impl Iterator<Item = (f64, f64)> {
        iproduct!(0..self.layers.len(), 0..self.groups.len(), 0..ROLES).map(|(layer, group, role)| {
            let (sender, place) = self.seats[group];
            let sender = &self.senders[sender].problem;
            let taken = sender.shares[layer][place].iter().map(|shares| shares[role]).sum();
            let stiffness = sender.stiffness(place, role, 1.0) + arbiter.stiffness(group, role, 1.0);
            self.slope(layer, group, role, [taken, arbiter.shares[layer][group][0][role]], stiffness)
        })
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

    /// Returns [`Part::ends`] of every sender.
    pub fn ends(&mut self) -> impl Iterator<Item = &mut f64> {
        self.senders.iter_mut().flat_map(|sender| sender.ends(self.layers))
    }

    /// Sets the prices, solves the parts side by side, and sums their costs in a fixed order.
    fn total(
        &mut self,
        prices: &[f64],
        of_single: impl Fn(&mut Part<Single>) -> f64 + Sync + Send,
        of_sender: impl Fn(&mut Part<Sender>) -> f64 + Sync + Send,
    ) -> f64 {
        self.charge(prices);
        let (senders, singles): (Vec<_>, Vec<_>) = rayon::join(
            || self.senders.par_iter_mut().map(of_sender).collect(),
            || self.singles.par_iter_mut().map(of_single).collect(),
        );
        self.weighted(senders.into_iter().chain(singles))
    }

    fn charge(&mut self, prices: &[f64]) {
        let [of_roles, of_tolls, _] = self.lengths();
        let (prices, rest) = prices.split_at(of_roles);
        let (tolls, relayed) = rest.split_at(of_tolls);
        let pairs = (0..self.layers.len()).cartesian_product(self.seats.iter().enumerate());
        let mut relayed = relayed.as_chunks().0.iter();
        for ((layer, (group, &(sender, place))), &prices) in
            pairs.zip(bytemuck::cast_slice::<_, ByRole>(prices))
        {
            let mut earned = prices;
            if let (Some(paid), [_, .., arbiter]) = (relayed.next(), &mut self.senders[..]) {
                arbiter.problem.prices[layer][group][0] = *paid;
                earned.iter_mut().for_each(|earned| add_scaled(earned, -1.0, paid));
            }
            self.singles[group].problem.prices[layer] = prices;
            self.senders[sender].problem.prices[layer][place] = earned;
        }
        let by_group = tolls.chunks((of_tolls / self.groups.len()).max(1));
        for (single, &(sender, place), tolls) in izip!(&mut self.singles, &self.seats, by_group) {
            let sender = &mut self.senders[sender].problem;
            let (Some(paid), Some(axis)) = (&mut single.problem.tolls, sender.counts.axis_of(place)) else {
                continue;
            };
            moves(self.layers).zip(tolls).for_each(|((layer, edge), &toll)| paid.prices[layer][edge] = toll);
            sender.tolls[axis].prices.clone_from(&paid.prices);
        }
    }
}

impl Climb for Relaxation<'_> {
    fn work(&self) -> u64 {
        self.senders.iter().map(|part| part.work).chain(self.singles.iter().map(|part| part.work)).sum()
    }

    fn states(&self) -> u64 {
        self.senders.iter().map(Part::states).chain(self.singles.iter().map(Part::states)).sum()
    }

    fn sweep_work(&self) -> u64 {
        self.senders.iter().map(Part::sweep_work).chain(self.singles.iter().map(Part::sweep_work)).sum()
    }

    fn is_coarse(&self) -> bool {
        self.arbiter().is_some()
    }

    /// A slope is how much more often the payers take a role than the earner gives it.
    fn sample(&mut self, prices: Vec<f64>, temperature: f64, accuracy: Accuracy) -> Sample {
        let (layers, holds_singles) = (self.layers, self.holds_singles);
        let value = self.total(
            &prices,
            |single| if holds_singles { 0.0 } else { single.settle(layers, temperature, accuracy) },
            |sender| sender.settle(layers, temperature, accuracy),
        );
        let [of_roles, of_tolls, _] = self.lengths();
        let mut slopes = match holds_singles {
            true => vec![(0.0, f64::INFINITY); of_roles + of_tolls],
            false => self.role_slopes().chain(self.toll_slopes()).collect(),
        };
        slopes.extend(self.arbiter().into_iter().flat_map(|arbiter| self.arbiter_slopes(arbiter)));
        let (gradient, scales) =
            slopes.into_iter().map(|(slope, curvature)| (slope, temperature / curvature)).unzip();
        Sample { point: prices, value, gradient, scales }
    }

    fn certify(&mut self, prices: &[f64], accuracy: Accuracy) -> f64 {
        let layers = self.layers;
        self.total(
            prices,
            |single| single.certify(layers, accuracy),
            |sender| sender.certify(layers, accuracy),
        )
    }
}

/// Returns the mean of two shares by which a step of their price is scaled. A full step would then make the
/// two equal.
fn logarithmic_mean(a: f64, b: f64) -> f64 {
    if (a / b - 1.0).abs() < 1e-6 { a } else { (a - b) / (a / b).ln() }
}
