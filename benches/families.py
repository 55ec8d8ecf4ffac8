"""What hidden members and lost acknowledgements cost in speed, and how near the planner comes."""

from pathlib import Path
from typing import Any

import numpy as np
from measuring import heading, interleaved, ratio, row
from stepping import steps

import aoii_gym

SIZE = 4096
RANDOM_FAMILIES = 20
SCENARIOS = Path(__file__).parents[1] / "scenarios"


def grid(members: int) -> dict[str, Any]:
    """A family whose members differ in their links and their mean dwell."""
    return {
        "vary": {
            "channel.unicast": np.linspace(0.65, 0.95, 4),
            "channel.broadcast": np.linspace(0.2, 0.6, 4),
            "source.dwell.mean": np.linspace(3, 30, members // 16),
        }
    }


def speed() -> None:
    """Measures each against one scenario without losses, with the same options."""
    lossy = {"channel": {"ack_loss": 0.3}}
    scenarios = {"64 members": grid(64), "1,024 members": grid(1024), "`ack_loss`": lossy}
    heading(f"{SIZE:,} environments", "Plain, µs a step", *scenarios)
    for name, options in {
        "`state`": {},
        "`features`": {"observation": "features"},
        "`regret=True`": {"regret": True},
    }.items():
        works = [steps(SIZE, scenario=each, **options) for each in ({}, *scenarios.values())]
        plain, *others = interleaved(*works)
        row(name, f"{SIZE * 1e6 / np.median(plain):.1f}", *(ratio(each, plain) for each in others))


def random_law(random: np.random.Generator) -> dict[str, Any]:
    return [
        {"law": "geometric", "mean": np.exp(random.uniform(np.log(2), np.log(40)))},
        {"law": "deterministic", "slots": random.integers(2, 8)},
        {"law": "power-law", "mean": random.uniform(2, 5), "max": 7},
        {"law": "table", "pmf": random.dirichlet(np.ones(random.integers(2, 8)))},
    ][random.integers(4)]


def random_family(random: np.random.Generator) -> dict[str, Any]:
    """Each member has its own dwell law, and its own links to each receiver."""
    receivers = random.integers(1, 4)
    members = [
        {
            "source": {"dwell": random_law(random)},
            "channel": {
                "unicast": random.uniform(0.5, 1, receivers),
                "broadcast": random.uniform(0.1, 0.5, receivers),
                "overhear": random.uniform(0, 0.1),
            },
        }
        for _ in range(random.integers(2, 25))
    ]
    return {
        "receivers": receivers,
        "aoii_rule": str(random.choice(["recursion", "definition"])),
        "source": {"states": random.integers(2, 4)},
        "cost": {"transmit_weight": random.uniform(0.1, 2), "risk_weight": random.uniform(0, 4)},
        "caps": {"source_age": 6, "update_age": 6, "aoii": 6},
        "members": members,
    }


def gaps() -> None:
    """Measures the agents that are not told the member."""
    random, agents = np.random.default_rng(20261225), ("planner", "rule", "greedy")
    families = [random_family(random) for _ in range(RANDOM_FAMILIES)]
    heading("Family", *(f"`{agent}`" for agent in agents))
    with aoii_gym.Client() as client:
        known, *drawn = (
            [client.evaluate(agent, family, regret=True).gap for agent in agents]
            for family in (SCENARIOS / "hidden-links.toml", *families)
        )
    for name, values in {
        "`hidden-links.toml`": known,
        f"{RANDOM_FAMILIES} random families, the median": np.median(drawn, axis=0),
        "The same, the worst": np.max(drawn, axis=0),
    }.items():
        row(name, *(f"{gap:.2%}" for gap in values))
