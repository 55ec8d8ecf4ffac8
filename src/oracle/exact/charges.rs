//! The bytes that a solve is charged for each part of its graph.
//!
//! A part is charged for the phase in which it takes the most: the enumeration, the averages or the table.

use super::graph::Graph;
use super::{acceleration, averages};
use crate::model::Model;

/// An entry in a hash table of fingerprints, which is at least 7/16 full.
const ENTRY_BYTES: usize = 40;

/// Returns what every state of a scenario takes at least.
pub fn least_per_state(model: &Model) -> u64 {
    let (in_graph, value_and_action) = (5 * model.receivers() + 4, 10);
    let in_table = 8 + 4 * model.actions();
    (in_graph + value_and_action + in_table.max(ENTRY_BYTES)) as u64
}

pub fn per_state(graph: &Graph, stratum: usize) -> u64 {
    let is_accelerated = graph.layer(stratum).clock == 0 || graph.is_loop(stratum);
    least_per_state(&graph.reduction.model) + u64::from(is_accelerated) * acceleration::BYTES_EACH as u64
}

/// Its successors are charged as arrows.
pub const PER_AFTERSTATE: u64 = {
    assert!(8 * (1 + averages::STRIPES) <= ENTRY_BYTES);
    ENTRY_BYTES as u64
};

/// Returns what an afterstate takes on top of that, until its successors are known.
pub fn per_new_afterstate(receivers: usize) -> u64 {
    (16 * receivers + 2 * ENTRY_BYTES) as u64
}

pub fn of_stratum(graph: &Graph, stratum: usize, [states, arrows, afterstates]: [u64; 3]) -> u64 {
    let successors = afterstates * graph.layer(stratum).edges.len() as u64;
    states * per_state(graph, stratum) + afterstates * PER_AFTERSTATE + 4 * (arrows + successors)
}
