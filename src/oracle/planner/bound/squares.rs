//! A relaxation whose parts are random subsets of the receivers, and whose charges are means over their pairs.
//!
//! Over all pairs of receivers, the charges add up to a slot's cost less a square. Without the square, a subset
//! could have a broadcast just when its own members need one.

use itertools::{Itertools, izip};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use super::anneal::Climb;
use super::groups::{ADDRESSED, Group, IDLE, OVERHEARING, ROLES};
use super::single::PositionGraph;
use super::space::Space;
use super::subset::{Subset, dot};
use super::sweep::{Accuracy, Part, largest};
use crate::oracle::shared::add_scaled;
use crate::oracle::shared::ascent::Sample;
use crate::oracle::shared::layers::Layers;

/// The length of the vectors whose mean is squared.
const RANK: usize = 4;
/// A rare price's curvature is taken to be at least that of this share, or it would leap about.
const LEAST_SHARE: f64 = 1e-3;

pub struct Squares<'a> {
    prices: Prices<'a>,
    /// There is one for each way to draw the members' groups, with its chance.
    subsets: Vec<(f64, Part<Subset<'a>>)>,
    /// A rough optimum, which gives the vectors their scale.
    scale: f64,
    work: u64,
}

pub struct Needs {
    /// This is for one sweep.
    pub work: u64,
    pub bytes: u64,
}

/// Says what each price is for. They are the same for subsets of any size.
///
/// They are listed by layer, group, position and role. Each of those has a vector, a price for each group that
/// the partner may be in, and a price on the partner's being addressed.
struct Prices<'a> {
    layers: &'a Layers,
    graph: &'a PositionGraph,
    groups: &'a [Group],
    receivers: f64,
    /// Each layer's prices start here, and the last entry is their number.
    starts: Vec<usize>,
}

/// One member of a subset under an action.
#[derive(Clone, Copy)]
struct Member {
    /// Its prices start here.
    first: usize,
    group: usize,
    role: usize,
    aoii: usize,
}

