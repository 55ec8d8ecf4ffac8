//! Acts greedily on a value function, and simulates what that policy costs.

mod cohorts;
mod fitting;
mod lookahead;
mod tables;

use std::sync::Arc;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::bound::{Accuracy, Climb, Cohorts, Grouping, OldCohort, Part, PositionGraph, Relaxation, Space};
use crate::model::{Action, Model, SourceState, split};
use crate::oracle::best_action;
use crate::sim::Batch;
use crate::statistics::{Interval, ratio_interval};
use crate::system::threads;
use cohorts::CohortValues;
pub use tables::MOST_CELLS;
use tables::ValueTables;

pub const MOST_SWEEPS: usize = 2000;
pub const MOST_ROUNDS: usize = 400;
const ENVIRONMENTS: usize = 32;
/// The work of choosing and making a step, for each receiver.
const RECEIVER_WORK: u64 = 25;

/// All that is needed to make a policy's tables again.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Pricing {
    pub grouping: Grouping,
    /// The costs were clipped at this. Plans that older versions stored have none.
    #[serde(default)]
    pub ceiling: Option<f64>,
    pub temperature: f64,
    /// The most sweeps that settle the values.
    pub sweeps: usize,
    /// The rounds in which they are then fitted to the true problem.
    #[serde(default)]
    pub rounds: usize,
    /// Says whether the policy looks one slot ahead, and does not act on the values.
    #[serde(default)]
    pub looks_ahead: bool,
    /// With this, the values are those of two cohorts, and there are no prices.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub old_cohort: Option<OldCohort>,
    /// The prices. Where values take long to settle, the senders' [`Part::ends`] follow, or the cohorts'.
    #[serde(skip)]
    pub numbers: Vec<f64>,
}

impl Pricing {
    pub fn is_valid(&self) -> bool {
        let Self { grouping, ceiling, temperature, sweeps, rounds, numbers, .. } = self;
        let is_moderate = |number: &f64| number.abs() < 1e30;
        grouping.cells <= MOST_CELLS
            && *rounds <= MOST_ROUNDS
            && *sweeps <= MOST_SWEEPS
            && *temperature > 0.0
            && ceiling.is_none_or(|ceiling| ceiling > 0.0)
            && numbers.iter().chain([temperature]).all(is_moderate)
    }
}

pub struct Policy {
    pub model: Arc<Model>,
    /// There are none where they would be too large.
    values: Option<(Arc<Space>, Values)>,
    /// If this is true, Q-values look one slot ahead, and the values only make costs steady.
    pub looks_ahead: bool,
}

enum Values {
    Priced(ValueTables),
    Cohorts(Box<CohortValues>),
}

impl Policy {
    pub fn looking_ahead(model: Arc<Model>) -> Self {
        Self { model, values: None, looks_ahead: true }
    }

    /// Returns the policy of these prices and the work that it took, or `None` if they do not fit the
    /// scenario.
    pub fn priced(space: &Arc<Space>, pricing: &Pricing) -> Option<(Self, u64)> {
        let Pricing { grouping, temperature, sweeps, ref numbers, .. } = *pricing;
        let (model, ceiling) = (space.reduction.model.clone(), pricing.ceiling.unwrap_or(f64::INFINITY));
        let accuracy = Accuracy::new(1e-3 * temperature, sweeps);
        let (values, work) = if let Some(old) = pricing.old_cohort {
            let mut part = Part::new(Cohorts::new(space, old, ceiling), &space.layers);
            fill(part.ends(&space.layers), numbers)?;
            part.settle_values(&space.layers, 0.0, accuracy);
            let work = part.work;
            (Values::Cohorts(CohortValues::new(space, part).into()), work)
        } else {
            grouping.apply(&model).suit_a_policy().then_some(())?;
            let graph = PositionGraph::whole(space, ceiling);
            let mut relaxation = Relaxation::of(space, &graph, grouping);
            let (prices, ends) = numbers.split_at_checked(relaxation.lengths().iter().sum())?;
            if !ends.is_empty() {
                fill(relaxation.ends(), ends)?;
            }
            relaxation.settle(prices, temperature, accuracy);
            fitting::fit(space, &mut relaxation, pricing.rounds);
            (
                Values::Priced(ValueTables::new(space, &relaxation)),
                relaxation.work() + 2 * relaxation.sweep_work(),
            )
        };
        Some((Self { model, values: Some((space.clone(), values)), looks_ahead: pricing.looks_ahead }, work))
    }

    /// Returns the work of one round of fitting, if these values can be fitted.
    pub fn round_work(&self) -> Option<u64> {
        let Some((_, Values::Priced(tables))) = &self.values else { return None };
        Some(
            fitting::SAMPLES as u64 * 3 * RECEIVER_WORK * (self.model.receivers() as u64 + 4) + tables.work(),
        )
    }

