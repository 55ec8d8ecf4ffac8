"""Runs an agent over a suite of settings and several seeds."""

import json
import sys
import time
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any, Unpack

from aoii_gym import _native
from aoii_gym._arrays import Observation, Regret, is_features, whole_number
from aoii_gym._client import Client
from aoii_gym._endpoint import Endpoint, StrPath, with_hidden_token
from aoii_gym._policy import Policy
from aoii_gym._records import CurvePoint, Score
from aoii_gym._scenario import Scenario, resolve
from aoii_gym._setting import Setting

Build = Callable[[Setting, int], Policy | tuple[Policy, Iterable[CurvePoint]]]


def benchmark(
    build: Build,
    *,
    agent: str,
    out: StrPath,
    suite: str | Mapping[str, Scenario] = "quick",
    settings: Iterable[str] = (),
    budget: int | None = None,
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
        suite: `quick`, `paper`, `ladder`, `generated`, `generated:COUNT:SEED`, or your own
            scenarios by name.
        settings: Runs only these settings of the suite.
        budget: For your own scenarios, the most slots that a ranked run may train on.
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
    chosen = _native.choose(_settings(suite, budget), _names(settings))
    results = _native.ResultsFile(out)
    runs = {(run["agent"], run["setting"], run["seed"]): run for run in results.runs(chosen)}
    wanted = [(fixed, seed) for fixed in chosen for seed in seeds]

    with Client(**endpoint) as client:
        version = client._native.version()
        for fixed in chosen:
            client._native.check(fixed.scenario)
        for number, (fixed, seed) in enumerate(wanted, start=1):
            if (agent, fixed.name, seed) in runs:
                continue
            setting = Setting(
                fixed.name,
                tomllib.loads(fixed.scenario.toml),
                budget=fixed.budget,
                difficulty=fixed.difficulty,
            )
            setting._training.endpoint = with_hidden_token(endpoint)
            setting._training.regret = "bound" if regret is None else regret
            start = time.perf_counter()
            built = build(setting, seed)
            seconds = time.perf_counter() - start
            policy, curve = built if isinstance(built, tuple) else (built, ())
            score = client.evaluate(
                policy,
                tomllib.loads(fixed.scenario.toml),
                observation=observation,
                steps=steps,
                seed=seed if fixed.scoring_seed is None else fixed.scoring_seed,
                regret=regret,
            )
            points = [_point(point) for point in curve]
            # A curve also tells of slots in environments that the setting did not make.
            slots = max([setting.slots, *(point["slots"] for point in points)])
            has_regret = setting._training.regret and 0 < slots == setting.slots
            run = runs[agent, fixed.name, seed] = results.add(
                agent=agent,
                setting=fixed,
                seed=seed,
                version=version,
                seconds=seconds,
                score=json.dumps(replace(score, agent=agent).as_dict()),
                curve=json.dumps(points, allow_nan=False),
                slots=slots or None,
                cumulative_regret=setting.cumulative_regret if has_regret else None,
            )
            note = f"{fixed.name}, seed {seed}: {_brief(score)}"
            if "over_budget" in run:
                note += (
                    f"; not ranked, since {slots:,} slots are over the budget of {fixed.budget:,}"
                )
            print(f"[{number}/{len(wanted)}] {note}", file=sys.stderr)
    return [runs[agent, fixed.name, seed] for fixed, seed in wanted]


def _settings(suite: str | Mapping[str, Scenario], budget: int | None) -> list[_native.Setting]:
    if not isinstance(suite, str):
        budget = None if budget is None else whole_number(budget, "budget")
        return [_native.Setting(str(name), resolve(each), budget) for name, each in suite.items()]
    if budget is not None:
        raise ValueError(f"budget is for your own scenarios: the suite {suite!r} fixes its terms")
    return _native.suite(suite)


def _names(settings: Iterable[str]) -> list[str]:
    return [settings] if isinstance(settings, str) else list(settings)


def _point(point: CurvePoint) -> dict[str, Any]:
    """Returns built-in types, since a user's numbers are often NumPy's."""
    known = {name: float(value) for name, value in asdict(point).items() if value is not None}
    return {"gap": None} | known | {"slots": int(point.slots)}


def _brief(score: Score) -> str:
    gaps = (score.gap, score.gap_at_least, score.gap_at_most)
    known = " to ".join(f"{gap:.2%}" for gap in gaps if gap is not None)
    return f"cost {score.cost:.4f}" + (f", gap {known}" if known else "")