impl Prices<'_> {
    fn stride(&self) -> usize {
        RANK + self.groups.len() + 1
    }

    /// Calls `visit` with the number of each state and action of a subset's layer, and with its members.
    fn for_each_choice(&self, subset: &Subset, layer: usize, mut visit: impl FnMut(usize, &[Member])) {
        let (aoii, mut members) = (&self.graph.layers[layer].aoii, Vec::new());
        for (index, (state, roles)) in
            subset.tables[layer].states.iter().cartesian_product(&subset.roles).enumerate()
        {
            members.clear();
            members.extend(izip!(state, &subset.groups, roles).map(|(&position, &group, &role)| {
                let class = (group * aoii.len() + position as usize) * ROLES + role;
                Member {
                    first: self.starts[layer] + class * self.stride(),
                    group,
                    role,
                    aoii: aoii[position as usize].into(),
                }
            }));
            visit(index, &members);
        }
    }

    /// Returns the places and the factors of the two prices that a receiver pays beside a partner.
    ///
    /// A receiver that overhears has exactly one addressed partner, so the second factor has the mean 0.
    #[inline]
    fn paid(&self, own: &Member, partner: &Member) -> [(usize, f64); 2] {
        let addressed = f64::from(partner.role == ADDRESSED) - 1.0 / (self.receivers - 1.0);
        let factor = if own.role == OVERHEARING { addressed } else { 0.0 };
        [(own.first + RANK + partner.group, 1.0), (own.first + self.stride() - 1, factor)]
    }

    /// Returns the factors of a vector's own square and of its product with each partner's, in a subset's charge.
    fn square_factors(&self, size: usize) -> [f64; 2] {
        [1.0 / size as f64, (self.receivers - 1.0) / (size * (size - 1)) as f64]
            .map(|factor| factor / self.receivers)
    }

    /// Calls `visit` with each list of numbers by the partner's group, and with the chances of those groups.
    fn for_each_list(&self, numbers: &mut [f64], visit: impl Fn(&mut [f64], &[f64])) {
        for (&start, &end) in self.starts.iter().tuple_windows() {
            for (group, numbers) in
                numbers[start..end].chunks_mut(((end - start) / self.groups.len()).max(1)).enumerate()
            {
                let others = self
                    .groups
                    .iter()
                    .enumerate()
                    .map(|(other, all)| all.members.len() - usize::from(other == group));
                let chances = others.map(|count| count as f64 / (self.receivers - 1.0)).collect_vec();
                numbers
                    .chunks_mut(self.stride())
                    .for_each(|all| visit(&mut all[RANK..][..chances.len()], &chances));
            }
        }
    }

    /// Sets a subset's charges. The prices by the partner's group must have the mean 0.
    fn charge(&self, subset: &mut Subset, prices: &[f64], largest_charges: &[f64]) {
        let size = subset.groups.len();
        let ([own_factor, pair_factor], pairs) = (self.square_factors(size), (size * (size - 1)) as f64);
        for (layer, &largest_charge) in largest_charges.iter().enumerate() {
            let mut charges = std::mem::take(&mut subset.tables[layer].charges);
            self.for_each_choice(subset, layer, |index, members| {
                let mut charge = if members[0].role == IDLE { 0.0 } else { self.graph.transmission };
                for (number, own) in members.iter().enumerate() {
                    let (vector, cost) = (&prices[own.first..][..RANK], self.graph.costs[own.aoii]);
                    charge += self.groups[own.group].weights.0 * cost / size as f64
                        - own_factor * dot(vector, vector);
                    for partner in &members[..number] {
                        let paid = self.paid(own, partner).into_iter().chain(self.paid(partner, own));
                        charge += paid.map(|(place, factor)| factor * prices[place]).sum::<f64>() / pairs;
                        charge -= 2.0 * pair_factor * dot(vector, &prices[partner.first..][..RANK]);
                    }
                }
                charges[index] = charge;
            });
            (subset.tables[layer].charges, subset.tables[layer].largest_charge) = (charges, largest_charge);
        }
    }

    /// Adds a subset's share of each price's slope, and of how often it is paid.
    fn add_slopes(
        &self,
        (chance, part): &(f64, Part<Subset>),
        prices: &[f64],
        slopes: &mut [f64],
        uses: &mut [f64],
    ) {
        let (subset, size) = (&part.problem, part.problem.groups.len());
        let ([own_factor, pair_factor], pairs) = (self.square_factors(size), (size * (size - 1)) as f64);
        for (layer, masses, table) in izip!(0.., &part.masses, &subset.tables) {
            self.for_each_choice(subset, layer, |index, members| {
                let within_layer = masses[index / subset.roles.len()] * table.choices[index];
                let share = chance * self.layers[layer].share * within_layer;
                for (number, own) in members.iter().enumerate().filter(|_| within_layer > 1e-12) {
                    uses[own.first..][..RANK].iter_mut().for_each(|uses| *uses += share / size as f64);
                    for (other, partner) in members.iter().enumerate() {
                        let factor = if other == number { own_factor } else { pair_factor };
                        add_scaled(
                            &mut slopes[own.first..][..RANK],
                            -2.0 * share * factor,
                            &prices[partner.first..][..RANK],
                        );
                        for (place, factor) in self.paid(own, partner).into_iter().filter(|_| other != number)
                        {
                            slopes[place] += share / pairs * factor;
                            uses[place] += share / pairs * factor * factor;
                        }
                    }
                }
            });
        }
    }
}

/// Returns each way to draw the groups of `size` receivers, with its chance.
fn draws(groups: &[Group], size: usize) -> impl Iterator<Item = (f64, Vec<usize>)> {
    let receivers: usize = groups.iter().map(|group| group.members.len()).sum();
    let with_chance = move |drawn: Vec<usize>| {
        let of_runs = drawn
            .iter()
            .dedup_with_count()
            .map(|(count, &group)| choices(groups[group].members.len(), count));
        (of_runs.product::<f64>() / choices(receivers, size), drawn)
    };
    (0..groups.len()).combinations_with_replacement(size).map(with_chance).filter(|(chance, _)| *chance > 0.0)
}

/// Returns the binomial coefficient.
fn choices(from: usize, count: usize) -> f64 {
    (0..count).map(|drawn| from.saturating_sub(drawn) as f64 / (drawn + 1) as f64).product()
}

impl<'a> Squares<'a> {
    /// `groups` must have equal links, and hold at least `size` receivers, which is at least 2.
    pub fn new(
        layers: &'a Layers,
        graph: &'a PositionGraph,
        groups: &'a [Group],
        size: usize,
        scale: f64,
    ) -> Self {
        let receivers = groups.iter().map(|group| group.members.len() as f64).sum();
        let mut prices = Prices { layers, graph, groups, receivers, starts: vec![0] };
        for (index, layer) in graph.layers.iter().enumerate() {
            prices
                .starts
                .push(prices.starts[index] + groups.len() * layer.aoii.len() * ROLES * prices.stride());
        }
        let part = |(chance, drawn)| (chance, Part::new(Subset::new(layers, graph, groups, drawn), layers));
        let subsets = draws(groups, size).collect_vec().into_par_iter().map(part).collect();
        let mut squares = Self { prices, subsets, scale, work: 0 };
        // Finding the next states takes about this long.
        squares.work = 10 * squares.sweep_work();
        squares
    }

