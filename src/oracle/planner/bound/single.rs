//! A receiver's part of a relaxation. It chooses its own role in each slot, and pays a price for it.

use itertools::izip;

use super::groups::{ByRole, Group, ROLES};
use super::space::Space;
use super::sweep::{Priced, Problem, choose, largest};
use super::tolls::Tolls;
use crate::oracle::shared::layers::Layers;

/// The positions of each layer that are iterated on, numbered from 0, with their moves and clipped costs.
pub struct PositionGraph {
    pub layers: Vec<GraphLayer>,
    /// The cost a slot of a receiver with the mean weight, by its AoII.
    pub costs: Vec<f64>,
    pub transmission: f64,
}

pub struct GraphLayer {
    pub aoii: Vec<u8>,
    /// For each edge, the next state of each state that misses.
    missed: Vec<Vec<u32>>,
    /// For each edge, the next state of a receiver that decodes, by its AoII.
    decoded: Vec<Vec<u32>>,
}

impl GraphLayer {
    pub fn next(&self, edge: usize, state: u32, decodes: bool) -> u32 {
        match decodes {
            true => self.decoded[edge][usize::from(self.aoii[state as usize])],
            false => self.missed[edge][state as usize],
        }
    }
}

impl PositionGraph {
    /// Returns the graph of the positions that can be reached, which are all that a bound needs.
    pub fn reachable(space: &Space, ceiling: f64) -> Self {
        Self::new(space, &space.positions.reachable, ceiling)
    }

    /// Returns the graph of all positions, each under its own number, so that a policy can answer for any
    /// state.
    pub fn whole(space: &Space, ceiling: f64) -> Self {
        Self::new(space, &vec![(0..space.positions.count as u32).collect(); space.layers.len()], ceiling)
    }

    /// No move may lead out of `chosen`.
    fn new(Space { reduction, layers, positions }: &Space, chosen: &[Vec<u32>], ceiling: f64) -> Self {
        let costs = reduction.model.costs.clipped(ceiling);
        let layer = |index: usize| {
            let edges = || layers[index].edges.iter().zip(&positions.moves[index]);
            // An AoII that no state of this layer has may lead nowhere, and is never followed.
            let number =
                |target: usize, position: &u32| chosen[target].binary_search(position).unwrap_or(0) as u32;
            let missed = edges().map(|(edge, moves)| {
                chosen[index]
                    .iter()
                    .map(|&position| number(edge.target, &moves.missed[position as usize]))
                    .collect()
            });
            let decoded = edges()
                .map(|(edge, moves)| moves.decoded.iter().map(|next| number(edge.target, next)).collect());
            GraphLayer {
                aoii: chosen[index].iter().map(|&position| positions.aoii(position) as u8).collect(),
                missed: missed.collect(),
                decoded: decoded.collect(),
            }
        };
        Self {
            layers: (0..layers.len()).map(layer).collect(),
            costs: costs.unweighted,
            transmission: costs.transmission,
        }
    }

    /// Writes the expected next value of each state if it misses, and of each AoII if it decodes.
    pub fn expect(
        &self,
        layers: &Layers,
        layer: usize,
        values: &[Vec<f64>],
        if_missed: &mut [f64],
    ) -> Vec<f64> {
        let GraphLayer { missed, decoded, .. } = &self.layers[layer];
        let mut if_decoded = vec![0.0; self.costs.len()];
        if_missed.fill(0.0);
        for (edge, missed, decoded) in izip!(&layers[layer].edges, missed, decoded) {
            let values = &values[edge.target];
            for (sums, nexts) in [(&mut *if_missed, missed), (&mut if_decoded, decoded)] {
                sums.iter_mut()
                    .zip(nexts)
                    .for_each(|(sum, &next)| *sum += edge.chance * values[next as usize]);
            }
        }
        if_decoded
    }
}

pub struct Single<'a> {
    layers: &'a Layers,
    pub graph: &'a PositionGraph,
    chances: [(f64, f64); ROLES],
    /// This is the least weight of a member, over the mean weight. Charging less than the truth keeps the
    /// bound valid.
    pub weight: f64,
    /// Says for each layer and state whether it is marked. All are false unless the group is counted.
    marks: Vec<Vec<bool>>,
    /// There is one set of prices for each layer.
    pub prices: Vec<ByRole>,
    /// By layer, the share of its slots that have each mark and role.
    pub shares: Vec<ByRole>,
    pub tolls: Option<Tolls>,
    /// By layer and state, the chance of each role. The place of idling holds the chance to decode.
    choices: Vec<Vec<[f64; ROLES]>>,
}

impl<'a> Single<'a> {
    pub fn new(layers: &'a Layers, graph: &'a PositionGraph, group: &Group) -> Self {
        let marks_of =
            |layer: &GraphLayer| layer.aoii.iter().map(|&aoii| group.is_counted && aoii > 0).collect();
        Self {
            layers,
            graph,
            chances: group.chances,
            weight: group.weights.0,
            marks: graph.layers.iter().map(marks_of).collect(),
            prices: vec![ByRole::default(); layers.len()],
            shares: vec![ByRole::default(); layers.len()],
            tolls: None,
            choices: graph.layers.iter().map(|layer| vec![[0.0; ROLES]; layer.aoii.len()]).collect(),
        }
    }

