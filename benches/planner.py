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
LADDER = ("queue-16", "queue-64", "edge-32", "road-32", "rhythm-16")
FORCED_SECONDS = 2


def large_settings() -> list[tuple[str, Any, dict[str, Any]]]:
    many = {"receivers": 64}
    settings = [
        (f"`paper-receivers`, K = {count:,}", "paper-receivers", {"receivers": count})
        for count in (16, 32, 64, 256, 1024)
    ]
    settings += [(f"`{name}`", ROOT / "scenarios" / f"{name}.toml", {}) for name in LADDER]
    settings += [(f"`{name}`, K = 64", name, many) for name in ("paper-risk", "paper-actions")]
    for law, key in LAWS.items():
        for mean in (4, 10):
            overrides = many | {"source.dwell": {"law": law, key: mean}}
            settings.append((f"`paper-dwell`, {law} {mean}, K = 64", "paper-dwell", overrides))
    return settings


def widths() -> None:
    client = aoii_gym.Client()
    heading("Scenario", "Bound", "Planner's cost", "Width", "Seconds", "Method")
    for name, scenario, overrides in large_settings():
        start = time.perf_counter()
        plan = client.solve(scenario, overrides=overrides, approximate=True)
        cost = f"{plan.planner_cost:.4f} ± {plan.planner_cost_ci95:.4f}"
        width, seconds = plan.planner_cost / plan.lower - 1, time.perf_counter() - start
        row(name, f"{plan.lower:.4f}", cost, f"{width:.2%}", f"{seconds:.0f}", plan.method)


def random_scenario(random: np.random.Generator) -> dict[str, Any]:
    """Returns a scenario in which every receiver and every source state differs."""
    receivers, states = random.integers(2, 5), random.integers(2, 4)
    laws = [
        lambda: {"law": "geometric", "mean": random.uniform(1.5, 20)},
        lambda: {"law": "deterministic", "slots": random.integers(2, 6)},
        lambda: {"law": "table", "pmf": random.dirichlet(np.ones(5))},
    ]
    unicast = random.uniform(0.3, 1, receivers)
    broadcast = unicast * random.uniform(0.1, 0.9, receivers)
    overhear = broadcast * random.uniform(0, 0.5, receivers)
    dwell = [laws[random.choice([0, 0, 1, 2])]() for _ in range(states)]
    return {
        "receivers": receivers,
        "aoii_rule": random.choice(["recursion", "definition"]),
        "source": {"states": states, "dwell": dwell},
        "channel": {"unicast": unicast, "broadcast": broadcast, "overhear": overhear},
        "cost": {"transmit_weight": random.uniform(0, 1), "risk_weight": random.uniform(0, 4)},
        "caps": {"source_age": 4, "update_age": 4, "aoii": 5},
    }


def forced() -> None:
    """Where the optimum would take minutes and is not in data/, the plan's bound stands in."""
    client, gaps = aoii_gym.Client(), {"paper": {}, "random": {}}
    approximate = functools.partial(client.solve, approximate=True, time_limit=FORCED_SECONDS)
    with (ROOT / "data" / "optima.csv").open() as file:
        optima = {f"{line[0]}/{line[1]}": float(line[2]) for line in list(csv.reader(file))[1:]}
    for name, resolved in aoii_gym._native.suite("paper"):
        scenario = tomllib.loads(resolved.toml)
        optimum = optima.get(name) or client.solve(scenario, time_limit=2 * FORCED_SECONDS).lower
        gaps["paper"][name] = approximate(scenario).planner_cost / optimum - 1
    random = np.random.default_rng(2025)
    while len(gaps["random"]) < 50:
        scenario = random_scenario(random)
        if (optimum := client.solve(scenario, time_limit=FORCED_SECONDS)).exact:
            gap = approximate(scenario).planner_cost / optimum.cost - 1
            gaps["random"][len(gaps["random"])] = gap
    heading("Scenarios", "Median gap", "Worst", "The three worst")
    for suite, each in gaps.items():
        worst = ", ".join(f"{name}: {each[name]:.2%}" for name in sorted(each, key=each.get)[-3:])
        values = list(each.values())
        row(f"{len(each)} {suite}", f"{np.median(values):.2%}", f"{max(values):.2%}", worst)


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