    /// Returns about what subsets of this size need, without making them.
    pub fn needs(Space { layers, positions, .. }: &Space, groups: usize, size: usize) -> Needs {
        let (mut work, mut prices) = (0.0, 0.0);
        for (layer, reachable) in layers.iter().zip(&positions.reachable) {
            let classes = groups * reachable.len();
            work += choices(classes + size - 1, size) * Subset::state_work(size, layer.edges.len()) as f64;
            prices += (classes * ROLES * (RANK + groups + 1)) as f64;
        }
        // The ascent keeps some 60 numbers for each price.
        Needs { work: (work + 4.0 * prices) as u64, bytes: (4.0 * work + 500.0 * prices) as u64 }
    }

    /// Returns prices of 0, with small random vectors. Vectors of 0 would have no slope to climb.
    pub fn first_prices(&self) -> Vec<f64> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut price =
            |place| if place < RANK { rng.random_range(-0.1..0.1) * self.scale.sqrt() } else { 0.0 };
        (0..self.prices.starts[self.prices.layers.len()])
            .map(|place| price(place % self.prices.stride()))
            .collect()
    }

    /// Sets the charges, solves the subsets side by side, and sums their costs in a fixed order.
    fn total(&mut self, prices: &[f64], solve: impl Fn(&mut Part<Subset>) -> f64 + Sync) -> f64 {
        let (Prices { graph, groups, starts, .. }, mut centred) = (&self.prices, prices.to_vec());
        self.prices.for_each_list(&mut centred, |prices, chances| {
            let mean: f64 = izip!(&*prices, chances).map(|(price, chance)| price * chance).sum();
            prices.iter_mut().for_each(|price| *price -= mean);
        });
        let costs =
            graph.transmission + largest(groups.iter().map(|group| &group.weights.0)) * largest(&graph.costs);
        let of_layer = |(&start, &end): (&usize, &usize)| {
            let own = prices[start..end].chunks(self.prices.stride()).map(|prices| prices.split_at(RANK));
            costs
                + own
                    .map(|(vector, rest)| dot(vector, vector) + (3 + groups.len()) as f64 * largest(rest))
                    .fold(0.0, f64::max)
                    * 2.0
        };
        let largest_charges = starts.iter().tuple_windows().map(of_layer).collect_vec();
        let costs = self.subsets.par_iter_mut().map(|(chance, part)| {
            self.prices.charge(&mut part.problem, &centred, &largest_charges);
            *chance * solve(part)
        });
        let total = costs.collect::<Vec<_>>().iter().sum();
        // This stands for the charges, the slopes and a step of the ascent.
        self.work += 4 * self.sweep_work() + 60 * prices.len() as u64;
        total
    }
}

impl Climb for Squares<'_> {
    fn work(&self) -> u64 {
        self.work + self.subsets.iter().map(|(_, part)| part.work).sum::<u64>()
    }

    fn sweep_work(&self) -> u64 {
        self.subsets.iter().map(|(_, part)| part.sweep_work()).sum()
    }

    fn states(&self) -> u64 {
        self.subsets.iter().map(|(_, part)| part.states()).sum()
    }

    fn is_coarse(&self) -> bool {
        true
    }

    fn sample(&mut self, point: Vec<f64>, temperature: f64, accuracy: Accuracy) -> Sample {
        let Prices { layers, receivers, .. } = self.prices;
        let value = self.total(&point, |part| part.settle(layers, temperature, accuracy));
        let (mut gradient, mut uses) = (vec![0.0; point.len()], vec![0.0; point.len()]);
        self.subsets
            .iter()
            .for_each(|subset| self.prices.add_slopes(subset, &point, &mut gradient, &mut uses));
        self.prices.for_each_list(&mut gradient, |slopes, chances| {
            add_scaled(slopes, -slopes.iter().sum::<f64>(), chances)
        });
        let stride = self.prices.stride();
        for (layer, (&start, &end)) in layers.iter().zip(self.prices.starts.iter().tuple_windows()) {
            for (uses, place) in uses[start..end].iter_mut().zip((0..stride).cycle()) {
                let least = (layer.share * LEAST_SHARE).max(1e-200);
                *uses = temperature
                    / match place {
                        ..RANK => 4.0 * self.scale * (*uses + least),
                        _ if place + 1 < stride => 4.0 * (*uses + least),
                        _ => *uses + least / receivers,
                    };
            }
        }
        Sample { point, value, gradient, scales: uses }
    }

    fn certify(&mut self, prices: &[f64], accuracy: Accuracy) -> f64 {
        let layers = self.prices.layers;
        self.total(prices, |part| part.certify(layers, accuracy))
    }
}
