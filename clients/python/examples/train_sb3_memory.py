"""Trains Stable-Baselines3's DQN with and without memory, where acknowledgements get lost."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3 import DQN
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecFrameStack

import aoii_gym
from aoii_gym.sb3 import AoIIVecEnv

SCENARIO = Path(__file__).parents[3] / "scenarios" / "unheard-2.toml"
FRAMES = 4


class WithLastAction(VecEnvWrapper):
    """Adds the last action to each observation, since a send that nobody answers leaves no trace."""

    def __init__(self, envs: VecEnv) -> None:
        self.one_hot = np.eye(envs.action_space.n, dtype=np.float32)
        length = envs.observation_space.shape[0] + len(self.one_hot)
        super().__init__(envs, observation_space=Box(0, 1, (length,), np.float32))

    def reset(self) -> np.ndarray:
        return np.hstack([self.venv.reset(), self.one_hot[[0] * self.num_envs]])

    def step_async(self, actions: np.ndarray) -> None:
        self.last = self.one_hot[actions]
        self.venv.step_async(actions)

    def step_wait(self) -> tuple[Any, ...]:
        observations, *rest = self.venv.step_wait()
        return np.hstack([observations, self.last]), *rest


def with_memory(envs: VecEnv) -> VecEnv:
    return VecFrameStack(WithLastAction(envs), FRAMES)


def without_memory(envs: VecEnv) -> VecEnv:
    return envs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, default=500_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    torch.set_num_threads(1)  # More threads only slow a network this small.
    for wrap in (without_memory, with_memory):
        # No episode ends, so the wrappers need not handle that.
        envs = AoIIVecEnv(64, scenario=SCENARIO, observation="features", episode_steps=None)
        model = DQN(
            "MlpPolicy",
            wrap(envs),
            gamma=0.95,
            learning_rate=lambda remaining: 2e-3 * remaining,
            batch_size=256,
            train_freq=1,
            target_update_interval=3200,
            exploration_fraction=0.3,
            seed=args.seed,
        ).learn(args.slots)
        score = aoii_gym.evaluate(model, SCENARIO, wrap=wrap, observation="features")
        print(json.dumps(score.as_dict() | {"agent": wrap.__name__}))


if __name__ == "__main__":
    main()
