"""Trains a DQN with TorchRL, through TorchRL's own Gymnasium wrapper."""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torchrl.data import LazyTensorStorage, ReplayBuffer
from torchrl.envs import GymWrapper
from torchrl.envs.utils import check_env_specs
from torchrl.modules import MLP, QValueActor
from torchrl.objectives import DQNLoss, SoftUpdate

import aoii_gym

ENVIRONMENTS = 256
EXPLORATION = 0.3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--updates", type=int, default=3000)
    updates = parser.parse_args().updates
    torch.set_num_threads(1)
    torch.manual_seed(0)

    # TorchRL refuses Gymnasium's default autoreset mode.
    pool = gym.make_vec(
        "aoii_gym/AoII-v0", ENVIRONMENTS, observation="features", autoreset_mode="SameStep"
    )
    env = GymWrapper(pool, categorical_action_encoding=True)
    check_env_specs(env)

    network = MLP(
        pool.observation_space.shape[1], int(pool.single_action_space.n), num_cells=[64, 64]
    )
    actor = QValueActor(network, action_space="categorical")
    loss = DQNLoss(actor, action_space="categorical")
    loss.make_value_estimator(gamma=0.9)
    target = SoftUpdate(loss, tau=0.02)
    optimizer = torch.optim.Adam(loss.parameters(), lr=3e-3)
    decay = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, updates)
    replay = ReplayBuffer(storage=LazyTensorStorage(100_000), batch_size=256)

    env.set_seed(0)
    state = env.reset()
    for _ in range(updates):
        with torch.no_grad():
            exploring = torch.rand(ENVIRONMENTS) < EXPLORATION
            state["action"] = env.action_spec.rand().where(exploring, actor(state)["action"])
        transition, state = env.step_and_maybe_reset(state)
        replay.extend(transition)
        optimizer.zero_grad()
        loss(replay.sample())["loss"].backward()
        optimizer.step()
        decay.step()
        target.step()

    def greedy(observations: np.ndarray) -> torch.Tensor:
        return network(torch.from_numpy(observations)).argmax(dim=1)

    score = aoii_gym.evaluate(greedy, observation="features", regret=True)
    print(f"cost {score.cost:.4f}  gap {score.gap:.2%}")
    env.close()


if __name__ == "__main__":
    main()
