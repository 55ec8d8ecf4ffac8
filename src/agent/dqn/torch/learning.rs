//! The DQN algorithm.

use serde::{Deserialize, Serialize};
use tch::{Kind, Reduction, Tensor};

use super::adam::Adam;
use super::network::{Layers, Network};
use super::replay::Replay;
use super::{to_vec, weights};
use crate::agent::dqn::{DqnError, Learner, Recipe};
use crate::agent::{Agent, AgentError};
use crate::model::{Chance, Stream};
use crate::sim::Batch;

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

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Tracked {
    pub updates: u64,
    /// The network learns from reward × scale − offset.
    pub reward_scale: f64,
    pub reward_offset: f64,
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
            replay: Replay::new(recipe.replay as usize, seeds.len(), &environments.states()),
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

    fn epsilon_greedy(&mut self) -> Result<Vec<u16>, DqnError> {
        let Recipe { epsilon, final_epsilon, epsilon_slots, .. } = self.recipe;
        let explore = Chance::new(linear(epsilon, final_epsilon, self.slots(), epsilon_slots));
        let mut actions = self.network.greedy(&self.online_layers, self.replay.latest_states())?;
        for action in &mut actions {
            if self.stream.happens(explore) {
                *action = self.stream.below(self.network.model.actions()) as u16;
            }
        }
        Ok(actions)
    }

    fn update(&mut self) -> Result<(), DqnError> {
        let Recipe { batch, discount, double, centred, learning_rate, final_learning_rate, slots, .. } =
            self.recipe;
        if centred && self.tracked.updates == 0 {
            let rewards = Tensor::from_slice(&self.replay.sample(SPREAD_SAMPLE, &mut self.stream).rewards);
            self.tracked.reward_scale = f64::try_from(rewards.std(false))?.max(1e-3).recip();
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
        if !f64::try_from(&loss)?.is_finite() {
            return Err(DqnError::Diverged { slots: self.slots() });
        }
        loss.f_backward()?;

        self.tracked.updates += 1;
        let rate = linear(learning_rate, final_learning_rate, self.slots(), slots);
        self.adam.update(&mut self.online, &parameters.grad(), rate, self.tracked.updates);
        if centred {
            self.tracked.reward_offset += CENTRING_RATE * f64::try_from(td_target.mean(Kind::Float))?;
        }
        Ok(())
    }
}

impl Learner for Dqn {
    fn slots(&self) -> u64 {
        self.replay.time * u64::from(self.recipe.environments)
    }

    fn advance(&mut self) -> Result<(), DqnError> {
        let before = self.slots();
        let actions = self.epsilon_greedy()?;
        let (mut next_states, mut rewards) = (Vec::new(), Vec::new());
        self.environments.step(&actions, &mut next_states, &mut rewards);
        self.replay.record(&actions, &rewards, &next_states);

        let Recipe { learning_starts, train_every, target_every, .. } = self.recipe;
        while self.tracked.updates < self.slots().saturating_sub(learning_starts) / train_every {
            self.update()?;
        }
        if self.slots() / target_every > before / target_every {
            self.target.copy_(&self.online);
        }
        Ok(())
    }

    fn weights(&self) -> Result<Vec<u8>, DqnError> {
        weights::encode(&self.network.shapes, &to_vec(&self.online)?).map_err(DqnError::Weights)
    }

    fn save(&self) -> Result<Vec<u8>, DqnError> {
        super::saving::save(self)
    }

    fn restore(&mut self, saved: &[u8]) -> Result<(), DqnError> {
        super::saving::restore(self, saved).map_err(|cause| DqnError::Checkpoint(cause.to_string()))
    }
}

impl Agent for Dqn {
    fn act(&mut self, states: &[u8]) -> Result<Vec<u16>, AgentError> {
        self.network.act(&self.online, states)
    }
}

/// Moves from `first` to `last` as `slot` goes from 0 to `slots`, and stays there.
fn linear(first: f64, last: f64, slot: u64, slots: u64) -> f64 {
    if slot < slots { first + (last - first) * slot as f64 / slots as f64 } else { last }
}
