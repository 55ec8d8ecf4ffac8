"""The planner's widths, its distance from known optima, and its speed."""

import csv
import functools
import time
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from measuring import Work, heading, interleaved, ratio, row
from stepping import make, steps

import aoii_gym

ROOT = Path(__file__).parents[1]
LAWS = {"geometric": "mean", "deterministic": "slots", "power-law": "mean"}
FORCED_SECONDS = 2


def large_settings() -> list[tuple[str, Any, dict[str, Any]]]:
    many = {"receivers": 64}
    settings = [(f"`{name}`", name, {}) for name in suite("ladder")]
    settings += [
        (f"`paper-receivers`, K = {count:,}", "paper-receivers", {"receivers": count})
        for count in (32, 64, 256, 1024)
    ]
    settings += [(f"`{name}`, K = 64", name, many) for name in ("paper-risk", "paper-actions")]
    for law, key in LAWS.items():
        for mean in (4, 10):
            overrides = many | {"source.dwell": {"law": law, key: mean}}
            settings.append((f"`paper-dwell`, {law} {mean}, K = 64", "paper-dwell", overrides))
    far = {
        "receivers": 256,
        "channel.overhear": 0.001,
        "channel.broadcast": [0.5] * 192 + [0.002] * 64,
    }
    return [*settings, ("`queue-64`, with 192 near and 64 far receivers", "queue-64", far)]


def widths() -> None:
    client = aoii_gym.Client()
    heading("Scenario", "Bound", "Planner's cost", "Width", "Seconds", "Method")
    for name, scenario, overrides in large_settings():
        start = time.perf_counter()
        plan = client.solve(scenario, overrides=overrides, approximate=True)
        cost = f"{plan.planner_cost:.4f} ± {plan.planner_cost_ci95:.4f}"
        width, seconds = plan.planner_cost / plan.lower - 1, time.perf_counter() - start
        row(name, f"{plan.lower:.4f}", cost, f"{width:.2%}", f"{seconds:.0f}", plan.method)


def suite(name: str) -> dict[str, dict[str, Any]]:
    return {each.name: tomllib.loads(each.scenario.toml) for each in aoii_gym._native.suite(name)}


def forced() -> None:
    """Where the optimum would take minutes and is not in data/, the plan's bound stands in."""
    client, gaps = aoii_gym.Client(), {"paper": {}, "generated": {}}
    approximate = functools.partial(client.solve, approximate=True, time_limit=FORCED_SECONDS)
    with (ROOT / "data" / "optima.csv").open() as file:
        optima = {f"{line[0]}/{line[1]}": float(line[2]) for line in list(csv.reader(file))[1:]}
    for name, scenario in suite("paper").items():
        optimum = optima.get(name) or client.solve(scenario, time_limit=2 * FORCED_SECONDS).lower
        gaps["paper"][name] = approximate(scenario).planner_cost / optimum - 1
    for name, scenario in suite("generated:50:2025").items():
        optimum = client.solve(scenario).cost
        gaps["generated"][name] = approximate(scenario).planner_cost / optimum - 1
    heading("Scenarios", "Median gap", "Worst", "The three worst")
    for kind, each in gaps.items():
        worst = ", ".join(f"{name}: {each[name]:.2%}" for name in sorted(each, key=each.get)[-3:])
        values = list(each.values())
        row(f"{len(each)} {kind}", f"{np.median(values):.2%}", f"{max(values):.2%}", worst)


def speed() -> None:
    many = {"receivers": 64}
    heading("Work at K = 64", "M receivers/s", "Against plain stepping")
    for size in (64, 4096):
        plain, measured = steps(size, scenario=many), steps(size, scenario=many, regret="bound")
        ours, theirs = interleaved(measured, plain)
        rate = f"{64 * np.median(ours) / 1e6:.0f}"
        row(f'{size:,} environments with `regret="bound"`', rate, ratio(ours, theirs))
    # So few rows are worked on by one thread.
    client, observations = aoii_gym.Client(), make(64, scenario=many).reset()[0]
    (rates,) = interleaved(Work(lambda: client.act("planner", observations, many), 64 * 64))
    row("`Client.act` on 64 states, on one core", f"{np.median(rates) / 1e6:.0f}", "")
