"""The `paper` recipe against Stable-Baselines3's DQN with the same network and schedule."""

import json
import subprocess
import tempfile
import time

import gymnasium as gym
import numpy as np
from measuring import ENV_ID, binary, heading, row

SLOTS = 20_000
ROUNDS = 3


class Replayed(gym.Env):
    """Hands out recorded steps, so that the peer is not charged for any environment or RPC."""

    def __init__(self) -> None:
        env = gym.make(ENV_ID, episode_steps=None)
        env.reset(seed=0)
        steps = [env.step(env.action_space.sample())[:2] for _ in range(1000)]
        limits = env.observation_space.nvec - 1
        self.steps = [((state / limits).astype(np.float32), reward) for state, reward in steps]
        self.observation_space, self.action_space = (
            gym.spaces.Box(0, 1, limits.shape),
            env.action_space,
        )
        self.time = 0
        env.close()

    def reset(self, **_: object) -> tuple[np.ndarray, dict]:
        return self.steps[0][0], {}

    def step(self, _: int) -> tuple[np.ndarray, float, bool, bool, dict]:
        self.time += 1
        return *self.steps[self.time % len(self.steps)], False, False, {}


def ours() -> float:
    with tempfile.TemporaryDirectory() as out:
        options = ["--recipe", "paper", "--hyper", f"slots={SLOTS}", "--hyper", "checkpoints=1"]
        command = [binary(), "train", "--out", out, "--json", *options]
        return (
            SLOTS
            / json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["seconds"]
        )


def stable_baselines() -> float:
    import torch
    from stable_baselines3 import DQN

    torch.set_num_threads(1)
    model = DQN(
        "MlpPolicy",
        Replayed(),
        policy_kwargs={"net_arch": [64, 64]},
        gamma=0.95,
        buffer_size=50_000,
        batch_size=64,
        learning_starts=1000,
        train_freq=4,
        learning_rate=1e-3,
        target_update_interval=500,
        exploration_fraction=15_000 / SLOTS,
        exploration_final_eps=0.05,
        device="cpu",
    )
    start = time.perf_counter()
    model.learn(SLOTS)
    return SLOTS / (time.perf_counter() - start)


def main() -> None:
    rounds = sorted(
        ((ours(), stable_baselines()) for _ in range(ROUNDS)), key=lambda r: r[0] / r[1]
    )
    our_rate, their_rate = rounds[ROUNDS // 2]
    heading("Slots/s, `paper`", "Stable-Baselines3", "Ratio")
    row(f"{our_rate:,.0f}", f"{their_rate:,.0f}", f"{our_rate / their_rate:.2f}")