    pub fn footprint(&self) -> u64 {
        let Some((space, values)) = &self.values else { return Model::footprint(self.model.scenario()) };
        let of_values = match values {
            Values::Priced(tables) => tables.footprint(),
            Values::Cohorts(cohorts) => cohorts.footprint(),
        };
        space.reduction.footprint() + 8 * space.pairs() as u64 + of_values
    }

    /// Returns whether values depend on a source's age past its cap, which states do not show.
    pub fn needs_clock(&self) -> bool {
        self.values
            .as_ref()
            .is_some_and(|(space, _)| space.layers.iter().any(|layer| layer.clock > layer.source.age))
    }

    /// Returns the clock of a state, from that of the state before it.
    #[inline]
    pub fn tick(&self, clock: u8, SourceState { age, .. }: SourceState) -> u8 {
        if age < self.model.source.age_cap { age } else { clock.saturating_add(1).max(age) }
    }

    /// Returns the cost of a slot plus the expected change of value. Its long-run mean is the cost.
    #[inline]
    pub fn steady_cost(&self, state: &[u8], clock: u8, action: Action) -> f64 {
        match &self.values {
            Some((space, Values::Priced(tables))) => tables.steady_cost(space, state, clock, action),
            Some((space, Values::Cohorts(cohorts))) => cohorts.steady_cost(space, state, clock, action),
            None => lookahead::steady_cost(&self.model, state, action).into(),
        }
    }

    /// Writes the Q-values of a state. Unless the policy looks ahead, they are [`Self::steady_cost`] of each action.
    pub fn q_values(&self, state: &[u8], q_values: &mut [f32]) {
        match self.values.as_ref().filter(|_| !self.looks_ahead) {
            Some((space, Values::Priced(tables))) => {
                tables.q_values(space, state, space.guess_clock(state), q_values)
            }
            Some((space, Values::Cohorts(cohorts))) => {
                cohorts.q_values(space, state, space.guess_clock(state), q_values)
            }
            None => lookahead::q_values(&self.model, state, q_values),
        }
    }

    /// Returns the best action for each row of valid `states`.
    pub fn act(&self, states: &[u8]) -> Vec<u16> {
        let length = self.model.state_length();
        let (mut actions, rows) = (vec![0; states.len() / length], (4096 / self.model.receivers()).max(1));
        threads::share(actions.chunks_mut(rows).zip(states.chunks(rows * length)), |(actions, states)| {
            let mut q_values = vec![0.0; self.model.actions()];
            for (action, state) in actions.iter_mut().zip(states.chunks(length)) {
                self.q_values(state, &mut q_values);
                *action = best_action(&q_values);
            }
        });
        actions
    }

    /// Estimates the greedy policy's long-run cost and rate of transmission, with about this much work.
    ///
    /// Equal seeds give equal paths.
    pub fn simulate(&self, work: u64, seed: u64) -> (Interval, f64) {
        let model = &self.model;
        let slots = (work / RECEIVER_WORK / (ENVIRONMENTS * (model.receivers() + 4)) as u64).max(100);
        // A policy may first have to bring every receiver to the best estimate, which takes a few slots for each.
        let burn_in =
            (50 + 8 * model.receivers() as u64 + 2 * model.source.mixing_time() as u64).min(slots / 2);
        let seeds: Vec<u64> = (0..ENVIRONMENTS as u64).map(|index| seed << 32 | index).collect();
        let mut batch = Batch::seeded(model.clone(), &seeds);
        let (mut states, mut rewards) = (batch.states(), Vec::new());
        let (mut clocks, mut sums) = ([0; ENVIRONMENTS], [(0.0, 0.0); ENVIRONMENTS]);
        let mut transmissions = 0;
        for slot in 0..slots {
            let actions = self.act(&states);
            for (index, state) in states.chunks(model.state_length()).enumerate() {
                clocks[index] = self.tick(clocks[index], split(state).0);
                if slot >= burn_in {
                    sums[index].0 += self.steady_cost(state, clocks[index], model.action(actions[index]));
                    sums[index].1 += 1.0;
                    transmissions += u64::from(actions[index] != 0);
                }
            }
            batch.step(&actions, &mut states, &mut rewards);
        }
        (ratio_interval(&sums), transmissions as f64 / (ENVIRONMENTS as u64 * (slots - burn_in)) as f64)
    }
}

/// Returns `None` unless there is one number for each place.
fn fill<'a>(places: impl Iterator<Item = &'a mut f64>, numbers: &[f64]) -> Option<()> {
    places.zip_longest(numbers).try_for_each(|pair| pair.both().map(|(place, number)| *place = *number))
}
