"""Steps in the learner's process, against other environments there and against themselves."""

import functools
import itertools

import gymnasium as gym
import numpy as np
from measuring import ENV_ID, Work, heading, interleaved, ratio, row
from numpy_env import NumpyEnv
from stepping import make, random_actions, steps

import aoii_gym

SIZES = (8, 64, 4096)
OPTION_SIZES = (1, 8, 64, 1024, 4096, 16_384, 65_536, 262_144)
NUMPY_SIZES = (4096, 16_384, 32_768, 65_536, 131_072, 262_144)


def cartpole(size: int) -> Work:
    import envpool

    envs = envpool.make_gymnasium("CartPole-v1", num_envs=size)
    envs.reset()
    return Work(functools.partial(envs.step, random_actions(size, 2)), size)


def numpy_version(size: int) -> Work:
    return Work(functools.partial(NumpyEnv(size).step, random_actions(size)), size)


def check_numpy_version() -> None:
    """A peer that simulated something else would prove nothing."""
    env, actions = NumpyEnv(4096), np.random.default_rng(0).integers(6, size=(600, 4096))
    cost = -np.mean([env.step(each)[1] for each in actions][100:])
    if abs(cost / aoii_gym.evaluate("random").cost - 1) > 0.02:
        raise SystemExit(f"the NumPy version is wrong: random actions cost {cost}")


def single(name: str, **options: object) -> Work:
    env = gym.make(name, **options)
    env.reset(seed=0)
    actions = itertools.cycle(random_actions(1000, 2))

    def call() -> None:
        if any(env.step(next(actions))[2:4]):
            env.reset()

    return Work(call, 1)


def compare(what: str, subject: Work, peer: Work) -> None:
    ours, theirs = interleaved(subject, peer)
    microseconds = (f"{subject.size * 1e6 / np.median(rates):,.1f}" for rates in (ours, theirs))
    row(what, *microseconds, ratio(ours, theirs))


def main() -> None:
    check_numpy_version()
    heading("Work, against its peer", "µs a step", "Peer", "Speed")
    compare("`gym.make`, against Gymnasium's CartPole", single(ENV_ID), single("CartPole-v1"))
    for size in SIZES:
        compare(f"{size:,}, against EnvPool's CartPole", steps(size), cartpole(size))
    for size in SIZES:
        compare(f"{size:,}, against NumPy", steps(size), numpy_version(size))
    versions = [numpy_version(size) for size in NUMPY_SIZES]
    numpy = versions[np.median(interleaved(*versions, rounds=9), axis=1).argmax()]
    compare(f"{numpy.size:,}, against NumPy at its best size", steps(numpy.size), numpy)


def fill(size: int) -> Work:
    """Fills a new array of as many bytes as the features have."""
    shape = make(size, observation="features").observation_space.shape
    return Work(functools.partial(np.full, shape, 0.5, np.float32), size)


def options() -> None:
    """Measures what each option of an environment leaves of the speed of plain stepping."""
    heading(
        "Environments",
        "Plain, µs a step",
        "`features`",
        "`features`, against a fill",
        "`regret=True`",
        "Rendering",
    )
    for size in OPTION_SIZES:
        chosen = ({}, {"observation": "features"}, {"regret": True}, {"render_mode": "rgb_array"})
        works = [steps(size, **option) for option in chosen]
        plain, features, regret, rendering, filling = interleaved(*works, fill(size))
        ratios = [(features, plain), (features, filling), (regret, plain), (rendering, plain)]
        row(f"{size:,}", f"{size * 1e6 / np.median(plain):,.1f}", *itertools.starmap(ratio, ratios))
