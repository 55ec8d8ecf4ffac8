"""What the benchmarks share."""

import contextlib
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

ENV_ID = "aoii_gym/AoII-v0"
ROUNDS = 31
ROUND_SECONDS = 0.04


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


class Elsewhere(NamedTuple):
    """Work in a process that reads `request` and some seconds, and prints its calls a second."""

    process: subprocess.Popen[str]
    request: str
    size: int

    def rate(self) -> float:
        print(self.request, ROUND_SECONDS, file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline()) * self.size


def interleaved(*works: Work | Elsewhere, rounds: int = ROUNDS) -> np.ndarray:
    """Each work's steps a second in each round.

    Short turns cancel a machine's drift. Their order is shuffled, since a turn inherits where the
    last one has left the threads.
    """
    rates, random = np.empty((len(works), rounds)), np.random.default_rng(0)
    for turn in range(rounds):
        for index in random.permutation(len(works)):
            rates[index, turn] = works[index].rate()
    return rates


def ratio(ours: np.ndarray, theirs: np.ndarray) -> str:
    """The median over the rounds, and the quartiles."""
    low, median, high = np.percentile(ours / theirs, [25, 50, 75])
    return f"{median:.2f} ({low:.2f} to {high:.2f})"


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(*names: str) -> None:
    row(*names)
    print("|---" * len(names) + "|")


def binary() -> str:
    return os.environ["AOII_GYM_BINARY"]


def cargo_bench(name: str, **pipes: Any) -> subprocess.Popen[str]:
    command = ["cargo", "bench", "--quiet", "--locked", "--workspace", "--features", "dqn"]
    command += ["--config", str(Path(__file__).parents[1] / ".cargo" / "quick.toml")]
    return subprocess.Popen([*command, "--bench", name], text=True, **pipes)


@contextlib.contextmanager
def server(program: str | None = None) -> Iterator[tuple[str, int]]:
    """The address and process id of a server on loopback TCP."""
    command = [program or binary(), "serve", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1], process.pid
        finally:
            process.terminate()
