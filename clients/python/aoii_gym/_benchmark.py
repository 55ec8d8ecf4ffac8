"""Runs an agent over a suite of settings and several seeds."""

import json
import time
import tomllib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, Unpack

from aoii_gym import _native
from aoii_gym._arrays import Array, Observation, Regret, is_features, whole_number
from aoii_gym._built import Build, Built
from aoii_gym._client import Client
from aoii_gym._endpoint import Endpoint, StrPath, with_hidden_token
from aoii_gym._errors import ServerError
from aoii_gym._notes import note
from aoii_gym._records import Score
from aoii_gym._scenario import Scenario, resolve
from aoii_gym._setting import Setting

_PAUSES = (1, 2, 4, 8, 15, 30)
"""Seconds between attempts to score on a server that is busy or away."""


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

    Each run is saved as it ends, and runs that `out` already has are not made again. An error
    that comes after `build` has the policy as its attribute `policy`.

    Args:
        build: Takes a setting and a seed, and returns a policy as `evaluate` takes it, or a pair
            of a policy and its learning curve.
        agent: The name under which the runs are saved. Agents can share a file.
        out: The results file, for `aoii-gym report`.
        suite: `quick`, `paper`, `ladder`, `generated`, `generated:COUNT:SEED`, or your own
            scenarios by name.
        settings: Runs only these settings of the suite.
        budget: For your own scenarios, the most slots that a ranked run may train on.
        observation: As for `evaluate`, but by default a function sees what `build` trained on.
        steps, regret: As for `evaluate`. The default `regret` fixes the work of planning, so
            that gaps do not depend on the machine.
    """
    # Find every fault that can be found now, and not after hours of training.
    if not isinstance(agent, str) or not agent:
        raise ValueError(f"agent must be a name, not {agent!r}")
    seeds = list(dict.fromkeys(whole_number(seed, "seed") for seed in seeds))
    is_features(observation or "state")
    if isinstance(regret, str) and regret != "bound":
        raise ValueError(f"expected regret True, False or 'bound', got {regret!r}")
    if steps is not None:
        steps = whole_number(steps, "steps", least=1)
    chosen = _native.choose(_settings(suite, budget), _names(settings))
    made_with = {"regret": _regret_name(regret)}
    made_with |= {"observation": observation} if observation else {}
    results = _native.ResultsFile(out, agent, steps, json.dumps(made_with))
    runs = {(run["agent"], run["setting"], run["seed"]): run for run in results.runs(chosen)}
    wanted = [(fixed, seed) for fixed in chosen for seed in seeds]
    if any((agent, fixed.name, seed) not in runs for fixed, seed in wanted):
        results.check_writable()

    def make_run(fixed: _native.Setting, seed: int, evaluate: Callable[..., Score]) -> None:
        scenario = tomllib.loads(fixed.scenario.toml)
        setting = Setting(fixed.name, scenario, budget=fixed.budget, difficulty=fixed.difficulty)
        setting._training.endpoint = with_hidden_token(endpoint)
        setting._training.regret = "bound" if regret is None else regret
        built = Built(build, setting, seed)
        try:
            seen = built.observation(observation)
            paths = seed if fixed.scoring_seed is None else fixed.scoring_seed
            score = _patiently(partial(evaluate, built.policy, observation=seen, seed=paths))
            runs[agent, fixed.name, seed] = results.add(
                setting=fixed,
                seed=seed,
                version=version,
                seconds=built.seconds,
                score=json.dumps(replace(score, agent=agent).as_dict()),
                curve=json.dumps(built.curve),
                learning=built.learning(client),
            )
        except BaseException as error:
            built.keep(error, client, Path(out))
            raise

    with Client(**endpoint) as client:
        version, prepared = client._native.version(), None
        for fixed in chosen:
            client._native.check(fixed.scenario)
        try:
            for number, (fixed, seed) in enumerate(wanted, start=1):
                if (agent, fixed.name, seed) in runs:
                    continue
                if fixed is not prepared:
                    scenario, prepared = tomllib.loads(fixed.scenario.toml), fixed
                    evaluate = partial(
                        client.evaluate, scenario=scenario, steps=steps, regret=regret
                    )
                    _begin_scoring(partial(evaluate, observation=observation))
                make_run(fixed, seed, evaluate)
                note(f"[{number}/{len(wanted)}] {_brief(runs[agent, fixed.name, seed])}")
        finally:
            results.flush()
    return [runs[agent, fixed.name, seed] for fixed, seed in wanted]


class _BegunError(Exception):
    """Ends an evaluation at its first observations."""


def _begin_scoring(evaluate: Callable[..., Score]) -> None:
    """Does the solving that a score needs, and meets any refusal, before there is work to lose."""

    def stop(observations: Array) -> NoReturn:
        raise _BegunError

    with suppress(_BegunError):
        evaluate(stop)


def _patiently(evaluate: Callable[[], Score]) -> Score:
    """Scores a policy on terms that the server has accepted, so a refusal now is likely to pass."""
    for pause in _PAUSES:
        try:
            return evaluate()
        except (ConnectionError, ServerError) as error:
            is_busy = str(error).startswith(("RESOURCE_EXHAUSTED", "UNAVAILABLE"))
            if isinstance(error, ServerError) and not is_busy:
                raise
            note(f"scoring again in {pause} s: {error}")
            time.sleep(pause)
    return evaluate()


def _regret_name(regret: Regret | None) -> str:
    """Returns the name under which the command's runs record this choice too."""
    if regret is None:
        return "quick"
    return regret if isinstance(regret, str) else "exact" if regret else "none"


def _settings(suite: str | Mapping[str, Scenario], budget: int | None) -> list[_native.Setting]:
    if not isinstance(suite, str):
        budget = None if budget is None else whole_number(budget, "budget")
        return [_native.Setting(str(name), resolve(each), budget) for name, each in suite.items()]
    if budget is not None:
        raise ValueError(f"budget is for your own scenarios: the suite {suite!r} fixes its terms")
    return _native.suite(suite)


def _names(settings: Iterable[str]) -> list[str]:
    return [settings] if isinstance(settings, str) else list(settings)


def _brief(run: dict[str, Any]) -> str:
    score = run["score"]
    gaps = (f"{score[key]:.2%}" for key in ("gap", "gap_at_least", "gap_at_most") if key in score)
    text = f"{run['setting']}, seed {run['seed']}: cost {score['cost']:.4f}"
    if known := " to ".join(dict.fromkeys(gaps)):
        text += f", gap {known}"
    return text + (f"; not ranked, since {run['unranked']}" if "unranked" in run else "")
