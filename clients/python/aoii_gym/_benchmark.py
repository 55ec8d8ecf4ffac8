"""Runs an agent over a suite of settings and several seeds."""

import copy
import sys
import time
import tomllib
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

from aoii_gym import _results
from aoii_gym._arrays import Observation, observation_code, whole_number
from aoii_gym._client import Client
from aoii_gym._connection import Connection
from aoii_gym._endpoint import Endpoint, StrPath
from aoii_gym._policy import Policy
from aoii_gym._proto.agent_pb2 import GetSuiteRequest, GetSuiteResponse
from aoii_gym._proto.status_pb2 import GetStatusRequest, GetStatusResponse
from aoii_gym._records import CurvePoint, Score
from aoii_gym._scenario import Scenario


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
    regret: bool | None = None,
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
        observation, steps, regret: As for `evaluate`.
    """
    # Find every fault that can be found now, and not after hours of training.
    if not isinstance(agent, str) or not agent:
        raise ValueError(f"agent must be a name, not {agent!r}")
    seeds = list(dict.fromkeys(whole_number(seed, "seed", least=0, bits=64) for seed in seeds))
    observation_code(observation or "state")
    if steps is not None:
        whole_number(steps, "steps", least=1, bits=64)
    path = Path(out)
    path.parent.mkdir(parents=True, exist_ok=True)

    with Client(**endpoint) as client, closing(Connection(endpoint)) as connection:
        status = connection.call("StatusService/GetStatus", GetStatusRequest(), GetStatusResponse)
        scenarios = _scenarios(suite, client, connection)
        runs = {_results.identity(run): run for run in _results.read_runs(path, scenarios)}
        wanted = [(agent, name, seed) for name in scenarios for seed in seeds]
        for number, key in enumerate(wanted, start=1):
            if key in runs:
                continue
            _, name, seed = key
            start = time.perf_counter()
            built = build(Setting(name, copy.deepcopy(scenarios[name])), seed)
            seconds = time.perf_counter() - start
            policy, curve = built if isinstance(built, tuple) else (built, ())
            score = client.evaluate(
                policy,
                scenarios[name],
                observation=observation,
                steps=steps,
                seed=seed,
                regret=regret,
            )
            runs[key] = {
                "agent": agent,
                "setting": name,
                "scenario": scenarios[name],
                "seed": seed,
                "version": status.version,
                "seconds": seconds,
                "score": replace(score, agent=agent).as_dict(),
                "curve": [_point(point) for point in curve],
            }
            _results.add_run(path, runs[key])
            print(f"[{number}/{len(wanted)}] {name}, seed {seed}: {_brief(score)}", file=sys.stderr)
    return [runs[key] for key in wanted]


def _scenarios(
    suite: str | Mapping[str, Scenario], client: Client, connection: Connection
) -> dict[str, dict[str, Any]]:
    if not isinstance(suite, str):
        return {str(name): client.check(scenario) for name, scenario in suite.items()}
    reply = connection.call("AgentService/GetSuite", GetSuiteRequest(name=suite), GetSuiteResponse)
    return {setting.name: tomllib.loads(setting.scenario.toml) for setting in reply.settings}


def _point(point: CurvePoint) -> dict[str, Any]:
    """In built-in types, since a user's numbers are often NumPy's."""
    gap = None if point.gap is None else float(point.gap)
    return {"slots": int(point.slots), "cost": float(point.cost), "gap": gap}


def _brief(score: Score) -> str:
    return f"cost {score.cost:.4f}" + ("" if score.gap is None else f", gap {score.gap:.2%}")
