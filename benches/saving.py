"""How the time of a benchmark of very short runs grows with their number."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import binary, heading, ratio, row

SEEDS = 100


def seconds(runs: int) -> float:
    """The runs score almost nothing, on one setting whose oracle is cached."""
    agents = [f"--agent=threshold:{number + 1}" for number in range(runs // SEEDS)]
    command = [binary(), "benchmark", "--suite=generated:1", f"--seeds={SEEDS}", "--steps=2"]
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        out = Path(folder, "results.json")
        subprocess.run([*command, *agents, "--out", out], check=True, capture_output=True)
        return time.perf_counter() - start


def main() -> None:
    seconds(SEEDS)
    few, many = np.transpose([[seconds(200), seconds(2000)] for _ in range(5)])
    heading("200 runs", "2,000 runs", "Ratio")
    row(f"{np.median(few):.2f} s", f"{np.median(many):.2f} s", ratio(many, few))
