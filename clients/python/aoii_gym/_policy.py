"""The kinds of policy that can be scored, brought to one form."""

import tomllib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from operator import methodcaller
from typing import Any, Protocol, runtime_checkable

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from aoii_gym import _native
from aoii_gym._agent_policy import AgentPolicy
from aoii_gym._arrays import Array, Observation, is_features
from aoii_gym._scoring.envs import Flattened
from aoii_gym._scoring.training import Training, refusal, training_of
from aoii_gym._scoring.wrapped import Wrap as Wrap
from aoii_gym._scoring.wrapped import WrappedPolicy, warn_of_blank_normalisers
from aoii_gym._warnings import warn

BatchPolicy = Callable[[Array], ArrayLike]


@runtime_checkable
class Model(Protocol):
    """A Stable-Baselines3 model or policy, known by its shape so that nothing is imported."""

    observation_space: Any

    def predict(self, observation: Any, *, deterministic: bool) -> tuple[Any, Any]: ...


Policy = str | Model | BatchPolicy
"""An agent's name or id, a model, or a function from observations to actions."""


NativePolicy = str | tuple[str, _native.Scenario] | tuple[BatchPolicy, bool]
"""An agent, with any scenario that it assumes, or a function and whether it takes features."""


@dataclass(frozen=True)
class Prepared:
    """A policy for one evaluation, with what lies between it and the scorer."""

    act: Callable[[Any], Any]
    observation: Observation
    wrap: Wrap | None = None
    """Takes the scoring environments in Gymnasium's form."""
    check: Callable[[Any], None] = lambda envs: None


@contextmanager
def as_native(
    policy: Policy, observation: Observation | None, wrap: Wrap | None, scenario: _native.Scenario
) -> Iterator[tuple[str, NativePolicy]]:
    """Gives a policy's name, and the policy in the form for one evaluation."""
    if isinstance(policy, str):
        if wrap is not None:
            raise ValueError(f"wrap is for a model or a function, and not for the agent {policy!r}")
        yield policy, policy
        return
    if isinstance(policy, AgentPolicy):
        policy.reset()
    name = getattr(policy, "__name__", type(policy).__name__)
    prepared = prepare(policy, observation, wrap, scenario)
    features = is_features(prepared.observation)
    if prepared.wrap is None:
        yield name, (prepared.act, features)
        return
    with ExitStack() as cleanup:
        paths = scenario, features
        act = WrappedPolicy(prepared.act, prepared.wrap, prepared.check, paths, cleanup)
        yield name, (act, False)


def prepare(
    policy: Model | BatchPolicy,
    observation: Observation | None,
    wrap: Wrap | None,
    scenario: _native.Scenario,
) -> Prepared:
    """Raises an error unless the policy can be scored as it was trained."""
    if wrap is not None and not callable(wrap):
        raise TypeError(
            f"expected a function of the environments as wrap, got {type(wrap).__name__}"
        )
    if isinstance(wrap, type) and issubclass(wrap, gymnasium.Wrapper):
        wrap = methodcaller("wrap_each", wrap)
    if isinstance(policy, Model):
        if wrap is None:
            return _under_own_wrappers(policy, observation, scenario)
        return _under(wrap, policy, observation)
    if not callable(policy):
        raise TypeError(
            "expected an agent's name, a function from observations to actions or a "
            f"Stable-Baselines3 model as the policy, got {type(policy).__name__}"
        )
    if wrap is None and (wrappers := training_of(policy).get("wrappers")):
        raise refusal(f"{' and '.join(wrappers)} may change its observations or actions")
    trained_on: Observation = getattr(policy, "aoii_observation", "state")
    return Prepared(policy, observation or trained_on, wrap, warn_of_blank_normalisers)


