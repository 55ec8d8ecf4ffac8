"""The product's side of each comparison: `VectorEnv.step` from Python."""

import functools
from typing import Any

import gymnasium as gym
import numpy as np
from measuring import ENV_ID, Work

import aoii_gym


def random_actions(size: int, count: int = 6) -> np.ndarray:
    """64-bit, as `argmax` gives them."""
    return np.random.default_rng(0).integers(count, size=size)


def make(size: int, **options: Any) -> aoii_gym.AoIIVectorEnv:
    envs = gym.make_vec(ENV_ID, size, **options)
    envs.reset(seed=0)
    return envs


def steps_of(envs: aoii_gym.AoIIVectorEnv) -> Work:
    return Work(functools.partial(envs.step, random_actions(envs.num_envs)), envs.num_envs)


def served(size: int, **options: Any) -> Work:
    return steps_of(make(size, **options))
