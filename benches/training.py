"""How near the default DQN comes outside the paper's settings, and how fast it learns."""

import csv
import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from measuring import binary, heading, row

TRAFFIC = Path(__file__).parents[1] / "scenarios" / "traffic.toml"
GOAL = 0.005


def run(program: str, *arguments: object) -> Any:
    command = [program, *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def gaps() -> None:
    """Trains the whole default recipe, which is longer than the suite's budget."""
    heading("Scenarios", "Median gap", "Worst")
    whole = ["--agent", "dqn", "--hyper", "slots=1536000", "--hyper", "checkpoints=1"]
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "results.json")
        traffic = ["sweep", TRAFFIC, "--over", "caps.aoii=5", "--seeds", "3", "--out", folder]
        for name, command in {
            "the suite `generated`, one seed each": [
                "benchmark",
                "--suite",
                "generated",
                "--out",
                out,
            ],
            "traffic.toml, three seeds": traffic,
        }.items():
            subprocess.run([binary(), *command, *whole], check=True, capture_output=True)
            each = [run["score"]["gap"] for run in json.loads(out.read_text())["runs"]]
            row(name, f"{np.median(each):.2%}", f"{max(each):.2%}")
            out.unlink()


def curve(program: str, receivers: int, *options: object) -> list[dict[str, str]]:
    with tempfile.TemporaryDirectory() as out:
        run(program, "train", "--set", f"receivers={receivers}", "--out", out, *options)
        with Path(out, "curve.csv").open() as file:
            return list(csv.DictReader(file))


def seconds_to_goal(program: str) -> float:
    """Returns the median over three seeds, with the whole default recipe and 20 points."""
    curves = [curve(program, 4, "--seed", seed, "--hyper", "checkpoints=20") for seed in range(3)]
    reached = [next(point for point in each if float(point["gap"]) <= GOAL) for each in curves]
    return float(np.median([float(point["seconds"]) for point in reached]))


def seconds(program: str, receivers: int) -> float:
    options = ("--hyper", "slots=400000", "--hyper", "checkpoints=1")
    return float(curve(program, receivers, *options)[-1]["seconds"])


def speed() -> None:
    """Compares with an earlier release too, if BASELINE names its folder."""
    baseline = os.environ.get("BASELINE")
    heading("Training", "Seconds", "Against the baseline")
    for name, measure in {
        f"to a gap of {GOAL:.1%} at K = 4": seconds_to_goal,
        "400,000 slots at K = 64": lambda program: seconds(program, 64),
    }.items():
        ours = measure(binary())
        against = baseline and f"{measure(f'{baseline}/aoii-gym') / ours:.1f} times as fast"
        row(name, f"{ours:.1f}", against or "")
    for receivers in (6, 60, 600):
        row(f"400,000 slots at K = {receivers}", f"{seconds(binary(), receivers):.1f}", "")
