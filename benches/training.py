"""How near the default DQN comes outside the paper's settings, and how fast it learns."""

import csv
import json
import os
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from measuring import binary, heading, row
from planner import LADDER, ROOT, random_scenario

import aoii_gym
from aoii_gym._scenario import resolve

# The recipe was not tuned on the scenarios of this seed.
HELD_OUT_SEED = 1812
GOAL = 0.005


def run(program: str, *arguments: object) -> Any:
    command = [program, *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def scores(scenario: Path, seed: int = 0) -> list[dict[str, Any]]:
    """Trains an agent, and scores it and then the planner on the same source paths."""
    with tempfile.TemporaryDirectory() as out:
        run(binary(), "train", scenario, "--out", out, "--seed", seed, "--hyper", "checkpoints=1")
        agents = ("--agent", f"dqn:{out}", "--agent", "planner")
        return run(binary(), "eval", scenario, *agents, "--seed", seed, "--regret=bound")


def held_out(folder: Path) -> list[Path]:
    client, random, files = aoii_gym.Client(), np.random.default_rng(HELD_OUT_SEED), []
    while len(files) < 20:
        scenario = random_scenario(random)
        if client.solve(scenario, time_limit=2).exact:
            files.append(folder / f"{len(files)}.toml")
            files[-1].write_text(resolve(scenario).toml)
    return files


def gaps() -> None:
    heading("Scenarios", "Median", "Worst", "Above")
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as threads:
        traffic = [ROOT / "scenarios" / "traffic.toml"] * 3
        for name, runs in {
            "20 random ones, one seed each": threads.map(scores, held_out(Path(folder))),
            "traffic.toml, three seeds": threads.map(scores, traffic, range(3)),
        }.items():
            each = [agent["gap"] for agent, _ in runs]
            row(name, f"{np.median(each):.2%}", f"{max(each):.2%}", "the optimum")
        names = ("plain-16", *LADDER)
        files = [ROOT / "scenarios" / f"{name}.toml" for name in names]
        for name, both in zip(names, threads.map(scores, files), strict=True):
            # The bound plus the regret is the cost with far less noise.
            agent, planner = (score["lower_bound"] + score["bound_regret"] for score in both)
            row(f"`{name}`", f"{agent / planner - 1:.2%}", "", "the planner")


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
