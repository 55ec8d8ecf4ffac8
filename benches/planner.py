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
# The planner was tuned on the scenarios of another seed.
RANDOM_SEED = 2718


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
    settings.append(("`queue-64`, with 192 near and 64 far receivers", "queue-64", far))
    for kinds in (4, 256):
        links = {
            "channel.unicast": np.linspace(0.95, 0.6, kinds).repeat(256 // kinds).tolist(),
            "channel.broadcast": np.geomspace(0.5, 0.002, kinds).repeat(256 // kinds).tolist(),
        }
        name = f"`queue-64`, with 256 receivers of {kinds} kinds"
        settings.append((name, "queue-64", far | links))
    return settings


def random_scenario(random: np.random.Generator) -> dict[str, Any]:
    """A scenario of 16 to 256 receivers, whose source stays for 3 to 150 slots on average."""

    def between(least: float, most: float) -> float:
        return float(np.exp(random.uniform(np.log(least), np.log(most))))

    def pick(*choices: Any) -> Any:
        return choices[random.integers(len(choices))]

    receivers, kinds, states = round(between(16, 256)), pick(1, 1, 2, 3, 4, 8), pick(2, 2, 2, 3, 4)
    if pick(True, True, False):
        mean = between(3, 150)
        dwell = [{"law": "geometric", "mean": mean * pick(1, 1, 2)} for _ in range(states)]
        caps = {"source_age": 1, "update_age": 1, "aoii": int(np.clip(mean, 6, 48))}
    else:
        pmfs = random.dirichlet(np.ones(5), states)
        dwell = [{"law": "table", "pmf": [0, *pmf.tolist()]} for pmf in pmfs]
        caps = {"source_age": 5, "update_age": 6, "aoii": 6}
    unicast = random.uniform(0.5, 1, kinds)
    broadcast = unicast * [between(0.02, 0.9) for _ in range(kinds)]
    overhear = broadcast * random.uniform(0, 0.3)
    weights = [pick(1, 1, 1, 3) for _ in range(kinds)]
    kind = np.sort(np.resize(range(kinds), receivers))
    links = {"unicast": unicast, "broadcast": broadcast, "overhear": overhear}
    return {
        "receivers": receivers,
        "aoii_rule": pick("recursion", "definition"),
        "source": {"states": states, "dwell": dwell},
        "channel": {name: chances[kind].tolist() for name, chances in links.items()},
        "cost": {
            "receiver_weights": [weights[each] for each in kind],
            "risk_threshold": int(random.integers(1, caps["aoii"])),
            "risk_weight": random.uniform(0, 4),
            "transmit_weight": between(0.05, 5),
        },
        "caps": caps,
    }


def widths() -> None:
    client = aoii_gym.Client()
    heading("Scenario", "Bound", "Planner's cost", "Width", "CPU seconds", "Method")
    for name, scenario, overrides in large_settings():
        start = time.process_time()
        plan = client.solve(scenario, overrides=overrides, approximate=True)
        cost = f"{plan.planner_cost:.4f} ± {plan.planner_cost_ci95:.4f}"
        width, seconds = plan.planner_cost / plan.lower - 1, time.process_time() - start
        row(name, f"{plan.lower:.4f}", cost, f"{width:.2%}", f"{seconds:.0f}", plan.method)


def random_widths() -> None:
    client, random = aoii_gym.Client(), np.random.default_rng(RANDOM_SEED)
    plans = [client.solve(random_scenario(random), approximate=True) for _ in range(40)]
    widths = np.array([plan.planner_cost / plan.lower - 1 for plan in plans])
    heading("Scenarios", "Median width", "Within 1%", "Within 10%", "Worst")
    within = [np.sum(widths <= most) for most in (0.01, 0.1)]
    row(len(plans), f"{np.median(widths):.2%}", *within, f"{widths.max():.2%}")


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
