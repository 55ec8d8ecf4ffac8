//! The DQN algorithm.

use aoii_gym::internals::dqn::messages::Progress;
use aoii_gym::internals::dqn::saving::Tracked;
use aoii_gym::internals::dqn::{DqnError, Recipe};
use aoii_gym::internals::{Batch, Chance, Stream};
use tch::{Kind, Reduction, Tensor};

use crate::adam::Adam;
use crate::network::{Layers, Network, failed};
use crate::replay::Replay;

/// How fast the reward's offset follows the mean target.
const CENTRING_RATE: f64 = 0.01;
/// Rewards from which their spread is taken, at the first update.
const SPREAD_SAMPLE: usize = 4096;

pub struct Dqn {
    pub recipe: Recipe,
    pub network: Network,
    pub online: Tensor,
    pub target: Tensor,
    pub adam: Adam,
    pub environments: Batch,
    pub replay: Replay,
    pub stream: Stream,
    pub tracked: Tracked,
    /// Views of `online` and `target` that need no gradient.
    online_layers: Layers,
    target_layers: Layers,
}

impl Dqn {
    pub fn new(network: Network, recipe: Recipe, seed: u64) -> Self {
        let mut stream = Stream::seeded(seed);
        let online = network.initial_parameters(&mut stream);
        let seeds: Vec<u64> = (0..recipe.environments)
            .map(|_| u64::from(stream.draw()) << 32 | u64::from(stream.draw()))
            .collect();
        let environments = Batch::seeded(network.model.clone(), &seeds);
        let target = online.copy();
        Self {
            replay: Replay::new(recipe.replay_rows(), seeds.len(), &environments.states()),
            tracked: Tracked { updates: 0, reward_scale: 1.0, reward_offset: 0.0 },
            adam: Adam::new(&online),
            online_layers: network.layers(&online),
            target_layers: network.layers(&target),
            online,
            target,
            environments,
            stream,
            recipe,
            network,
        }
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
    pub fn advance(&mut self) -> Result<(), DqnError> {
        if self.progress().owes_updates {
            self.update()?;
        } else {
            let actions = self.epsilon_greedy()?;
            let (mut next_states, mut rewards) = (Vec::new(), Vec::new());
            self.environments.step(&actions, &mut next_states, &mut rewards);
            self.replay.record(&actions, &rewards, &next_states);
        }
        let Progress { slots, owes_updates } = self.progress();
        let (before, period) = (slots - u64::from(self.recipe.environments), self.recipe.target_every);
        if !owes_updates && slots / period > before / period {
            self.target.copy_(&self.online);
        }
        Ok(())
    }

    fn epsilon_greedy(&mut self) -> Result<Vec<u16>, DqnError> {
        let Recipe { epsilon, final_epsilon, epsilon_slots, .. } = self.recipe;
        let explore = Chance::new(linear(epsilon, final_epsilon, self.slots(), epsilon_slots));
        let mut actions = self.network.greedy(&self.online_layers, self.replay.latest_states())?;
        for action in &mut actions {
            if self.stream.happens(explore) {
                *action = self.stream.below(self.network.model.scenario().actions()) as u16;
            }
        }
        Ok(actions)
    }

    fn update(&mut self) -> Result<(), DqnError> {
        let Recipe { batch, discount, double, centred, learning_rate, final_learning_rate, slots, .. } =
            self.recipe;
        if centred && self.tracked.updates == 0 {
            let rewards = Tensor::from_slice(&self.replay.sample(SPREAD_SAMPLE, &mut self.stream).rewards);
            self.tracked.reward_scale = f64::try_from(rewards.std(false)).map_err(failed)?.max(1e-3).recip();
        }
        let sample = self.replay.sample(batch as usize, &mut self.stream);
        let actions = Tensor::from_slice(&sample.actions).view([-1, 1]).to(self.network.device);
        let rewards = Tensor::from_slice(&sample.rewards).view([-1, 1]).to(self.network.device);

        let next_q = self.network.q_values(&self.target_layers, &sample.next_states);
        let next_value = match double {
            true => next_q.gather(
                1,
                &self.network.q_values(&self.online_layers, &sample.next_states).argmax(1, true),
                false,
            ),
            false => next_q.amax(1, true),
        };
        let td_target =
            rewards * self.tracked.reward_scale - self.tracked.reward_offset + next_value * discount;

        let parameters = self.online.detach().set_requires_grad(true);
        let q = self
            .network
            .q_values(&self.network.layers(&parameters), &sample.states)
            .gather(1, &actions, false);
        let loss = q.mse_loss(&td_target, Reduction::Mean);
        if !f64::try_from(&loss).map_err(failed)?.is_finite() {
            return Err(DqnError::Diverged { slots: self.slots() });
        }
        loss.f_backward().map_err(failed)?;

        self.tracked.updates += 1;
        let rate = linear(learning_rate, final_learning_rate, self.slots(), slots);
        self.adam.update(&mut self.online, &parameters.grad(), rate, self.tracked.updates);
        if centred {
            self.tracked.reward_offset +=
                CENTRING_RATE * f64::try_from(td_target.mean(Kind::Float)).map_err(failed)?;
        }
        Ok(())
    }
}

/// Moves from `first` to `last` as `slot` goes from 0 to `slots`, and stays there.
fn linear(first: f64, last: f64, slot: u64, slots: u64) -> f64 {
    if slot < slots { first + (last - first) * slot as f64 / slots as f64 } else { last }
}
