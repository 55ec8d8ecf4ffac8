//! The Bellman backup of one stratum: first of its afterstates, and then of each state.

use rayon::prelude::*;

use super::bounds::ROUNDOFF;
use super::graph::{Graph, Node};
use super::overflow::Overflow;
use super::receptions::{BROADCAST, OVERHEARD};
use crate::oracle::shared::layers::Layer;
use crate::oracle::shared::reduction::Reduction;

const CHUNK_AFTERSTATES: usize = 2048;

/// Writes the expected next value of each afterstate of a stratum.
pub fn expect(graph: &Graph, stratum: usize, values: &[Vec<f64>], aftervalues: &mut Vec<f64>) {
    aftervalues.resize(graph.strata[stratum].afterstate_count(), 0.0);
    aftervalues.par_chunks_mut(CHUNK_AFTERSTATES).enumerate().for_each(|(chunk, sums)| {
        sums.fill(0.0);
        for ((edge, target), successors) in graph.edges(stratum).zip(&graph.strata[stratum].successors) {
            let (values, successors) = (&values[target][..], &successors[chunk * CHUNK_AFTERSTATES..]);
            sums.iter_mut()
                .zip(successors)
                .for_each(|(sum, &next)| *sum += edge.chance * values[next as usize]);
        }
    });
}

/// Actions are numbered as usual, and one past the last sends to an outsider.
#[derive(Clone)]
pub struct Backup<'a> {
    reduction: &'a Reduction,
    layer: &'a Layer,
    aftervalues: &'a [f64],
    /// What each action that is allowed costs by itself.
    action_costs: Vec<f64>,
    q_values: Vec<f64>,
    /// In the state last backed up, every action costs at least this, surcharges apart.
    pub least_cost: f64,
    /// The size of the terms that cancel in that state's Q-values.
    cancelled: f64,
}

impl<'a> Backup<'a> {
    /// Prepares a backup in which a transmission costs `price` more than in the scenario.
    pub fn new(graph: &'a Graph, stratum: usize, aftervalues: &'a [f64], price: f64) -> Self {
        let (reduction, layer) = (graph.reduction, graph.layer(stratum));
        let actions = reduction.model.actions() + usize::from(reduction.has_outsiders);
        let mut action_costs = vec![reduction.model.costs.transmission + price; actions];
        action_costs[0] = 0.0;
        let surcharges = reduction.surcharges(layer.source);
        action_costs.iter_mut().zip(surcharges).for_each(|(cost, surcharge)| *cost += surcharge);
        Self {
            reduction,
            layer,
            aftervalues,
            action_costs,
            q_values: vec![0.0; reduction.model.actions() + 1],
            least_cost: 0.0,
            cancelled: 0.0,
        }
    }

    /// Returns an action's Q-value, if a transmission costs 1 and nothing else costs anything.
    #[inline]
    pub fn transmissions(&self, node: &Node, action: u16) -> f64 {
        let values = node.afterstates.iter().map(|&at| self.aftervalues[at as usize]);
        match node.row(action) {
            None => values.take(1).sum(),
            Some(row) => {
                1.0 + node.law.row(row).zip(values).map(|(chance, value)| chance * value).sum::<f64>()
            }
        }
    }

    /// Returns the most by which rounding can have moved a Q-value of the state last backed up.
    ///
    /// No value or surcharge is below −`depth`, so the sizes of a Q-value's terms sum to little more than itself.
    #[inline]
    pub fn rounding(&self, node: &Node, q_value: f64, depth: f64) -> f64 {
        let operations = node.afterstates.len() + self.layer.edges.len() + 4 * node.receivers.len() + 10;
        operations as f64 * ROUNDOFF * (q_value.abs() + 2.0 * depth + self.cancelled)
    }

    /// Returns the best action and its Q-value.
    #[inline]
    pub fn best(&mut self, node: &Node) -> (u16, f64) {
        let actions = (0..).zip(self.q_values(node));
        actions.fold((0, f64::INFINITY), |best, (action, &q)| if q < best.1 { (action, q) } else { best })
    }

    #[inline]
    pub fn q_values(&mut self, &Node { receivers, law, rows, afterstates }: &Node) -> &[f64] {
        let model = &self.reduction.model;
        let [idle, unicasts @ .., broadcast, outsider] = &mut self.q_values[..] else { return &[] };
        let futures = law.expectations(afterstates, self.aftervalues);
        *idle = self.aftervalues[afterstates[0] as usize];
        (*broadcast, *outsider) = (futures[usize::from(BROADCAST)], futures[usize::from(OVERHEARD)]);
        unicasts.iter_mut().zip(rows).for_each(|(q, &row)| *q = futures[usize::from(row)]);

        let (mut always, mut by_overhearing) = (model.costs.staleness(receivers), 0.0);
        (self.least_cost, self.cancelled) = (always, 0.0);
        for overflow in Overflow::among(self.reduction, self.layer, receivers) {
            let ([if_missed, if_decoded], links) = (overflow.costs(model), model.links[overflow.receiver]);
            self.least_cost += if_missed.min(if_decoded);
            self.cancelled += if_missed + if_decoded;
            always += if_missed;
            by_overhearing += links.overhear * (if_decoded - if_missed);
            *broadcast += (links.broadcast - links.overhear) * (if_decoded - if_missed);
            unicasts[overflow.receiver] += (links.unicast - links.overhear) * (if_decoded - if_missed);
        }
        *idle -= by_overhearing;
        self.q_values
            .iter_mut()
            .zip(&self.action_costs)
            .for_each(|(q, cost)| *q += always + by_overhearing + cost);
        &self.q_values[..self.action_costs.len()]
    }
}
