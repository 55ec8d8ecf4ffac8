//! Tolls are prices on the mark that a receiver has just after the source has moved.
//!
//! The sender may pick its counts after a move. Without tolls, only their mean over all the ways into a layer
//! has to be right, so it would spread evenly what in truth comes all at once.

use crate::oracle::shared::layers::Layers;

/// One group's tolls, and how often they are paid. Both are by layer and edge.
#[derive(Clone)]
pub struct Tolls {
    pub prices: Vec<Vec<f64>>,
    /// The share of the members that are marked after the edge.
    pub marked: Vec<Vec<f64>>,
}

impl Tolls {
    pub fn new(layers: &Layers) -> Self {
        let zeros: Vec<_> = layers.iter().map(|layer| vec![0.0; layer.edges.len()]).collect();
        Self { prices: zeros.clone(), marked: zeros }
    }
}

/// Returns the layer and the edge of each move to another state. After other edges, the prices of roles do the job.
pub fn moves(layers: &Layers) -> impl Iterator<Item = (usize, usize)> {
    let edges =
        (0..layers.len()).flat_map(|layer| (0..layers[layer].edges.len()).map(move |edge| (layer, edge)));
    edges.filter(|&(layer, edge)| layers[layer].edges[edge].next.age == 0)
}
