//! The exact solver's result in literal terms, so that a stored one does not depend on the reduction.

use super::averages::averages;
use super::graph::Graph;
use super::iterate::Iteration;
use crate::oracle::shared::effort::Effort;
use crate::oracle::{Solution, SolveError, SolveProgress};

#[derive(Debug, Default, PartialEq)]
pub struct Table {
    pub solution: Solution,
    /// One literal state for each reduced state.
    pub states: Vec<u8>,
    /// Each state's least Q-value.
    pub values: Vec<f64>,
    /// Each state's and action's Q-value above that.
    pub regrets: Vec<f32>,
}

impl Table {
    pub fn solve(graph: Graph, effort: &Effort) -> Result<Self, SolveError> {
        let mut iteration = Iteration::new(&graph);
        let bounds = iteration.converge(effort)?;
        let (lower, upper, states, iterations) =
            (bounds.lower, bounds.upper, graph.len() as u64, iteration.sweeps);
        let progress = SolveProgress { states, iterations, span: Some(upper - lower), lower: None };
        let averages = averages(&graph, &iteration.policy, effort, progress)?;
        let (values, regrets) = iteration.into_q_values(&bounds);
        let solution = Solution { averages, states, iterations, ..Solution::between(lower, upper) };
        Ok(Self { solution, states: literal_states(graph), values, regrets })
    }
}

fn literal_states(Graph { reduction, layers, strata, budget: _held, .. }: Graph) -> Vec<u8> {
    // The rest of the graph is freed first, to make room.
    let by_stratum: Vec<_> = strata.into_iter().map(|stratum| stratum.receivers).collect();
    let (model, receivers) = (&reduction.model, by_stratum.iter().map(Vec::len).sum::<usize>());
    let mut states = Vec::with_capacity(receivers / model.receivers() * model.state_length());
    for (receivers, layer) in by_stratum.into_iter().zip(layers.iter().cycle()) {
        for receivers in receivers.chunks(model.receivers()) {
            states.extend_from_slice(bytemuck::bytes_of(&layer.source));
            states.extend_from_slice(bytemuck::cast_slice(receivers));
        }
    }
    states
}
