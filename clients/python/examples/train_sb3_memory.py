"""Trains Stable-Baselines3's PPO with and without memory, where acknowledgements get lost."""

import argparse
import json
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecFrameStack

import aoii_gym
from aoii_gym.sb3 import AoIIVecEnv

# Ages stop at once, so the view alone cannot tell how long the sender has been trying.
SCENARIO = {
    "receivers": 1,
    "source": {"dwell": {"mean": 20}},
    "channel": {"unicast": 0.5, "broadcast": 0.2, "ack_loss": 0.8},
    "cost": {"transmit_weight": 1, "risk_threshold": 0},
    "caps": {"source_age": 1, "update_age": 2, "aoii": 1},
}
FRAMES = 6


class WithLastAction(VecEnvWrapper):
    """Adds the last action to each observation, since an unanswered send leaves no trace."""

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
    parser.add_argument("--slots", type=int, default=300_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    torch.set_num_threads(1)  # More threads only slow a network this small.
    for wrap in (without_memory, with_memory):
        # No episode ends, so the wrappers need not handle that.
        envs = AoIIVecEnv(256, scenario=SCENARIO, observation="features", episode_steps=None)
        model = PPO(
            "MlpPolicy",
            wrap(envs),
            gamma=0.95,
            learning_rate=lambda remaining: 3e-3 * remaining,
            n_steps=32,
            batch_size=512,
            n_epochs=4,
            seed=args.seed,
        ).learn(args.slots)
        score = aoii_gym.evaluate(model, SCENARIO, wrap=wrap, observation="features")
        print(json.dumps(score.as_dict() | {"agent": wrap.__name__}))


if __name__ == "__main__":
    main()
