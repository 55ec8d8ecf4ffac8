"""How near the default DQN comes, and how fast it learns."""

import csv
import json
import os
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from measuring import binary, heading, row

SCENARIOS = Path(__file__).parents[1] / "scenarios"
# Each learner trains on the first of its scenarios.
HIDDEN = {
    ("hidden-links.toml", "between-links.toml"): "gap",
    ("unheard-2.toml",): "gap_at_least",
    ("unheard-8.toml",): "gap_at_least",
}
# This seed was chosen after the recipe was tuned.
GENERATED = "generated:20:9173"
ONE_POINT = ("--hyper", "checkpoints=1")
GOAL = 0.005


def run(program: str, *arguments: object) -> Any:
    command = [program, *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def gaps_of(
    scenario: Path, scored: list[Path], seed: int, *options: str, key: str = "gap"
) -> list[float]:
    """Trains the default recipe on one scenario, and returns its gap on each of the others."""
    with tempfile.TemporaryDirectory() as out:
        run(binary(), "train", scenario, "--out", out, "--seed", seed, *ONE_POINT, *options)
        regret = "--regret" if key == "gap" else "--regret=bound"
        command = ("--agent", f"dqn:{out}", "--seed", seed, regret)
        return [run(binary(), "eval", each, *command)[0][key] for each in scored]


def median_and_worst(gaps: Sequence[float]) -> str:
    return f"{np.median(gaps):.2%} ({max(gaps):.2%})"


def hidden() -> None:
    """A family's gap is to its mean optimum. With losses it is to the planner."""
    heading("Scenario", "With memory", "Without")
    for names, key in HIDDEN.items():
        files, cells = [SCENARIOS / name for name in names], []
        for options in ((), ("--hyper", "memory=false")):
            by_seed = [gaps_of(files[0], files, seed, *options, key=key) for seed in range(3)]
            cells.append(map(median_and_worst, zip(*by_seed, strict=True)))
        for name, *both in zip(names, *cells, strict=True):
            row(f"`{name}`", *both)


def suite_gaps(suite: str) -> dict[str, list[float]]:
    """Trains the whole default recipe, which can be longer than the suite's budget."""
    whole = ("--agent=dqn", "--seeds=3", "--steps=200000", "--hyper", "slots=1536000", *ONE_POINT)
    gaps = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "results.json")
        command = [binary(), "benchmark", "--suite", suite, "--out", out, *whole]
        subprocess.run(command, check=True, capture_output=True)
        for each in json.loads(out.read_text())["runs"]:
            gaps[each["setting"]].append(each["score"]["gap"])
    return gaps


def gaps() -> None:
    groups = defaultdict(list)
    for setting, by_seed in (suite_gaps("paper") | suite_gaps(GENERATED)).items():
        figure, label = setting.split("/", 1)
        groups[f"{figure}, {label.split()[0]}" if figure == "dwell" else figure].append(by_seed)
    heading("Settings", "Middle median", "Largest median", "Worst seed")
    for name, group in groups.items():
        medians = np.median(group, axis=1)
        figures = np.median(medians), medians.max(), np.max(group)
        row(f"{len(group)} of {name}", *(f"{figure:.2%}" for figure in figures))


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
