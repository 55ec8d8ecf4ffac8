//! The Bellman backup of one stratum: first of its afterstates, and then of each state.

use rayon::prelude::*;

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
        for overflow in Overflow::among(self.reduction, self.layer, receivers) {
            let ([if_missed, if_decoded], links) = (overflow.costs(model), model.links[overflow.receiver]);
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
