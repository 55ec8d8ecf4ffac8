//! Acts greedily on a value function, and simulates what that policy costs.

mod fitting;
mod lookahead;
mod tables;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::bound::{Accuracy, Grouping, Marks, PositionGraph, Relaxation, Space};
use crate::model::{Action, Model, SourceState, split};
use crate::oracle::best_action;
use crate::sim::Batch;
use crate::statistics::{Interval, ratio_interval};
use crate::system::threads;
pub use tables::MOST_CELLS;
use tables::ValueTables;

pub const MOST_SWEEPS: usize = 200;
pub const MOST_ROUNDS: usize = 400;
const ENVIRONMENTS: usize = 32;
/// The work of choosing and making a step, for each receiver.
const RECEIVER_WORK: u64 = 25;

/// All that is needed to make a policy's tables again.
#[derive(Clone, Serialize, Deserialize)]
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
    #[serde(skip)]
    pub prices: Vec<f64>,
}

impl Pricing {
    pub fn is_valid(&self) -> bool {
        let Self { grouping, ceiling, temperature, sweeps, rounds, prices } = self;
        let is_moderate = |number: &f64| number.abs() < 1e30;
        grouping.cells <= MOST_CELLS
            && *rounds <= MOST_ROUNDS
            && *sweeps <= MOST_SWEEPS
            && *temperature > 0.0
            && ceiling.is_none_or(|ceiling| ceiling > 0.0)
            && prices.iter().chain([temperature]).all(is_moderate)
    }
}

pub struct Policy {
    pub model: Arc<Model>,
    /// There are none where they would be too large.
    tables: Option<(Arc<Space>, ValueTables)>,
}

impl Policy {
    pub fn looking_ahead(model: Arc<Model>) -> Self {
        Self { model, tables: None }
    }

    /// Returns the policy of these prices and the work that it took, or `None` if they do not fit the
    /// scenario.
    pub fn priced(space: &Arc<Space>, pricing: &Pricing) -> Option<(Self, u64)> {
        let model = space.reduction.model.clone();
        let (graph, marks) = (
            PositionGraph::whole(space, pricing.ceiling.unwrap_or(f64::INFINITY)),
            Marks::of_wrong(&space.layers, &space.positions),
        );
        let mut relaxation = Relaxation::new(space, &graph, pricing.grouping.apply(&model), marks);
        (pricing.prices.len() == relaxation.no_prices().len()).then_some(())?;
        let accuracy = Accuracy::new(1e-3 * pricing.temperature, pricing.sweeps);
        relaxation.settle(&pricing.prices, pricing.temperature, accuracy);
        fitting::fit(space, &mut relaxation, pricing.rounds);
        let tables = Some((space.clone(), ValueTables::new(space, &relaxation)));
        Some((Self { model, tables }, relaxation.work() + 2 * relaxation.sweep_work()))
    }

    /// Returns the work of one round of fitting.
    pub fn round_work(&self) -> u64 {
        let sampling = fitting::SAMPLES as u64 * 3 * RECEIVER_WORK * (self.model.receivers() as u64 + 4);
        sampling + self.tables.as_ref().map_or(0, |(_, tables)| tables.work())
    }

    pub fn footprint(&self) -> u64 {
        let of_tables = |(space, tables): &(Arc<Space>, ValueTables)| {
            space.reduction.footprint() + 8 * space.pairs() as u64 + tables.footprint()
        };
        self.tables.as_ref().map_or(Model::footprint(self.model.scenario()), of_tables)
    }

    /// Returns whether values depend on a source's age past its cap, which states do not show.
    pub fn needs_clock(&self) -> bool {
        self.tables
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
        match &self.tables {
            Some((space, tables)) => tables.steady_cost(space, state, clock, action),
            None => lookahead::steady_cost(&self.model, state, action).into(),
        }
    }

    /// Writes [`Self::steady_cost`] for every action, from the state alone. These are Q-values.
    pub fn q_values(&self, state: &[u8], q_values: &mut [f32]) {
        match &self.tables {
            Some((space, tables)) => tables.q_values(space, state, space.guess_clock(state), q_values),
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
        let burn_in = (50 + 2 * model.source.mixing_time() as u64).min(slots / 2);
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
