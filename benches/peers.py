"""`VectorEnv.step` against environments that run in the learner's process, and against itself."""

import functools
from collections.abc import Callable

import numpy as np
from measuring import Work, heading, interleaved, ratio, row
from numpy_env import NumpyEnv
from stepping import make, random_actions, served

import aoii_gym

LARGE_SIZES = (4096, 16_384, 32_768, 65_536, 131_072, 262_144, 524_288)


def cartpole(size: int) -> Work:
    import envpool

    envs = envpool.make_gymnasium("CartPole-v1", num_envs=size)
    envs.reset()
    return Work(functools.partial(envs.step, random_actions(size, 2).astype(np.int32)), size)


def numpy_version(size: int) -> Work:
    return Work(functools.partial(NumpyEnv(size).step, random_actions(size)), size)


def check_numpy_version() -> None:
    """A peer that simulated something else would prove nothing."""
    env, actions = NumpyEnv(4096), np.random.default_rng(0).integers(6, size=(600, 4096))
    cost = -np.mean([env.step(each)[1] for each in actions][100:])
    if abs(cost / aoii_gym.evaluate("random").cost - 1) > 0.02:
        raise SystemExit(f"the NumPy version is wrong: random actions cost {cost}")


def two_in_flight(size: int) -> Work:
    """One pool is stepped while the other's reply is read."""
    pools, actions = [make(size), make(size)], random_actions(size)
    for pool in pools:
        pool.send(actions)

    def call() -> None:
        for pool in pools:
            pool.recv()
            pool.send(actions)

    return Work(call, 2 * size)


def best(build: Callable[[int], Work], sizes: tuple[int, ...] = LARGE_SIZES) -> Work:
    works = [build(size) for size in sizes]
    return works[np.median(interleaved(*works, rounds=9), axis=1).argmax()]


def compare(what: str, target: str, subject: Work, peer: Work) -> None:
    ours, theirs = interleaved(subject, peer)
    millions = (f"{np.median(rates) / 1e6:.3g}" for rates in (ours, theirs))
    row(what, *millions, ratio(ours, theirs), target)


def main() -> None:
    check_numpy_version()
    state, features = best(served), best(functools.partial(served, observation="features"))
    envpool, numpy = best(cartpole, (64, 256, 1024, 4096, 16_384, 65_536)), best(numpy_version)
    heading("Work, against its peer", "M steps/s", "Peer", "Ratio", "Target")
    at_best = f"`state` at {state.size:,}"
    compare(f"{at_best}, against EnvPool's CartPole at {envpool.size:,}", "≥ 20", state, envpool)
    compare(f"{at_best}, against NumPy at {numpy.size:,}", "≥ 2", state, numpy)
    compare(f"`features` at {features.size:,}, against EnvPool's CartPole", "", features, envpool)
    for size in (4096, 65_536):
        what = f"`send` and `recv` on two pools of {size:,}, against `step` on one"
        compare(what, "", two_in_flight(size), served(size))
    for size in (256, 4096, 65_536):
        what = f"`regret=True` at {size:,}, against without"
        compare(what, "≥ 0.5", served(size, regret=True), served(size))
