"""What recovery costs while nothing fails, and how long it takes when something does."""

import contextlib
import logging
import os
import signal
import time
from pathlib import Path

import numpy as np
import stepping
from measuring import heading, interleaved, ratio, row, server

KILLS = 15
STEPS = 10_000_000
TIMEOUT = 3


def main() -> None:
    logging.getLogger("aoii_gym").setLevel(logging.ERROR)
    heading("Environments", "Speed, against `recover=False`")
    with server() as (address, _):
        for size in (8, 4096):
            works = [stepping.steps(size, address=address, recover=each) for each in (True, False)]
            row(f"{size:,}", ratio(*interleaved(*works, rounds=101)))
    print()
    heading("Event, at 4,096 environments", "Median", "Longest")
    waits = [after_a_kill(steps) for steps in np.linspace(0, 510, KILLS, dtype=int)]
    row("A kill, until the step returns", f"{np.median(waits):.3f} s", f"{max(waits):.3f} s")
    for name, number in [("killed", signal.SIGKILL), ("frozen", signal.SIGSTOP)]:
        waits = [until_the_error(number) / TIMEOUT for _ in range(3)]
        cells = (f"{wait:.2f} of `timeout`" for wait in (np.median(waits), max(waits)))
        row(f"Both servers {name}, until the error", *cells)


def after_a_kill(steps: int) -> float:
    """Returns the time of the step that finds its server gone, while another is up."""
    with server() as first, server() as second:
        work = stepping.steps(4096, address=[first[0], second[0]])
        for _ in range(steps):
            work.call()
        # The server that has done the work is the one that has written more.
        os.kill(max(first[1], second[1], key=written), signal.SIGKILL)
        start = time.perf_counter()
        work.call()
        return time.perf_counter() - start


def until_the_error(number: signal.Signals) -> float:
    with server() as first, server() as second:
        work = stepping.steps(4096, address=[first[0], second[0]], timeout=TIMEOUT)
        for _, process in (first, second):
            os.kill(process, number)
        start = time.perf_counter()
        with contextlib.suppress(ConnectionError):
            work.call()
        waited = time.perf_counter() - start
        for _, process in (first, second):
            os.kill(process, signal.SIGCONT)
        return waited


def memory() -> None:
    heading("Served steps of 8 environments", "The client's memory")
    with server() as (address, _):
        work, done = stepping.steps(8, address=address), 0
        for goal in (STEPS // 1000, STEPS // 10, STEPS):
            for _ in range(goal - done):
                work.call()
            done = goal
            row(f"{done:,}", f"{counter('self/status', 'RssAnon') / 1024:.1f} MiB")


def written(process: int) -> int:
    return counter(f"{process}/io", "wchar")


def counter(file: str, name: str) -> int:
    lines = Path("/proc", file).read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{name}:"))
