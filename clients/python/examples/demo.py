"""Learns to schedule with NumPy alone, over gRPC, and scores the result beside the oracle.

The learner is tabular Q-learning. It sees only the receivers' AoII values, sorted, so that what it
learns about one receiver holds for all.
"""

import os
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np

import aoii_gym

ENVIRONMENTS = 4096
STEPS = 1500
DISCOUNT = 0.9
EXPLORATION = 0.3


class QLearner:
    """A choice is an action, with the receivers numbered in rising order of AoII."""

    def __init__(self, receivers: int, aoii_cap: int) -> None:
        self.shape = (aoii_cap + 1,) * receivers
        self.q = np.zeros((np.prod(self.shape), receivers + 2))
        self.visits = np.zeros_like(self.q)

    def rows(self, observations: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(np.sort(aoii(observations)).T, self.shape)

    def learn(
        self, rows: np.ndarray, choices: np.ndarray, rewards: np.ndarray, next_rows: np.ndarray
    ) -> None:
        td_errors = rewards + DISCOUNT * self.q[next_rows].max(axis=1) - self.q[rows, choices]
        # A running mean that slowly forgets, since old targets came from a worse table.
        self.visits *= 0.995
        np.add.at(self.visits, (rows, choices), 1)
        np.add.at(self.q, (rows, choices), td_errors / self.visits[rows, choices])

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        return to_actions(self.q[self.rows(observations)].argmax(axis=1), observations)


def aoii(observations: np.ndarray) -> np.ndarray:
    return observations[:, 5::4]


def to_actions(choices: np.ndarray, observations: np.ndarray) -> np.ndarray:
    unicasts = 1 + np.argsort(aoii(observations))
    actions = np.pad(unicasts, ((0, 0), (1, 1)), constant_values=(0, unicasts.shape[1] + 1))
    return actions[np.arange(len(choices)), choices]


def train(envs: gym.vector.VectorEnv) -> QLearner:
    scenario = envs.unwrapped.scenario
    learner = QLearner(scenario["receivers"], scenario["caps"]["aoii"])
    random = np.random.default_rng(0)
    observations, _ = envs.reset(seed=0)
    rows = learner.rows(observations)
    for _ in range(STEPS):
        choices = learner.q[rows].argmax(axis=1)
        exploring = random.random(ENVIRONMENTS) < EXPLORATION
        choices[exploring] = random.integers(envs.single_action_space.n, size=exploring.sum())
        observations, rewards, *_ = envs.step(to_actions(choices, observations))
        next_rows = learner.rows(observations)
        learner.learn(rows, choices, rewards, next_rows)
        rows = next_rows
    return learner


def train_and_score(address: str) -> None:
    envs = gym.make_vec("aoii_gym/AoII-v0", ENVIRONMENTS, episode_steps=None, address=address)
    start = time.perf_counter()
    learner = train(envs)
    print(f"Trained on {ENVIRONMENTS * STEPS:,} slots in {time.perf_counter() - start:.1f} s.\n")

    print(f"{'agent':<12}{'cost':>8}{'±95%':>9}{'gap':>9}")
    for policy in ("oracle", learner, "tbp", "maup", "broadcast", "random"):
        score = aoii_gym.evaluate(policy, regret=True, address=address)
        print(f"{score.agent:<12}{score.cost:>8.4f}{score.cost_ci95:>9.4f}{score.gap:>9.2%}")
    envs.close()


def main() -> None:
    serve = [sys.executable, "-m", "aoii_gym_command", "serve", "--listen", "127.0.0.1:0"]
    quiet = {"RUST_LOG": "warn", **os.environ}
    with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True, env=quiet) as server:
        try:
            train_and_score(server.stdout.readline().removeprefix("listening on ").strip())
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