def warn_of_other_scenario(policy: Policy, scenario: _native.Scenario) -> None:
    """Is for a call that names no scenario. One that does may well mean another."""
    trained = _training(policy).get("scenario")
    if trained is None or trained == scenario.toml:
        return
    theirs, ours = _by_dotted_key(trained), _by_dotted_key(scenario.toml)
    if keys := [key for key in theirs | ours if theirs.get(key) != ours.get(key)]:
        warn(
            "this policy is scored on the default scenario, but was trained on one that differs "
            f"in {', '.join(keys)}\n  pass scenario= to say which you mean"
        )


def _by_dotted_key(toml: str) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for name, value in tomllib.loads(toml).items():
        is_table = isinstance(value, dict)
        keys |= (
            {f"{name}.{key}": each for key, each in value.items()} if is_table else {name: value}
        )
    return keys


def _training(policy: Any) -> Training:
    return training_of(
        getattr(policy, "action_space", None) if isinstance(policy, Model) else policy
    )


def _under(wrap: Wrap, model: Any, observation: Observation | None) -> Prepared:
    observation = observation or _training(model).get("observation")
    if observation is None:
        # Wrappers may have reshaped the space, but most leave features as fractions.
        observation = "features" if _is_fractional(_innermost_space(model)) else "state"
    if not _is_sb3(model):
        return Prepared(_predictor(model), observation, wrap, warn_of_blank_normalisers)
    from aoii_gym._scoring import sb3

    def check(envs: Any) -> None:
        sb3.check_wrapped(model, envs)
        warn_of_blank_normalisers(envs)

    return Prepared(_predictor(model), observation, lambda envs: wrap(envs.as_sb3()), check)


def _under_own_wrappers(
    model: Any, observation: Observation | None, scenario: _native.Scenario
) -> Prepared:
    wrappers = []
    if _is_sb3(model):
        from aoii_gym._scoring import sb3

        wrappers = sb3.known_wrappers(model, scenario)
    space = _innermost_space(model)
    is_flat = isinstance(space, spaces.Box) and not _is_fractional(space)
    is_flat = is_flat and space.shape == (sum(scenario.state_sizes),)
    observation = "state" if is_flat else observation or _kind_of(space, scenario)
    actions = getattr(model, "action_space", None)
    if isinstance(actions, spaces.Space) and actions != spaces.Discrete(scenario.actions):
        raise refusal(f"its actions, {actions}, are not the {scenario.actions} of this scenario")

    def wrap(envs: Any) -> Any:
        envs = Flattened(envs) if is_flat else envs
        return sb3.repeat(wrappers, envs.as_sb3()) if wrappers else envs

    return Prepared(_predictor(model), observation, wrap if wrappers or is_flat else None)


def _predictor(model: Any) -> Callable[[Any], Any]:
    memory: dict[str, Any] = {}

    def act(observations: Any) -> Any:
        actions, state = model.predict(observations, deterministic=True, **memory)
        if state is not None:
            memory["state"] = state
        return actions

    return act


def _is_sb3(model: Any) -> bool:
    kinds = type(model).__mro__ + type(getattr(model, "env", None)).__mro__
    return any(kind.__module__.startswith("stable_baselines3.") for kind in kinds)


def _innermost_space(model: Any) -> Any:
    envs: Any = getattr(model, "env", None)
    return (envs.unwrapped if hasattr(envs, "venv") else model).observation_space


def _is_fractional(space: Any) -> bool:
    return isinstance(space, spaces.Box) and np.dtype(space.dtype).kind == "f"


def _kind_of(space: Any, scenario: _native.Scenario) -> Observation:
    if space == spaces.Box(0.0, 1.0, (scenario.feature_length,), np.float32):
        return "features"
    sizes = scenario.state_sizes
    is_state = isinstance(space, spaces.MultiDiscrete) and space.shape == (len(sizes),)
    if not isinstance(space, spaces.Space) or (is_state and all(space.nvec >= sizes)):  # type: ignore[attr-defined]
        return "state"
    raise refusal(f"its observations, {space}, are neither 'state' nor 'features' of this scenario")
