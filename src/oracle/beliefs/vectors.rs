//! Finds a priced receiver's value at every belief, by point-based value iteration.
//!
//! The graph's values would not do for a policy: near the frontier they count on being told the truth, and so
//! never pay to find it out. A *vector* here is the cost, from each position, of a plan that the sender could
//! really follow. A belief's value is its least product with any vector.

use itertools::{Itertools, izip};

use super::graph::{Graph, roles};
use super::grid::{self, Point};
use super::lossy::ROLES;
use super::part::soften;
use super::space::{Case, Group, Space};

/// Each case has this many vectors.
pub const VECTORS: usize = 16;

/// Holds one group's vectors.
pub struct Vectors {
    /// This runs over cases and positions.
    values: Vec<[f64; VECTORS]>,
    /// Holds the expected next value after each role, in the same order.
    pub onwards: Vec<[[f32; VECTORS]; ROLES]>,
}

/// Describes the problem of one group's part.
pub struct Priced<'a> {
    pub space: &'a Space,
    pub group: &'a Group,
    pub prices: &'a [f64],
    pub temperature: f64,
}

impl Vectors {
    pub fn new(space: &Space, group: &Group) -> Self {
        let length = group.cases(space) * space.positions;
        Self { values: vec![[0.0; _]; length], onwards: vec![[[0.0; _]; _]; length] }
    }

    /// Improves the vectors at the likeliest beliefs of a graph, by `sweeps` sweeps or about `work`.
    ///
    /// Returns the work that was done.
    pub fn improve(&mut self, priced: &Priced, graph: &Graph, sweeps: usize, work: u64) -> u64 {
        let (space, beliefs, mut done) = (priced.space, graph.beliefs(priced.group), 0);
        for _ in 0..sweeps {
            for layer in (0..space.layers.len()).rev() {
                for _ in 0..space.repeats(layer) {
                    done += self.back_up_layer(priced, layer, &beliefs);
                }
            }
            if done >= work {
                break;
            }
        }
        done
    }

    fn back_up_layer(&mut self, priced: &Priced, layer: usize, beliefs: &[Vec<&Point>]) -> u64 {
        let Priced { space, group, .. } = *priced;
        let cases = (0..=group.tally_cap).cartesian_product([false, true]);
        let backups = cases.map(|(tally, is_marked)| {
            let case = Case { layer: layer as u32, tally, is_marked };
            let points = beliefs[group.number(case)].iter().take(VECTORS);
            (group.number(case), points.map(|point| self.back_up(priced, case, point)).collect_vec())
        });
        let backups = backups.collect_vec();
        let all = || backups.iter().flat_map(|(_, backups)| backups);
        let level = all().next().map_or(0.0, |(values, _)| values[0]);
        for (case, own) in &backups {
            // A case that never follows a reset borrows vectors, since a given state may be in it.
            let chosen =
                if own.is_empty() { all().take(VECTORS).collect_vec() } else { own.iter().collect() };
            for (vector, (values, onwards)) in (0..VECTORS).zip(chosen.into_iter().cycle()) {
                for (at, value, onwards) in izip!(case * space.positions.., values, onwards) {
                    self.values[at][vector] = value - level;
                    (0..ROLES).for_each(|role| self.onwards[at][role][vector] = onwards[role] as f32);
                }
            }
        }
        let per_backup = (space.positions + 30) * space.layers[layer].edges.len() * 12;
        (all().count() * per_backup + backups.len() * VECTORS * space.positions * 6) as u64
    }

    /// Returns the vector that is best at a belief, and its expected next values after each role.
    fn back_up(&self, priced: &Priced, case: Case, point: &Point) -> (Vec<f64>, Vec<[f64; ROLES]>) {
        let Priced { space, group, prices, temperature } = *priced;
        let (belief, mut onwards) = (grid::chances(point).collect_vec(), vec![[0.0; ROLES]; space.positions]);
        for step in space.steps(case.layer as usize) {
            for (role, link) in group.kind.links.iter().enumerate() {
                for feedback in link.feedbacks() {
                    let next_case = case.after(group, role, feedback.is_acknowledged, &step);
                    let next = &self.values[group.number(next_case) * space.positions..];
                    let [failed, decoded] = feedback.decodings;
                    let after = |position: usize, vector: usize| {
                        let [without, with] = step.moves[position];
                        failed * next[without as usize][vector] + decoded * next[with as usize][vector]
                    };
                    let mut means = [0.0; VECTORS];
                    for &(position, chance) in &belief {
                        (0..VECTORS).for_each(|vector| means[vector] += chance * after(position, vector));
                    }
                    let best = means.into_iter().position_min_by(f64::total_cmp).unwrap_or(0);
                    for (position, onwards) in onwards.iter_mut().enumerate() {
                        onwards[role] += step.chance * feedback.chance * after(position, best);
                    }
                }
            }
        }
        let mean = |role: usize| belief.iter().map(|&(at, chance)| chance * onwards[at][role]).sum::<f64>();
        let mut chances = [f64::INFINITY; ROLES];
        roles(space).for_each(|role| chances[role] = prices[group.first_price(case) + role] + mean(role));
        let least = soften(&mut chances, temperature);
        // What is left of the soft minimum is the mean price and the entropy's worth, which no position changes.
        let rest = least - (0..ROLES).map(|role| chances[role] * mean(role)).sum::<f64>();
        let value = |(position, onwards): (usize, &[f64; ROLES])| {
            rest + group.weight * space.cost(position)
                + izip!(chances, onwards).map(|(a, b)| a * b).sum::<f64>()
        };
        (onwards.iter().enumerate().map(value).collect(), onwards)
    }
}
