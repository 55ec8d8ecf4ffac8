"""What the benchmarks share."""

import contextlib
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

ENV_ID = "aoii_gym/AoII-v0"
ROUNDS = 9
ROUND_SECONDS = 0.15


class Work(NamedTuple):
    """A call that makes `size` environment steps."""

    call: Callable[[], object]
    size: int

    def rate(self) -> float:
        self.call()
        start, calls = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - start) < ROUND_SECONDS:
            self.call()
            calls += 1
        return calls * self.size / elapsed


def heading() -> None:
    print("| Work, against its peer | M steps/s | Peer | Ratio | Target |\n|---|---|---|---|---|")


def compare(what: str, target: str, subject: Work, peer: Work) -> None:
    """Prints the round with the median ratio. Alternating cancels a machine's drift."""
    rounds = sorted(
        ((subject.rate(), peer.rate()) for _ in range(ROUNDS)), key=lambda r: r[0] / r[1]
    )
    ours, theirs = rounds[ROUNDS // 2]
    print(
        f"| {what} | {ours / 1e6:.3g} | {theirs / 1e6:.3g} | {ours / theirs:.2f} | {target} |",
        flush=True,
    )


def binary() -> str:
    return os.environ["AOII_GYM_BINARY"]


def cargo_bench(name: str, **pipes: Any) -> subprocess.Popen[str]:
    command = ["cargo", "bench", "--quiet", "--locked", "--features", "dqn", "--bench", name]
    return subprocess.Popen(command, text=True, **pipes)


@contextlib.contextmanager
def server() -> Iterator[tuple[str, int]]:
    """The address and process id of a server on loopback TCP."""
    command = [binary(), "serve", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1], process.pid
        finally:
            process.terminate()
