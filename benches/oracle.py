"""The exact solver's time and memory, against an earlier release if BASELINE names its folder."""

import json
import os
import subprocess
import tempfile
import time
from typing import NamedTuple

from measuring import binary, heading, row

RISK = ["paper-risk", "--set", "cost.risk_weight=12"]
SLOW = "source.dwell=[{{mean={}}}, {{mean={}}}]"
COMPARED = {
    "`paper-risk`, risk weight 12": RISK,
    "`paper-dwell`, power law with mean 2": [
        *("paper-dwell", "--set", "source.dwell={law='power-law', mean=2}")
    ],
}
OURS_ALONE = {
    "`paper-risk`, 9 receivers": ["paper-risk", "--set", "receivers=9"],
    "6 receivers, mean dwells 4 and 12": ["--set", "receivers=6", "--set", SLOW.format(4, 12)],
    "6 receivers, mean dwells 4,000 and 12,000": [
        *("--set", "receivers=6", "--set", SLOW.format(4000, 12000))
    ],
}


class Solve(NamedTuple):
    solution: dict[str, float]
    seconds: float
    gibibytes: float


def solve(program: str, arguments: list[str], cache: str | None = None) -> Solve:
    with tempfile.TemporaryDirectory() as empty:
        variables = os.environ | {"AOII_GYM_CACHE": cache or empty}
        command, start = [program, "solve", *arguments, "--json"], time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=variables) as process:
            solution = json.load(process.stdout)
            usage = os.wait4(process.pid, 0)[2]
        return Solve(solution, time.perf_counter() - start, usage.ru_maxrss / 2**20)


def show(name: str, ours: Solve, peer: Solve | None = None) -> None:
    counts = (f"{ours.solution['states']:,}", ours.solution["iterations"])
    against = ""
    if peer:
        speed, memory = peer.seconds / ours.seconds, ours.gibibytes / peer.gibibytes
        apart = abs(ours.solution["cost"] - peer.solution["cost"])
        against = f"{speed:.1f} times as fast, in {memory:.2f} of the memory; {apart:.0e} apart"
    row(name, *counts, f"{ours.seconds:.2f} s", f"{ours.gibibytes:.2f} GiB", against)


def main() -> None:
    baseline = os.environ.get("BASELINE")
    heading("Scenario", "Reduced states", "Sweeps", "Time", "Peak memory", "Against the baseline")
    for name, arguments in COMPARED.items():
        peer = solve(f"{baseline}/aoii-gym", arguments) if baseline else None
        show(name, solve(binary(), arguments), peer)
    with tempfile.TemporaryDirectory() as cache:
        solve(binary(), ["paper-risk"], cache)
        show("the first again, after a solve with other costs", solve(binary(), RISK, cache))
    for name, arguments in OURS_ALONE.items():
        show(name, solve(binary(), arguments))
