//! The DQN algorithm.

use aoii_gym::internals::dqn::messages::Progress;
use aoii_gym::internals::dqn::saving::Counters;
use aoii_gym::internals::dqn::{DqnError, Recipe};
use aoii_gym::internals::{Chance, Generator};
use aoii_gym::{Pool, Seeds, Step};
use itertools::izip;
use rayon::prelude::*;
use tch::{Kind, Reduction, Tensor};

use crate::adam::Adam;
use crate::exploration::{Spells, by_slot};
use crate::layers::{Layers, failed};
use crate::network::{Network, best};
use crate::replay::{Replay, Sample};

/// The spread of the rewards is taken from this many, at the first update.
const SPREAD_SAMPLE: usize = 4096;

pub struct Dqn {
    pub recipe: Recipe,
    pub network: Network,
    pub online: Tensor,
    pub target: Tensor,
    pub adam: Adam,
    pub environments: Pool,
    pub replay: Replay,
    pub generator: Generator,
    pub tracked: Counters,
    seed: u64,
    kinds: Vec<u16>,
    /// A batch is split into equal parts, one for each of these, so the result does not depend on the cores.
    workers: Vec<Worker>,
}

/// One thread's views of the two networks.
struct Worker {
    parameters: Tensor,
    online: Layers,
    target: Layers,
}

/// Holds what one thread has computed from its part of a batch.
struct PartResult {
    gradient: Tensor,
    loss: f64,
    mean_target: f64,
}

impl Dqn {
    /// Starts from `trained` parameters if there are any.
    pub fn new(
        network: Network,
        recipe: Recipe,
        seed: u64,
        trained: Option<Tensor>,
    ) -> Result<Self, DqnError> {
        let mut generator = Generator::seeded(seed);
        let online = trained.unwrap_or_else(|| network.initial_parameters(&mut generator));
        let seeds: Vec<Option<u64>> = (0..recipe.environments)
            .map(|_| Some(u64::from(generator.draw()) << 32 | u64::from(generator.draw())))
            .collect();
        let (scenario, target) = (network.model.scenario(), online.copy());
        let mut environments = Pool::new(network.model.clone(), seeds.len(), Recipe::episodes(scenario));
        let views = environments.reset(Seeds::Each(&seeds), None).map_err(failed)?;
        let worker = |_| Worker {
            parameters: online.shallow_clone(),
            online: network.layers(&online),
            target: network.layers(&target),
        };
        Ok(Self {
            replay: Replay::new(scenario, network.memory.clone(), recipe.replay_layers(), &views),
            tracked: Counters { updates: 0, reward_scale: 1.0, reward_offset: 0.0 },
            adam: Adam::new(recipe.optimiser, &network.shapes, &online),
            workers: (0..recipe.threads).map(worker).collect(),
            kinds: scenario.kinds(),
            online,
            target,
            environments,
            generator,
            recipe,
            network,
            seed,
        })
    }

    pub fn slots(&self) -> u64 {
        self.replay.time * u64::from(self.recipe.environments)
    }

    pub fn progress(&self) -> Progress {
        let owes_updates = self.tracked.updates < self.recipe.updates_due(self.replay.time);
        Progress { slots: self.slots(), owes_updates }
    }

    /// Makes one update if one is due, and otherwise steps the environments once.
    ///
    /// One step can make thousands of updates due, and a training must be able to stop between them.
    pub fn advance(&mut self, log: Option<&mut Vec<u8>>) -> Result<(), DqnError> {
        if self.progress().owes_updates {
            self.update()?;
        } else {
            let actions = self.epsilon_greedy()?;
            if let Some(log) = log {
                log.extend_from_slice(bytemuck::cast_slice(&actions));
            }
            let mut step = Step::default();
            self.environments.step(&actions, &mut step).map_err(failed)?;
            self.replay.record(&actions, &step.rewards, &step.states);
        }
        let Progress { slots, owes_updates } = self.progress();
        let (before, period) = (slots - u64::from(self.recipe.environments), self.recipe.target_every);
        if !owes_updates && slots / period > before / period {
            self.target.copy_(&self.online);
        }
        Ok(())
    }

    fn epsilon_greedy(&mut self) -> Result<Vec<u16>, DqnError> {
        let (chance, rows, network) =
            (self.recipe.epsilon_at(self.slots()), self.replay.latest_rows(), &self.network);
        let count = self.environments.environments().div_ceil(self.workers.len());
        let parts = self.workers.par_iter_mut().zip(rows.par_chunks(count * network.memory.row_length()));
        let greedy = parts.map(|(worker, rows)| network.greedy(&worker.online, rows));
        let mut actions = greedy.collect::<Result<Vec<_>, _>>()?.concat();
        match self.recipe.hold {
            0 => by_slot(&mut actions, Chance::new(chance), network.model.scenario(), &mut self.generator),
            longest => {
                let (spread, time) = (self.recipe.epsilon_spread, self.replay.time);
                Spells { chance, spread, longest, seed: self.seed, time, kinds: &self.kinds }.explore(
                    &mut actions,
                    rows,
                    &mut self.generator,
                )
            }
        }
        Ok(actions)
    }

