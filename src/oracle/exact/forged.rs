//! Solves a stored graph that may be forged, for the fuzzer and the tests.

use std::sync::Arc;

use super::{Table, stored};
use crate::model::Model;
use crate::oracle::TOLERANCE;
use crate::oracle::shared::effort::{Budget, Effort};
use crate::oracle::shared::reduction::Reduction;

/// Returns whether the bytes were read as a graph of this model. Only a few sweeps are made on it.
pub fn solve_forged(bytes: &[u8], model: &Arc<Model>) -> bool {
    let (reduction, memory) = (Reduction::new(model.clone()), 16 << 20);
    let effort = Effort {
        memory,
        shared: &Budget::new(memory),
        tolerance: TOLERANCE,
        relative_tolerance: 0.0,
        iterations: 20,
        work: u64::MAX,
        deadline: None,
        watch: &|_| true,
    };
    let graph = stored::read(bytes, &reduction, effort.budget()).ok().flatten();
    graph.map(|graph| Table::solve(graph, &effort)).is_some()
}