    /// Returns the least that a marked state of a layer costs, or 0 if there is none.
    pub fn least_marked_cost(&self, layer: usize) -> f64 {
        let marked = self.graph.layers[layer].aoii.iter().zip(&self.marks[layer]).filter(|(_, mark)| **mark);
        marked
            .map(|(&aoii, _)| aoii)
            .min()
            .map_or(0.0, |aoii| self.weight * self.graph.costs[usize::from(aoii)])
    }
}

impl Problem for Single<'_> {
    fn width(&self, layer: usize) -> usize {
        self.marks[layer].len()
    }

    fn work(&self, layer: usize) -> u64 {
        (200 + self.width(layer) * (30 + 2 * self.layers[layer].edges.len())) as u64
    }

    fn roundings(&self, layer: usize) -> f64 {
        (16 + 8 * self.layers[layer].edges.len()) as f64
    }

    fn largest_charge(&self, layer: usize) -> f64 {
        let tolls = self.tolls.iter().flat_map(|tolls| &tolls.prices[layer]);
        self.weight * largest(&self.graph.costs) + largest(self.prices[layer].as_flattened()) + largest(tolls)
    }

    fn back_up(&mut self, layer: usize, values: &[Vec<f64>], temperature: f64, backed_up: &mut [f64]) {
        let mut if_decoded = self.graph.expect(self.layers, layer, values, backed_up);
        if let Some(tolls) = &self.tolls {
            let GraphLayer { missed, decoded, .. } = &self.graph.layers[layer];
            let edges = izip!(&self.layers[layer].edges, &tolls.prices[layer], missed, decoded);
            for (edge, toll, missed, decoded) in edges.filter(|each| *each.1 != 0.0) {
                let marks = &self.marks[edge.target];
                for (sum, &next) in backed_up.iter_mut().zip(missed).chain(if_decoded.iter_mut().zip(decoded))
                {
                    *sum += edge.chance * toll * f64::from(marks[next as usize]);
                }
            }
        }
        let states =
            izip!(backed_up, &self.graph.layers[layer].aoii, &self.marks[layer], &mut self.choices[layer]);
        for (value, &aoii, &mark, choice) in states {
            let change = if_decoded[usize::from(aoii)] - *value;
            // Where members differ, the receiver has whichever of their links suits it best.
            let chances = self.chances.map(|(least, most)| if change < 0.0 { most } else { least });
            let prices = &self.prices[layer][usize::from(mark)];
            *choice = std::array::from_fn(|role| prices[role] + chances[role] * change);
            *value += self.weight * self.graph.costs[usize::from(aoii)] + choose(choice, temperature);
            choice[0] = choice.iter().zip(chances).map(|(share, chance)| share * chance).sum();
        }
    }
}

impl Priced for Single<'_> {
    fn push(&mut self, layer: usize, _: &[Vec<f64>], masses: &[f64], arrivals: &mut [Vec<f64>]) {
        let GraphLayer { aoii, missed, decoded, .. } = &self.graph.layers[layer];
        let (mut shares, mut decoding) = (ByRole::default(), vec![0.0; self.graph.costs.len()]);
        let choices = &self.choices[layer];
        for (&mass, &aoii, &mark, &[decodes, a, b, c]) in izip!(masses, aoii, &self.marks[layer], choices) {
            decoding[usize::from(aoii)] += mass * decodes;
            let roles = [(1.0 - a - b - c).max(0.0), a, b, c];
            shares[usize::from(mark)]
                .iter_mut()
                .zip(roles)
                .for_each(|(share, chance)| *share += mass * chance);
        }
        self.shares[layer] = shares;
        if let Some(tolls) = &mut self.tolls {
            let edges = izip!(&self.layers[layer].edges, &mut tolls.marked[layer], missed, decoded);
            for (edge, marked, missed, decoded) in edges.filter(|each| each.0.next.age == 0) {
                let missing = masses.iter().zip(choices).map(|(mass, choice)| mass * (1.0 - choice[0]));
                let arriving = missing.zip(missed).chain(decoding.iter().copied().zip(decoded));
                *marked = arriving
                    .map(|(mass, &next)| mass * f64::from(self.marks[edge.target][next as usize]))
                    .sum();
            }
        }
        for (edge, missed, decoded) in izip!(&self.layers[layer].edges, missed, decoded) {
            let arrivals = &mut arrivals[edge.target];
            for (mass, choice, &next) in izip!(masses, choices, missed) {
                arrivals[next as usize] += edge.inflow * mass * (1.0 - choice[0]);
            }
            decoding
                .iter()
                .zip(decoded)
                .for_each(|(mass, &next)| arrivals[next as usize] += edge.inflow * mass);
        }
    }
}
