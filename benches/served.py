"""`VectorEnv.step` from Python, against the bare transport and against in-process peers."""

import contextlib
import functools
import subprocess
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from measuring import ENV_ID, Work, cargo_bench, compare, heading, server
from numpy_env import NumpyEnv

import aoii_gym
from aoii_gym._connection import Connection
from aoii_gym._stream import open_stream

SIZES = (1, 256, 4096, 65_536)
LARGE_SIZES = (4096, 16_384, 32_768, 65_536, 131_072, 262_144)


def random_actions(size: int, count: int = 6) -> np.ndarray:
    """64-bit, as `argmax` gives them."""
    return np.random.default_rng(0).integers(count, size=size)


def make(size: int, **options: Any) -> gym.vector.VectorEnv:
    envs = gym.make_vec(ENV_ID, size, **options)
    envs.reset(seed=0)
    return envs


def served(size: int, **options: Any) -> Work:
    return Work(functools.partial(make(size, **options).step, random_actions(size)), size)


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


def echo(connection: Connection, size: int, row_bytes: int) -> Work:
    """The same bytes on the client's own kind of channel and stream, neither built nor read."""
    metadata = (("reply-bytes", str(size * (row_bytes + 4))),)
    stream = open_stream(connection.usable_channel(), "/echo/Echo", metadata)
    payload = bytes(size + 45)  # A step also carries its pool's id and its number.
    length = bytes([0x80 | len(payload) >> shift & 0x7F for shift in (0, 7, 14)]) + b"\0"
    request = b"\n" + length + payload

    def call() -> None:
        stream.send(request)
        stream.receive()

    return Work(call, size)


def against_echo() -> None:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with cargo_bench("echo", **pipes) as echo_server, server() as (tcp, _):
        tcp_echo, unix_echo = echo_server.stdout.readline().split()
        heading()
        for transport, address, echo_address in (("Unix", None, unix_echo), ("TCP", tcp, tcp_echo)):
            with contextlib.closing(Connection({"address": echo_address})) as connection:
                for observation, row_bytes in (("state", 18), ("features", 124)):
                    for size in SIZES:
                        ours = served(size, address=address, observation=observation)
                        what = f"`{observation}`, {size:,} on {transport}, against the echo"
                        compare(what, "≥ 0.75", ours, echo(connection, size, row_bytes))


def cartpole(size: int) -> Work:
    import envpool

    envs = envpool.make_gymnasium("CartPole-v1", num_envs=size)
    envs.reset()
    return Work(functools.partial(envs.step, random_actions(size, 2).astype(np.int32)), size)


def numpy_version(size: int) -> Work:
    return Work(functools.partial(NumpyEnv(size).step, random_actions(size)), size)


def best(build: Callable[[int], Work], sizes: tuple[int, ...] = LARGE_SIZES) -> Work:
    return max(map(build, sizes), key=lambda work: max(work.rate(), work.rate()))


def check_numpy_version() -> None:
    """A peer that simulated something else would prove nothing."""
    env, actions = NumpyEnv(4096), np.random.default_rng(0).integers(6, size=(600, 4096))
    cost = -np.mean([env.step(each)[1] for each in actions][100:])
    if abs(cost / aoii_gym.evaluate("random").cost - 1) > 0.02:
        raise SystemExit(f"the NumPy version is wrong: random actions cost {cost}")


def against_peers() -> None:
    check_numpy_version()
    state, features = best(served), best(functools.partial(served, observation="features"))
    pipelined = best(two_in_flight)
    peers = {
        "EnvPool's CartPole": best(cartpole, (64, 256, 1024, 4096, 16_384)),
        "NumPy": best(numpy_version),
    }
    heading()
    for (name, peer), target in zip(peers.items(), ("≥ 20", "≥ 2"), strict=True):
        compare(f"`state` at {state.size:,}, against {name} at {peer.size:,}", target, state, peer)
    peer = peers["EnvPool's CartPole"]
    compare(f"`features` at {features.size:,}, against EnvPool's CartPole", "", features, peer)
    compare(
        f"`send` and `recv` on two pools of {pipelined.size // 2:,}, against `step`",
        "",
        pipelined,
        state,
    )
    for size in (256, 4096, 65_536):
        compare(
            f"`regret=True` at {size:,}, against without",
            "≥ 0.5",
            served(size, regret=True),
            served(size),
        )
