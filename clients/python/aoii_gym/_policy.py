"""The kinds of policy that can be scored, brought to one form."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from aoii_gym import _native
from aoii_gym._arrays import Array, Observation, is_features

BatchPolicy = Callable[[Array], ArrayLike]


@runtime_checkable
class Model(Protocol):
    """A Stable-Baselines3 model or policy, known by its shape so that nothing is imported."""

    observation_space: Any

    def predict(self, observation: Any, *, deterministic: bool) -> tuple[Any, Any]: ...


Policy = str | Model | BatchPolicy
"""An agent's name or id, a model, or a function from observations to actions."""


NativePolicy = str | tuple[BatchPolicy, bool]
"""An agent's name or id, or a function and whether it takes features."""


def as_native(
    policy: Policy, observation: Observation | None, scenario: _native.Scenario
) -> tuple[str, NativePolicy]:
    """Returns a policy's name, and the policy in the form for one evaluation."""
    if isinstance(policy, str):
        return policy, policy
    act, observation = as_function(policy, observation, scenario)
    return getattr(policy, "__name__", type(policy).__name__), (act, is_features(observation))


def as_function(
    policy: Model | BatchPolicy, observation: Observation | None, scenario: _native.Scenario
) -> tuple[BatchPolicy, Observation]:
    """Returns the policy as a function for one evaluation, and the observations that it takes."""
    if isinstance(policy, Model):
        return _from_model(policy, observation, scenario)
    if not callable(policy):
        raise TypeError(
            "expected an agent's name, a function from observations to actions or a "
            f"Stable-Baselines3 model as the policy, got {type(policy).__name__}"
        )
    trained_on: Observation = getattr(policy, "aoii_observation", "state")
    return policy, observation or trained_on


def _from_model(
    model: Any, observation: Observation | None, scenario: _native.Scenario
) -> tuple[BatchPolicy, Observation]:
    stages: list[Callable[[Array], Array]] = []
    space = model.observation_space
    envs: Any = getattr(model, "env", None)
    if envs is None and getattr(model, "_last_original_obs", None) is not None:
        raise _refusal("it was trained under a VecNormalize, which was not given to load() as env=")
    while hasattr(envs, "venv"):
        stages[:0], envs = _stages_of(envs), envs.venv
        space = envs.observation_space

    is_flat = isinstance(space, spaces.Box) and np.dtype(space.dtype).kind != "f"
    if is_flat and space.shape == (sum(scenario.state_sizes),):
        stages.insert(0, _one_hot(scenario.state_sizes))
        observation = "state"
    elif observation is None:
        observation = _kind_of(space, envs, scenario)
    memory: dict[str, Any] = {}

    def act(observations: Array) -> Any:
        for stage in stages:
            observations = stage(observations)
        actions, state = model.predict(observations, deterministic=True, **memory)
        if state is not None:
            memory["state"] = state
        return actions

    return act, observation


def _stages_of(wrapper: Any) -> list[Callable[[Array], Array]]:
    """Returns what a `VecEnvWrapper` does to observations, without teaching it anything."""
    if hasattr(wrapper, "normalize_obs"):
        return [wrapper.normalize_obs]
    if hasattr(wrapper, "stacked_obs"):
        return [_stacker(wrapper.observation_space.shape[-1])]
    if wrapper.observation_space != wrapper.venv.observation_space:
        raise _refusal(f"{type(wrapper).__name__} changes its observations")
    return []


def _stacker(length: int) -> Callable[[Array], Array]:
    stacked = None

    def stack(observations: Array) -> Array:
        nonlocal stacked
        if stacked is None:
            stacked = np.zeros((len(observations), length), observations.dtype)
        stacked = np.hstack([stacked, observations])[:, -length:]
        return stacked

    return stack


def _one_hot(sizes: list[int]) -> Callable[[Array], Array]:
    """Returns what `FlattenObservation` does to states."""
    columns = np.repeat(np.arange(len(sizes)), sizes)
    values = np.concatenate([np.arange(size) for size in sizes])
    return lambda states: (states[:, columns] == values).astype(states.dtype)


def _kind_of(space: Any, envs: Any, scenario: _native.Scenario) -> Observation:
    def has(wrapper: type) -> bool:
        return hasattr(envs, "env_is_wrapped") and any(envs.env_is_wrapped(wrapper))

    if has(gymnasium.ObservationWrapper) and not has(gymnasium.wrappers.FlattenObservation):
        raise _refusal("an ObservationWrapper changes its observations")
    if space == spaces.Box(0.0, 1.0, (scenario.feature_length,), np.float32):
        return "features"
    sizes = scenario.state_sizes
    is_state = isinstance(space, spaces.MultiDiscrete) and space.shape == (len(sizes),)
    if not isinstance(space, spaces.Space) or (is_state and all(space.nvec >= sizes)):  # type: ignore[attr-defined]
        return "state"
    raise _refusal(
        f"its observations, {space}, are neither 'state' nor 'features' of this scenario"
    )


def _refusal(cause: str) -> ValueError:
    return ValueError(
        f"this model cannot be scored as it is: {cause}\n"
        "  give evaluate() a function that prepares each batch as in training, and calls predict()"
    )
