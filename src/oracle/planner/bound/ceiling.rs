//! Chooses a ceiling at which a relaxation's costs are clipped. Clipping raises no cost, so bounds stay valid.
//!
//! Prices and values grow with the highest cost. Where that dwarfs the optimum, as a prohibitive transmission
//! or the far end of a steep penalty does, they would neither settle nor keep the precision that a bound needs.

use super::anneal::Climb;
use super::groups::{ADDRESSED, Group, IDLE, OVERHEARING, ROLES, Teams};
use super::relaxation::Relaxation;
use super::single::PositionGraph;
use super::space::Space;
use super::sweep::Accuracy;
use crate::model::CostFunction;

/// Costs are left as they are unless the highest is this many times both the least and the optimum.
const WIDE: f64 = 1e4;
/// Each ceiling that is tried is this many times lower than the one before.
const STEP: f64 = 30.0;
const MOST_TRIES: usize = 16;
/// A lower ceiling is preferred while it loses no more than this share of the estimated optimum.
const LOSS: f64 = 0.02;

pub struct Ceiling {
    pub cost: f64,
    /// The search for prices starts at this temperature.
    pub temperature: f64,
    /// Choosing the ceiling took this much work.
    pub work: u64,
}

/// Returns the most that a transmission, or a receiver of the mean weight, costs in a slot.
pub fn highest(costs: &CostFunction) -> f64 {
    // The floor keeps temperatures above 0 in a scenario where nothing costs anything.
    costs.unweighted.iter().fold(costs.transmission.max(1e-9), |highest, &cost| cost.max(highest))
}

fn least_positive(costs: &CostFunction) -> f64 {
    let all = costs.unweighted.iter().chain([&costs.transmission]);
    all.filter(|&&cost| cost > 0.0).fold(f64::INFINITY, |least, &cost| cost.min(least))
}

/// Returns whether the highest cost dwarfs both the least one and this estimate of the optimum.
pub fn is_needed(costs: &CostFunction, optimum: f64) -> bool {
    highest(costs) > WIDE * least_positive(costs).max(optimum)
}

/// Returns the lowest ceiling that leaves an estimate of the optimum about as it is. It takes about `work`.
pub fn choose(space: &Space, groups: &[Group], work: u64) -> Ceiling {
    let costs = &space.reduction.model.costs;
    let (mut cost, mut tried, mut spent) = (highest(costs), Vec::new(), 0);
    while is_needed(costs, 0.0) && tried.len() < MOST_TRIES {
        let (optimum, work) = estimate(space, groups, cost, work / MOST_TRIES as u64);
        // Costs that need clipping at all are clipped a step further, where prices settle well.
        let width = if tried.is_empty() { WIDE } else { WIDE / STEP };
        tried.push((cost, optimum));
        spent += work;
        if cost <= width * least_positive(costs).max(optimum) {
            break;
        }
        cost /= STEP;
    }
    let best = tried.iter().fold(0.0, |best, &(_, optimum)| optimum.max(best));
    let lowest = tried.iter().rfind(|(_, optimum)| optimum.max(0.0) >= (1.0 - LOSS) * best);
    let cost = lowest.map_or(cost, |&(cost, _)| cost);
    // A high ceiling stays where rare costs make up the optimum, but most prices are then far below it.
    let hottest = if best > 0.0 { cost.min(WIDE * best) } else { cost };
    Ceiling { cost, temperature: hottest / 10.0, work: spent }
}

/// Returns a rough optimum under a ceiling, and the work that it took. It is no bound.
///
/// Each receiver decides alone when to transmit, and pays for it in full. A unicast goes to a random receiver.
fn estimate(space: &Space, groups: &[Group], ceiling: f64, work: u64) -> (f64, u64) {
    let addressed = (space.reduction.model.receivers() as f64).recip();
    let with_random_unicasts = |group: &Group| {
        let mut group = group.clone();
        let chance =
            addressed * group.chances[ADDRESSED].1 + (1.0 - addressed) * group.chances[OVERHEARING].1;
        (group.chances[ADDRESSED], group.chances[OVERHEARING]) = ((chance, chance), (chance, chance));
        group
    };
    let graph = PositionGraph::reachable(space, ceiling);
    let mut relaxation =
        Relaxation::new(space, &graph, Teams::one(groups.iter().map(with_random_unicasts).collect()));
    let price = |index: usize| if index % ROLES == IDLE { 0.0 } else { graph.transmission };
    let prices: Vec<f64> = (0..relaxation.no_prices().len()).map(price).collect();
    let sweeps = (work / relaxation.sweep_work()).clamp(4, 300) as usize;
    (relaxation.certify(&prices, Accuracy::new(1e-12 * ceiling, sweeps)), relaxation.work())
}
