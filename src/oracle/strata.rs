//! The reduced states, sorted by what no action can change: the source, and the region.
//!
//! The share of time in each stratum is known. Comparing states only within a stratum therefore gives
//! bounds and averages that do not wait for a slow source to mix.

use itertools::Itertools;

use super::graph::Graph;
use super::layers::{Layers, Memory};
use crate::model::SourceState;

pub struct Strata {
    layers: Layers,
    /// For each layer, the first one that the reduction does not tell from it.
    firsts: Vec<usize>,
    /// For each state, its region's number times the layers, plus its layer.
    of_state: Vec<u32>,
    /// The long-run share of slots in each stratum, after a reset.
    shares: Vec<f64>,
}

/// What the entries of Tv − v say of the optimal cost.
pub struct Bounds {
    pub lower: f64,
    pub upper: f64,
    /// The widest range of entries in any stratum.
    pub span: f64,
    by_stratum: Vec<(f64, f64)>,
}

impl Strata {
    pub fn new(graph: &Graph) -> Self {
        let reduction = graph.reduction;
        let layers = Layers::new(reduction, Memory::default(), usize::MAX).unwrap_or_default();
        let first = |source: SourceState| layers.find(source.state, reduction.settled(source).age);
        let firsts = layers.iter().map(|layer| first(layer.source)).collect_vec();
        let regions =
            graph.starts.iter().map(|&start| reduction.region(graph.state(start as usize).1)).collect_vec();
        let distinct = regions.iter().copied().unique().collect_vec();
        let offset = |region| layers.len() * distinct.iter().position(|&each| each == region).unwrap_or(0);
        let mut shares = vec![0.0; distinct.len() * layers.len()];
        for (&region, (layer, first)) in regions.iter().cartesian_product(layers.iter().zip(&firsts)) {
            shares[offset(region) + first] += layer.share / regions.len() as f64;
        }
        let stratum = |(source, receivers)| (offset(reduction.region(receivers)) + first(source)) as u32;
        Self {
            of_state: (0..graph.len()).map(|state| stratum(graph.state(state))).collect(),
            firsts,
            shares,
            layers,
        }
    }

    pub fn bounds(&self, gains: &[f64]) -> Bounds {
        let mut by_stratum = vec![(f64::INFINITY, f64::NEG_INFINITY); self.shares.len()];
        for (&gain, &stratum) in gains.iter().zip(&self.of_state) {
            let (lower, upper) = &mut by_stratum[stratum as usize];
            if !(*lower..=*upper).contains(&gain) {
                (*lower, *upper) = (lower.min(gain), upper.max(gain));
            }
        }
        let filled = || by_stratum.iter().zip(&self.shares).filter(|((lower, upper), _)| lower <= upper);
        Bounds {
            lower: filled().map(|((lower, _), share)| lower * share).sum(),
            upper: filled().map(|((_, upper), share)| upper * share).sum(),
            span: filled().map(|((lower, upper), _)| upper - lower).fold(0.0, f64::max),
            by_stratum,
        }
    }

    /// Adds to each stratum's values what further sweeps would, once they agree within every stratum.
    pub fn level(&self, values: &mut [f64], bounds: &Bounds) {
        let offsets_of = |region: &[(f64, f64)]| {
            let gains =
                self.firsts.iter().map(|&first| region[first].0.midpoint(region[first].1)).collect_vec();
            let mean: f64 = self.layers.iter().zip(&gains).map(|(layer, gain)| layer.share * gain).sum();
            self.layers.offsets(&gains.iter().map(|gain| gain - mean).collect_vec())
        };
        let offsets = bounds.by_stratum.chunks(self.layers.len()).flat_map(offsets_of).collect_vec();
        values
            .iter_mut()
            .zip(&self.of_state)
            .for_each(|(value, &stratum)| *value += offsets[stratum as usize]);
    }

    /// Scales the masses of each stratum that has any to its share.
    pub fn rescale(&self, masses: &mut [f64]) {
        let mut totals = vec![0.0; self.shares.len()];
        masses.iter().zip(&self.of_state).for_each(|(mass, &stratum)| totals[stratum as usize] += mass);
        let factors = self
            .shares
            .iter()
            .zip(totals)
            .map(|(share, total)| if total > 1e-300 { share / total } else { 1.0 })
            .collect_vec();
        masses.iter_mut().zip(&self.of_state).for_each(|(mass, &stratum)| *mass *= factors[stratum as usize]);
    }
}
