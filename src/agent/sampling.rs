//! The planner of a family, which is not told the member. It draws one from its posterior, and follows that
//! member's own planner for a while.
//!
//! Always following the likeliest member could fail for ever, since that member's policy may never try the action
//! that would refute it.

use std::sync::Arc;

use itertools::{Itertools, izip};

use super::memory::Mind;
use super::posterior::{Likelihoods, groups};
use crate::model::{DRAW_BITS, Generator, Model};
use crate::oracle::Planner;

/// A drawn member is followed for this many slots.
const SLOTS_A_DRAW: u32 = 10;
/// At most this many members that nothing tells apart have a say in an action.
const MOST_TWINS: usize = 16;
/// Keeps these draws apart from those of an environment that has the same seed.
const SEED_OFFSET: u64 = 0x5A3B_1E0F_9057_E210;

pub struct PosteriorSampling {
    model: Arc<Model>,
    likelihoods: Likelihoods,
    planners: Vec<Planner>,
    /// Members that differ only in their costs look alike for ever, so each acts on the mean Q-values of these.
    twins: Vec<Vec<usize>>,
    seed: u64,
}

pub struct Posterior {
    /// These are the logarithms of the members' chances, up to a constant.
    weights: Vec<f32>,
    generator: Generator,
    followed: usize,
    slots_left: u32,
}

impl PosteriorSampling {
    /// Takes a planner for each member.
    pub fn new(model: &Arc<Model>, planners: Vec<Planner>, seed: u64) -> Self {
        let mut twins = vec![Vec::new(); planners.len()];
        for group in groups(model.members(), |a, b| a.scenario().moves_like(b.scenario())) {
            let count = group.len().min(MOST_TWINS);
            let chosen = (0..count).map(|at| group[(2 * at + 1) * group.len() / (2 * count)]).collect_vec();
            group.into_iter().for_each(|member| twins[member] = chosen.clone());
        }
        Self { model: model.clone(), likelihoods: Likelihoods::new(model), planners, twins, seed }
    }
}

impl Posterior {
    fn draw(&mut self) -> usize {
        let greatest = self.weights.iter().copied().fold(f32::MIN, f32::max);
        self.weights.iter_mut().for_each(|weight| *weight -= greatest);
        // A draw has too few bits to ever land on a member this unlikely.
        let chance = |&weight: &f32| if weight > -25.0 { weight.exp() } else { 0.0 };
        let sums = self.weights.iter().scan(0.0, |sum, weight| {
            *sum += f64::from(chance(weight));
            Some(*sum)
        });
        let sums = sums.collect_vec();
        let drawn = sums[sums.len() - 1] * f64::from(self.generator.draw()) / f64::from(1 << DRAW_BITS);
        sums.partition_point(|&sum| sum <= drawn)
    }
}

impl Mind for PosteriorSampling {
    type Memory = Posterior;

    fn start(&self, row: usize, _: &[u8]) -> Posterior {
        let generator = Generator::seeded((self.seed ^ SEED_OFFSET).wrapping_add((row as u64) << 32));
        Posterior { weights: vec![0.0; self.planners.len()], generator, followed: 0, slots_left: 0 }
    }

    fn learn(&self, posterior: &mut Posterior, before: &[u8], action: u16, after: &[u8]) {
        self.likelihoods.weigh(&mut posterior.weights, before, self.model.action(action), after);
    }

    fn choose(&self, posterior: &mut Posterior, view: &[u8]) -> u16 {
        if posterior.slots_left == 0 {
            (posterior.followed, posterior.slots_left) = (posterior.draw(), SLOTS_A_DRAW);
        }
        posterior.slots_left -= 1;
        let q_values =
            self.twins[posterior.followed].iter().flat_map(|&twin| self.planners[twin].q_values(view));
        let sums = q_values.reduce(|sums, own| izip!(sums, own).map(|(sum, own)| sum + own).collect());
        sums.unwrap_or_default().into_iter().position_min_by(f64::total_cmp).unwrap_or(0) as u16
    }

    fn memory_bytes(&self) -> u64 {
        size_of::<f32>() as u64 * self.planners.len() as u64
    }
}
