"""The environments that `wrap` is given. They show the scorer's own paths."""

import tomllib
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from aoii_gym import _native
from aoii_gym._arrays import Array, observation_space
from aoii_gym._scoring.coroutine import Coroutine

Transition = tuple[Any, Array, Array, Array, dict[str, Any]]
SingleWrap = Callable[[gymnasium.Env[Any, Any]], gymnasium.Env[Any, Any]]

_NO_RESET = "a score is one unbroken run, so no wrapper may reset it halfway"


class ScoringEnvs(VectorEnv[Any, Any, Array]):
    """Environments in one unbroken run. No episode ends, and `info` is empty."""

    # With no episode's end, every mode is true. TorchRL reads this one, and Gymnasium the metadata.
    autoreset_mode = AutoresetMode.DISABLED

    def __init__(
        self,
        num_envs: int,
        observations: spaces.Space[Any],
        actions: spaces.Space[Any],
        scenario: dict[str, Any],
    ) -> None:
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.num_envs, self.scenario = num_envs, scenario
        self.single_observation_space, self.single_action_space = observations, actions
        self.observation_space = batch_space(observations, num_envs)
        self.action_space = batch_space(actions, num_envs)

    def wrap_each(self, wrap: SingleWrap) -> "ScoringEnvs":
        """Puts each environment under wrappers that are made for a single one."""
        return EachWrapped(self, wrap)

    def as_sb3(self) -> Any:
        """Returns these environments as a Stable-Baselines3 `VecEnv`."""
        from aoii_gym._scoring.sb3 import ScoringVecEnv

        return ScoringVecEnv(self)

    def _transition(self, observations: Any, rewards: Array) -> Transition:
        never = np.zeros(self.num_envs, bool)
        return observations, rewards, never, never.copy(), {}


class Paths(ScoringEnvs):
    """The innermost environments. A step pauses until the scorer has played the slot."""

    def __init__(
        self, scenario: _native.Scenario, features: bool, states: Array, scorer: Coroutine
    ) -> None:
        seen = observation_space(scenario, features)
        actions: spaces.Space[Any] = spaces.Discrete(scenario.actions)
        super().__init__(len(states), seen, actions, tomllib.loads(scenario.toml))
        self._resolved, self._features, self._scorer = scenario, features, scorer
        self._states = states.astype(np.uint8)
        self._has_stepped = False

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        if self._has_stepped:
            raise RuntimeError(_NO_RESET)
        return self._observe(), {}

    def step(self, actions: Any) -> Transition:
        rewards = self._resolved.rewards(self._states, actions)
        if self._resolved.loses_acknowledgements:
            # A reward would tell of the true state, which the bound takes a policy not to know.
            rewards.fill(np.nan)
        self._states = self._scorer.pause(actions).astype(np.uint8)
        self._has_stepped = True
        return self._transition(self._observe(), rewards)

    def _observe(self) -> Array:
        return self._resolved.observe(self._states, self._features)


class Flattened(ScoringEnvs):
    """Does to all states at once what `FlattenObservation` does to each."""

    def __init__(self, env: ScoringEnvs) -> None:
        space: Any = env.single_observation_space
        flat = spaces.flatten_space(space)
        super().__init__(env.num_envs, flat, env.single_action_space, env.scenario)
        self.env = env
        self._columns = np.repeat(np.arange(len(space.nvec)), space.nvec)
        self._values = np.concatenate([np.arange(size) for size in space.nvec])

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        return self._one_hot(self.env.reset()[0]), {}

    def step(self, actions: Any) -> Transition:
        states, rewards, *_ = self.env.step(actions)
        return self._transition(self._one_hot(states), rewards)

    def _one_hot(self, states: Array) -> Array:
        one_hot: Array = states[:, self._columns] == self._values
        return one_hot.astype(states.dtype)


class EachWrapped(ScoringEnvs):
    """Each row's wrappers run until they step their row, and then all rows step together."""

    def __init__(self, env: ScoringEnvs, wrap: SingleWrap) -> None:
        self.env, self._rows = env, [_Row(env) for _ in range(env.num_envs)]
        self._show_first()
        self.envs = [wrap(row) for row in self._rows]
        if any(getattr(each, "unwrapped", None) is not row for each, row in self._pairs()):
            raise ValueError("wrap_each needs a function that wraps the environment it is given")
        first = self.envs[0]
        super().__init__(env.num_envs, first.observation_space, first.action_space, env.scenario)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self._show_first()
        # A row's number is its seed, so that wrappers which draw at random repeat their draws.
        results = [
            row.coroutine.call(partial(each.reset, seed=number))
            for number, (each, row) in enumerate(self._pairs())
        ]
        return self._observations(self._finish(results)), {}

    def step(self, actions: Any) -> Transition:
        chosen = zip(self._pairs(), iterate(self.action_space, actions), strict=True)
        results = self._finish(
            [row.coroutine.call(each.step, action) for (each, row), action in chosen]
        )
        rewards = np.array([result[1] for result in results], np.float32)
        return self._transition(self._observations(results), rewards)

    def close_extras(self, **kwargs: Any) -> None:
        for each in vars(self).get("envs", ()):
            each.close()
        self.env.close()

    def end_threads(self) -> None:
        for row in self._rows:
            if "coroutine" in vars(row):
                row.coroutine.close()

    def _pairs(self) -> list[tuple[gymnasium.Env[Any, Any], "_Row"]]:
        return list(zip(self.envs, self._rows, strict=True))

    def _show_first(self) -> None:
        observations = iterate(self.env.observation_space, self.env.reset()[0])
        for row, observation in zip(self._rows, observations, strict=True):
            row.first = observation

    def _finish(self, results: list[Any]) -> list[Any]:
        """Steps the rows for as long as their wrappers ask, and returns what those then give."""
        while any(paused := [row.coroutine.is_paused for row in self._rows]):
            if not all(paused):
                raise RuntimeError("every scoring environment must take the same number of steps")
            observations, rewards, *_ = self.env.step(_batch(self.env.single_action_space, results))
            rows = zip(iterate(self.env.observation_space, observations), rewards, strict=True)
            results = [row.coroutine.resume(r) for row, r in zip(self._rows, rows, strict=True)]
        return results

    def _observations(self, results: list[Any]) -> Any:
        return _batch(self.single_observation_space, [result[0] for result in results])


def _batch(space: spaces.Space[Any], rows: list[Any]) -> Any:
    empty: Any = create_empty_array(space, len(rows))
    return concatenate(space, rows, empty)


class _Row(gymnasium.Env[Any, Any]):
    """One of the scoring environments."""

    def __init__(self, envs: ScoringEnvs) -> None:
        self.observation_space = envs.single_observation_space
        self.action_space = envs.single_action_space
        self.scenario = envs.scenario
        self.first: Any = None
        """The first observation, until the first step."""

    @cached_property
    def coroutine(self) -> Coroutine:
        return Coroutine()

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if self.first is None:
            raise RuntimeError(_NO_RESET)
        super().reset(seed=seed)
        return self.first, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.first = None
        observation, reward = self.coroutine.pause(action)
        return observation, float(reward), False, False, {}
