"""What the single and the vector environment have in common."""

import copy
import tomllib
from functools import cached_property
from typing import Any, cast

from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Discrete

from aoii_gym import _native
from aoii_gym._arrays import Array, Observation, Regret, is_features, whole_number
from aoii_gym._endpoint import Endpoint, Secret
from aoii_gym._pool import Settings, open_pool
from aoii_gym._scenario import DEFAULT_SCENARIO, Overrides, Scenario, is_preset, resolve
from aoii_gym._scoring.training import Training
from aoii_gym._timeline import SLOTS, draw

DEFAULT_EPISODE_STEPS = 1000


class Options(Endpoint, total=False):
    """The keyword arguments of every environment."""

    scenario: Scenario
    """A preset, a path or a dict, or a list of them as a family. Default: `paper-receivers`."""
    overrides: Overrides
    """Scenario values by dotted key, such as `{"cost.risk_weight": 4}`."""
    observation: Observation
    """`state` (the default, MultiDiscrete) or `features` (a float32 Box)."""
    episode_steps: int | None
    """Steps until truncation. Default: 1000. None never truncates."""
    max_episode_steps: int | None
    """Gymnasium's name for the same, where -1 never truncates. Of the two, the shorter counts."""
    regret: Regret
    """Adds `regret` to `info`, solving the scenario first. `bound` works at any size."""
    cost_parts: bool
    """Adds `cost_aoii`, `cost_risk` and `cost_transmit` to `info`."""
    true_state: bool
    """Adds `true_state` to `info`. It differs from the observation if acknowledgements get lost."""
    render_mode: str | None
    """`rgb_array` or None."""


class PooledEnv:
    """An environment whose state lives in a pool."""

    render_mode: str | None
    _given: dict[str, Any]
    """The arguments that made the scenario, by which it is found in a spec."""

    def _open(
        self,
        size: int,
        autoreset: str,
        /,
        scenario: Scenario = DEFAULT_SCENARIO,
        overrides: Overrides = None,
        observation: Observation = "state",
        regret: Regret = False,
        cost_parts: bool = False,
        true_state: bool = False,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        if render_mode not in (None, "rgb_array"):
            raise ValueError(f"expected render_mode 'rgb_array' or None, got {render_mode!r}")
        settings = Settings(
            size=whole_number(size, "num_envs", least=1, bits=32),
            features=is_features(observation),
            episode_steps=_take_episode_steps(options),
            autoreset=autoreset,
            regret=regret,
            cost_parts=bool(cost_parts),
        )
        resolved = resolve(scenario, overrides)
        if true_state:
            settings["true_state"] = True
        if render_mode and resolved.loses_acknowledgements:
            settings["draws_truth"] = True
        self._pool = open_pool(resolved, settings, cast(Endpoint, options))
        self._given = {"scenario": scenario, "overrides": overrides}
        self.render_mode = render_mode
        self._pool.keep_frames(SLOTS if render_mode else 0, [])

    @cached_property
    def scenario(self) -> dict[str, Any]:
        """The resolved scenario, with every key. It is itself a valid `scenario=`."""
        return tomllib.loads(self._pool.scenario.toml)

    @cached_property
    def members(self) -> list[dict[str, Any]]:
        """The resolved members of a family, or else the scenario alone."""
        return [tomllib.loads(member) for member in self._pool.scenario.members]

    def get_state(self) -> bytes:
        """Returns a snapshot, random streams included, that `set_state` takes anywhere."""
        return self._pool.snapshot()

    def set_state(self, state: bytes) -> Array | None:
        """Goes back to a state from `get_state`, and returns its observations, if it had any."""
        if not isinstance(state, bytes):
            raise TypeError(f"expected the bytes from get_state(), got {type(state).__name__}")
        return self._pool.restore(state)

    def _draw(self) -> tuple[Array, ...]:
        members = self._pool.frame_members() or [0] * self._pool.size
        return draw(self._pool.frames(), [self.members[member] for member in members])

    @cached_property
    def _training(self) -> Training:
        observation: Observation = "features" if self._pool.settings["features"] else "state"
        return Training(scenario=self._pool.scenario.toml, observation=observation)

    def _action_space(self) -> "Discrete[Any]":
        space: Any = Discrete(self._pool.scenario.actions)
        space.aoii_training = self._training
        return cast("Discrete[Any]", space)

    def _reopen(self, episode_steps: int | None) -> None:
        """Replaces the pool by one with another length of episode, which needs a reset."""
        old = self._pool
        if episode_steps is not None:
            episode_steps = whole_number(episode_steps, "max_episode_steps", bits=32)
        # This keeps the connection and the oracle, while a server never holds both pools.
        client = _native.Client(_native.Endpoint(**old.endpoint))
        old.close()
        settings = old.settings | {"episode_steps": episode_steps}
        self._pool = open_pool(old.scenario, settings, old.endpoint)
        self._pool.keep_frames(SLOTS if self.render_mode else 0, [])
        client.close()

    def _complete(self, spec: EnvSpec) -> None:
        """Makes a spec describe this very environment, wherever and whenever it is used."""
        spec.max_episode_steps = self._pool.settings["episode_steps"]
        # Gymnasium keeps the arguments of `make` in the spec, which frameworks print and log.
        if token := spec.kwargs.get("token"):
            spec.kwargs["token"] = Secret(token)
        # A file or a dict may change later. Another entry point may mean its own thing by a name.
        given = vars(self).get("_given", {})
        ours = {name for name, value in given.items() if spec.kwargs.get(name, ...) is value}
        if "scenario" in ours and not is_preset(given["scenario"]):
            spec.kwargs["scenario"] = tomllib.loads(self._pool.scenario.toml)
            if "overrides" in ours:
                del spec.kwargs["overrides"]
        elif "overrides" in ours and given["overrides"]:
            spec.kwargs["overrides"] = copy.deepcopy(dict(given["overrides"]))

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, EnvSpec):
            self._complete(value)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_frames": self._pool.frames(), "_given": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Version 0.1 kept the frames in a timeline.
        timeline = state.pop("_timeline", None)
        frames = timeline.stored_frames() if timeline else state.pop("_frames", [])
        vars(self).update(state)
        self._pool.keep_frames(SLOTS if self.render_mode else 0, frames)


def _take_episode_steps(options: dict[str, Any]) -> int | None:
    """Removes both names for an episode's length from `options`, and returns that length."""
    theirs = options.pop("max_episode_steps", None)
    ours = options.pop("episode_steps", DEFAULT_EPISODE_STEPS if theirs is None else None)
    limits = {"episode_steps": ours, "max_episode_steps": None if theirs == -1 else theirs}
    given = (whole_number(n, name, least=1, bits=32) for name, n in limits.items() if n is not None)
    return min(given, default=None)
