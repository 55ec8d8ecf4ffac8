"""`VectorEnv.step` against a gRPC server that does nothing, and where the difference goes."""

import contextlib
import itertools
import math
import subprocess

import numpy as np
from measuring import Work, cargo_bench, heading, interleaved, ratio, row, server
from stepping import make, random_actions, steps_of

from aoii_gym import AoIIVectorEnv
from aoii_gym._connection import Connection
from aoii_gym._stream import DirectStream, Stream, ThreadedStream

SIZES = (1, 256, 4096, 65_536)


def bare(stream: Stream, request: bytes, replies: int, size: int) -> Work:
    """Neither builds the request nor reads the replies."""

    def call() -> None:
        stream.send(request)
        for _ in range(replies):
            stream.receive()

    return Work(call, size)


def measure(envs: AoIIVectorEnv, twin: AoIIVectorEnv, echo: Connection) -> list[str]:
    """`twin` is like `envs`, and is stepped without the Python package."""
    size, pool = envs.num_envs, twin._pool
    request = pool._codec.request(0, pool.layout.pack_actions(random_actions(size), size))
    reply_bytes, parts = size * (pool.layout.row_bytes + 4), math.ceil(size / pool._codec.part_size)
    with contextlib.ExitStack() as streams:

        def exchange(stream: Stream, replies: int) -> Work:
            return bare(streams.enter_context(contextlib.closing(stream)), request, replies, size)

        def echoed(kind: type[Stream], replies: int) -> Work:
            metadata = (("reply-bytes", str(reply_bytes)), ("reply-parts", str(replies)))
            return exchange(kind(echo.usable_channel(), "/echo/Echo", metadata), replies)

        ours, server_alone, whole, in_parts, public = interleaved(
            steps_of(envs),
            exchange(pool._connection.open_stream("EnvironmentService/Session"), parts),
            echoed(DirectStream, 1),
            echoed(DirectStream, parts),
            echoed(ThreadedStream, 1),
        )
    times = np.diff(size * 1e6 / np.array([whole, server_alone, ours]), axis=0, prepend=0)
    return [
        ratio(ours, whole),
        *(f"{microseconds:,.0f}" for microseconds in np.median(times, axis=1)),
        f"{np.median(ours / in_parts):.2f}" if parts > 1 else "",
        f"{np.median(ours / public):.2f}",
    ]


def main() -> None:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with cargo_bench("echo", **pipes) as echo_server, server() as (tcp, _):
        tcp_echo, unix_echo = echo_server.stdout.readline().split()
        heading(
            "Pool",
            "Against the echo (target ≥ 0.75)",
            "Echo, µs",
            "Server adds",
            "Python adds",
            "Against parts",
            "Against public",
        )
        for socket, address, echo_address in (("Unix", None, unix_echo), ("TCP", tcp, tcp_echo)):
            with contextlib.closing(Connection({"address": echo_address})) as echo:
                for observation, size in itertools.product(("state", "features"), SIZES):
                    pools = [make(size, address=address, observation=observation) for _ in range(2)]
                    row(f"`{observation}`, {size:,}, {socket}", *measure(*pools, echo))
