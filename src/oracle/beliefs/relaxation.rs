//! Splits the problem by prices into a belief graph for each group and a part for the sender.

use std::sync::Arc;

use itertools::{Itertools, izip};

use super::graph::Graph;
use super::lossy::ROLES;
use super::part::{CERTIFYING_SWEEPS, Part};
use super::policy::Policy;
use super::sender;
use super::space::{Group, Grouping, Space};
use super::vectors::{Priced, Vectors};
use crate::oracle::shared::ascent::{Ascent, Sample};

/// One evaluation sweeps the values and the flows at most this often.
const SWEEPS: usize = 20;
/// A climb ends when this many steps in a row have gained less than the share `STALL` of the temperature.
const PATIENCE: usize = 8;
const STALL: f64 = 2e-3;

pub struct Relaxation<'a> {
    space: &'a Arc<Space>,
    grouping: Grouping,
    groups: Vec<Group>,
    graphs: Vec<Graph<'a>>,
    /// These are made with the first policy. Each later one starts from them.
    vectors: Vec<Vectors>,
    sender: Part,
    prices: Vec<f64>,
    /// Counts the work that no part counts.
    other_work: u64,
}

impl<'a> Relaxation<'a> {
    /// Returns `None` if the graphs together are larger than `most` from the start.
    pub fn new(space: &'a Arc<Space>, grouping: Grouping, most: u64) -> Option<Self> {
        let groups = grouping.apply(space);
        let graph = |&group| Graph::of_group(space, group, most / groups.len() as u64);
        Some(Self {
            graphs: groups.iter().map(graph).collect::<Option<_>>()?,
            vectors: Vec::new(),
            sender: sender::part(space, &groups),
            prices: vec![0.0; groups.len() * groups[0].cases(space) * ROLES],
            other_work: 0,
            space,
            grouping,
            groups,
        })
    }

    pub fn work(&self) -> u64 {
        self.other_work + self.sender.work + self.graphs.iter().map(|graph| graph.part.work).sum::<u64>()
    }

    pub fn states(&self) -> u64 {
        self.sender.states() + self.graphs.iter().map(|graph| graph.part.states()).sum::<u64>()
    }

    /// Returns the share of the temperature that each group's part has.
    fn shares(&self) -> Vec<f64> {
        self.groups.iter().map(|group| group.size as f64 / self.space.lossy.kind_of.len() as f64).collect()
    }

    /// Returns every part with its share of the temperature.
    fn parts(&mut self) -> impl Iterator<Item = (&mut Part, f64)> {
        let shares = self.shares();
        self.graphs.iter_mut().map(|graph| &mut graph.part).zip(shares).chain([(&mut self.sender, 1.0)])
    }

    /// Solves the soft parts at these prices.
    fn sample(&mut self, prices: Vec<f64>, temperature: f64) -> Sample {
        let (mut value, mut gradient, mut traded) = (0.0, vec![0.0; prices.len()], vec![0.0; prices.len()]);
        for (part, share) in self.parts() {
            part.set_prices(&prices);
            part.settle(share * temperature, 1e-2 * share * temperature, SWEEPS);
            value += part.follow(share * temperature, 1e-4, SWEEPS);
            part.payments().for_each(|(price, amount)| {
                gradient[price] += amount;
                traded[price] += amount.abs();
            });
        }
        // A price's curvature is about what is traded at it, over the temperature.
        let places = self.shares().into_iter().cartesian_product(self.space.layers.iter());
        let scales = places.zip(traded.chunks(2 * self.groups[0].tallies() * ROLES)).flat_map(
            |((share, layer), traded)| {
                traded.iter().map(move |traded| share * temperature / (traded + 1e-3 * layer.share + 1e-12))
            },
        );
        let scales = scales.collect();
        self.other_work += (prices.len() * (100 + self.groups.len())) as u64;
        Sample { point: prices, value, gradient, scales }
    }

    /// Improves the prices, for as long as that pays and `may_go_on` allows it at the work so far.
    pub fn climb(&mut self, temperature: f64, may_go_on: impl Fn(u64) -> bool) -> u64 {
        if !may_go_on(self.work()) {
            return 0;
        }
        let mut ascent = Ascent::from(self.sample(self.prices.clone(), temperature));
        let (mut values, least_gain) = (vec![ascent.best.value], STALL * temperature);
        while may_go_on(self.work())
            && values.iter().nth_back(PATIENCE).is_none_or(|earlier| ascent.best.value - earlier > least_gain)
            && let Some(prices) = Some(ascent.propose()).filter(|next| next.iter().all(|it| it.is_finite()))
        {
            ascent.record(self.sample(prices, temperature), least_gain / 100.0);
            values.push(ascent.best.value);
        }
        // The last point that was tried need not be the best, and the parts must be left at the best.
        self.prices = self.sample(ascent.best.point, temperature).point;
        values.len() as u64
    }

    /// Grows the graphs a step towards this size in all. Returns whether any has grown.
    pub fn grow(&mut self, temperature: f64, size: u64) -> bool {
        let (shares, most) = (self.shares(), size / self.graphs.len() as u64);
        let grow = |(graph, share): (&mut Graph, f64)| graph.grow(share * temperature, most);
        self.graphs.iter_mut().zip(shares).map(grow).filter(|&has_grown| has_grown).count() > 0
    }

    /// Returns a proved lower bound, after settling the values to about `tolerance`.
    pub fn certify(&mut self, tolerance: f64) -> f64 {
        // One kind cannot stand for another in a proof.
        if self.groups.len() < self.space.lossy.kinds.len() {
            return f64::NEG_INFINITY;
        }
        let certify = |(part, share): (&mut Part, f64)| {
            part.settle(0.0, share * tolerance, CERTIFYING_SWEEPS);
            part.certify()
        };
        self.parts().map(certify).sum()
    }

    /// Returns the policy that acts on the sum of the parts' soft values, which takes about `work`.
    pub fn policy(&mut self, temperature: f64, work: u64) -> Option<Policy> {
        let (space, shares, mut table) = (self.space, self.shares(), Vec::new());
        self.vectors.resize_with(shares.len(), || Vectors::new(space, &self.groups[0]));
        for (index, group, graph, vectors) in izip!(0.., &self.groups, &self.graphs, &mut self.vectors) {
            let priced =
                Priced { space, group, prices: &self.prices, temperature: shares[index] * temperature };
            self.other_work += vectors.improve(&priced, graph, SWEEPS, work / shares.len() as u64);
            table.extend_from_slice(vectors.onwards.as_flattened().as_flattened());
        }
        table.extend(sender::onwards(&self.sender, space, &self.groups));
        table.shrink_to_fit();
        Policy::priced(space, self.grouping, table)
    }
}
