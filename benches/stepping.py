"""The product's side of each comparison: `VectorEnv.step` from Python."""

import functools
import sys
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


def steps(size: int, **options: Any) -> Work:
    return Work(functools.partial(make(size, **options).step, random_actions(size)), size)


if __name__ == "__main__":
    # This is how `served.py` times another version of the package.
    pool = functools.cache(lambda size, kind, at: steps(int(size), observation=kind, address=at))
    for line in sys.stdin:
        work = pool(*line.split()[:-1])
        print(work.rate() / work.size, flush=True)
