"""Runs an agent over a suite of settings and several seeds."""

import json
import sys
import time
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Unpack

from aoii_gym import _native
from aoii_gym._arrays import Observation, Regret, is_features, whole_number
from aoii_gym._client import Client
from aoii_gym._endpoint import Endpoint, StrPath
from aoii_gym._policy import Policy
from aoii_gym._records import CurvePoint, Score
from aoii_gym._scenario import Scenario, resolve


@dataclass(frozen=True)
class Setting:
    name: str
    scenario: dict[str, Any]
    """Resolved, with every key. Pass it on as `scenario=`."""


Build = Callable[[Setting, int], Policy | tuple[Policy, Iterable[CurvePoint]]]


def benchmark(
    build: Build,
    *,
    agent: str,
    out: StrPath,
    suite: str | Mapping[str, Scenario] = "quick",
    seeds: Iterable[int] = (0, 1, 2),
    observation: Observation | None = None,
    steps: int | None = None,
    regret: Regret | None = "bound",
    **endpoint: Unpack[Endpoint],
) -> list[dict[str, Any]]:
    """Builds and scores a policy for each setting and seed, and returns those runs.

    Each run is saved as it ends, and runs that `out` already has are not made again.

    Args:
        build: Takes a setting and a seed, and returns a policy as `evaluate` takes it, or a pair
            of a policy and its learning curve.
        agent: The name under which the runs are saved. Agents can share a file.
        out: The results file, for `aoii-gym report`.
        suite: `quick`, `paper`, or your own scenarios by name.
        observation, steps, regret: As for `evaluate`. The default `regret` fixes the work of
            planning, so that gaps do not depend on the machine.
    """
    # Find every fault that can be found now, and not after hours of training.
    if not isinstance(agent, str) or not agent:
        raise ValueError(f"agent must be a name, not {agent!r}")
    seeds = list(dict.fromkeys(whole_number(seed, "seed") for seed in seeds))
    is_features(observation or "state")
    if isinstance(regret, str) and regret != "bound":
        raise ValueError(f"expected regret True, False or 'bound', got {regret!r}")
    if steps is not None:
        whole_number(steps, "steps", least=1)
    if isinstance(suite, str):
        scenarios = dict(_native.suite(suite))
    else:
        scenarios = {str(name): resolve(scenario) for name, scenario in suite.items()}
    results = _native.ResultsFile(out)
    runs = {(run["agent"], run["setting"], run["seed"]): run for run in results.runs(scenarios)}
    wanted = [(agent, name, seed) for name in scenarios for seed in seeds]

    with Client(**endpoint) as client:
        version = client._native.version()
        for scenario in scenarios.values():
            client._native.check(scenario)
        for number, key in enumerate(wanted, start=1):
            if key in runs:
                continue
            _, name, seed = key
            start = time.perf_counter()
            built = build(Setting(name, tomllib.loads(scenarios[name].toml)), seed)
            seconds = time.perf_counter() - start
            policy, curve = built if isinstance(built, tuple) else (built, ())
            keys = tomllib.loads(scenarios[name].toml)
            score = client.evaluate(
                policy, keys, observation=observation, steps=steps, seed=seed, regret=regret
            )
            runs[key] = results.add(
                agent=agent,
                setting=name,
                scenario=scenarios[name],
                seed=seed,
                version=version,
                seconds=seconds,
                score=json.dumps(replace(score, agent=agent).as_dict()),
                curve=json.dumps([_point(point) for point in curve], allow_nan=False),
            )
            print(f"[{number}/{len(wanted)}] {name}, seed {seed}: {_brief(score)}", file=sys.stderr)
    return [runs[key] for key in wanted]


def _point(point: CurvePoint) -> dict[str, Any]:
    """Returns built-in types, since a user's numbers are often NumPy's."""
    known = {name: float(value) for name, value in asdict(point).items() if value is not None}
    return {"gap": None} | known | {"slots": int(point.slots)}


def _brief(score: Score) -> str:
    gaps = (score.gap, score.gap_at_least, score.gap_at_most)
    known = " to ".join(f"{gap:.2%}" for gap in gaps if gap is not None)
    return f"cost {score.cost:.4f}" + (f", gap {known}" if known else "")