    fn update(&mut self) -> Result<(), DqnError> {
        let (spread, centring_rate) = self.network.centring();
        if self.recipe.centred && self.tracked.updates == 0 {
            let rewards = Tensor::from_slice(&self.replay.sample(SPREAD_SAMPLE, &mut self.generator).rewards);
            self.tracked.reward_scale = spread / f64::try_from(rewards.std(false)).map_err(failed)?.max(1e-3);
        }
        let rows = self.recipe.batch.div_ceil(self.recipe.threads) as usize;
        let samples: Vec<Sample> =
            self.workers.iter().map(|_| self.replay.sample(rows, &mut self.generator)).collect();
        let (network, recipe, tracked) = (&self.network, &self.recipe, self.tracked);
        let parts =
            self.workers.par_iter_mut().zip(&samples).filter(|(_, sample)| !sample.actions.is_empty());
        let results = parts.map(|(worker, sample)| worker.learn(sample, network, recipe, tracked));
        let mut results = results.collect::<Result<Vec<_>, _>>()?;
        if !results.iter().all(|result| result.loss.is_finite()) {
            return Err(DqnError::Diverged { slots: self.slots() });
        }
        self.tracked.updates += 1;
        // Only a replay that holds little but a reset gives no sample.
        if results.is_empty() {
            return Ok(());
        }
        if recipe.centred && !recipe.differential {
            let sum: f64 = results.iter().map(|result| result.mean_target).sum();
            self.tracked.reward_offset += centring_rate * sum / results.len() as f64;
        }
        // Adam's step does not depend on the gradient's scale, so a sum serves as well as a mean.
        let gradient =
            results.drain(..).map(|result| result.gradient).reduce(|a, b| a + b).unwrap_or_default();
        let (slots, updates) = (self.slots(), self.tracked.updates);
        let outcome =
            self.adam.update(&mut self.online, gradient, self.recipe.learning_rate_at(slots), updates);
        outcome.map_err(|_| DqnError::Diverged { slots })
    }
}

impl Worker {
    fn learn(
        &self,
        sample: &Sample,
        network: &Network,
        recipe: &Recipe,
        tracked: Counters,
    ) -> Result<PartResult, DqnError> {
        let td_targets = Tensor::from_slice(&self.td_targets(sample, network, recipe, tracked)?)
            .view([-1, 1])
            .to(network.device);
        let parameters = self.parameters.detach().set_requires_grad(true);
        let predictions = network.predict(&network.layers(&parameters), sample);
        let loss = match recipe.differential {
            // An error that a whole batch shares changes no action, and its noise would drown all others.
            true => (predictions - &td_targets).var(false),
            false => predictions.mse_loss(&td_targets, Reduction::Mean),
        };
        loss.f_backward().map_err(failed)?;
        let [loss, mean_target] =
            [loss, td_targets.mean(Kind::Float)].map(|number| f64::try_from(number).map_err(failed));
        Ok(PartResult { gradient: parameters.grad(), loss: loss?, mean_target: mean_target? })
    }

    fn td_targets(
        &self,
        sample: &Sample,
        network: &Network,
        recipe: &Recipe,
        tracked: Counters,
    ) -> Result<Vec<f32>, DqnError> {
        let actions = network.model.scenario().actions();
        let [scale, offset, discount, widening] = [
            tracked.reward_scale,
            tracked.reward_offset,
            recipe.discount_on(network.model.scenario()),
            recipe.advantage_learning,
        ]
        .map(|number| number as f32);
        let next_q = network.q_values(&self.target, &sample.next_rows)?;
        let next_actions = match recipe.double {
            true => network.greedy(&self.online, &sample.next_rows)?,
            false => next_q.chunks(actions).map(best).collect(),
        };
        let td_target = |(reward, next_q, next_action): (&f32, &[f32], u16)| {
            reward * scale - offset + next_q[usize::from(next_action)] * discount
        };
        let mut td_targets: Vec<f32> =
            izip!(&sample.rewards, next_q.chunks(actions), next_actions).map(td_target).collect();
        // Lowering the other actions' targets widens the lead of the best, so that errors seldom overturn it.
        if widening > 0.0 {
            let q_values = network.q_values(&self.target, &sample.rows)?;
            for (td_target, q, &action) in izip!(&mut td_targets, q_values.chunks(actions), &sample.actions) {
                *td_target -= widening * (q[usize::from(best(q))] - q[usize::from(action)]);
            }
        }
        Ok(td_targets)
    }
}
