"""The native pool, made so that it can be pickled. Pickles name `_copy` and `_reopen`."""

from collections.abc import Iterable
from typing import Any, NotRequired, TypedDict

import numpy as np

from aoii_gym import _native
from aoii_gym._arrays import Array, Regret, as_members, as_observations
from aoii_gym._endpoint import Endpoint, with_hidden_token
from aoii_gym._tally import watch
from aoii_gym._warnings import relay, warn

Hidden = dict[str, Array]
"""The values for `info` that observations do not show, with a row for each observation."""

Step = tuple[
    Array, Array, Array, Array, dict[str, Array], Array | None, tuple[Hidden, Hidden | None] | None
]
"""Observations, rewards, terminated, truncated, the step's own values for `info`, and the last
observations of the environments that the same step has reset. Then comes what both kinds of
observation hide, if anything."""

START_OPTIONS = ("member", "state")
"""The options of a reset that give what it would otherwise draw."""

Frame = tuple[list[int], bytes]
"""The actions of a step, and the states that it led to. Any true states follow those."""


class Settings(TypedDict):
    size: int
    features: bool
    episode_steps: int | None
    autoreset: str
    regret: Regret
    cost_parts: bool
    true_state: NotRequired[bool]
    draws_truth: NotRequired[bool]


class Pool(_native.Pool):
    """A copy or a pickle of a pool is a new pool in the same state.

    Set `received` just before returning a step's result. Until then a repeat of the step gives the
    same result again, which is what makes Ctrl-C safe at any moment.
    """

    scenario: _native.Scenario
    settings: Settings
    endpoint: Endpoint

    def start(
        self, seeds: int | list[int | None] | None, mask: bytes | None, options: dict[str, Any]
    ) -> tuple[Array, Hidden]:
        """Resets, into the members or the states that `options` give."""
        members, states = as_members(options.get("member"), self.size, self.scenario), None
        if (given := options.get("state")) is not None:
            rows = as_observations(given, self.scenario)
            if rows.shape[:-1] not in ((), (self.size,)):
                raise ValueError(
                    f"expected a state, or one for each of {self.size} environments, "
                    f"got shape {rows.shape}"
                )
            states = self.scenario, np.broadcast_to(rows, (self.size, rows.shape[-1])).copy()
        return self.reset(seeds, mask, members, states)

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies of a pool that has not started must not share its random streams.
        snapshot = self.snapshot() if self.has_started else None
        return _copy, (self.scenario.toml, self.settings, self.endpoint, snapshot)


def open_pool(
    scenario: _native.Scenario,
    settings: Settings,
    endpoint: Endpoint,
    snapshot: bytes | None = None,
) -> Pool:
    pool = Pool(scenario, _native.Endpoint(**endpoint), **settings)
    pool.scenario, pool.settings, pool.endpoint = scenario, settings, with_hidden_token(endpoint)
    watch(pool, settings["features"])
    if snapshot:
        pool.restore(snapshot)
    relay()
    return pool


def row_of(hidden: Hidden, row: int) -> dict[str, Any]:
    """Returns one environment's values, with a member as a plain number."""
    return {name: each[row] if each.ndim > 1 else each[row].item() for name, each in hidden.items()}


def warn_of_ignored(options: Iterable[str]) -> None:
    if unknown := [name for name in options if name not in START_OPTIONS]:
        warn(f"a reset takes only the options 'member' and 'state', and ignores {unknown}")


def _copy(toml: str, settings: Settings, endpoint: Endpoint, snapshot: bytes | None) -> Pool:
    scenario = _native.Scenario.from_toml("pickle", toml.encode(), None)
    return open_pool(scenario, settings, endpoint, snapshot)


def _reopen(request: bytes, endpoint: Endpoint, snapshot: bytes | None) -> Pool:
    """Opens a pickle of version 0.1."""
    return open_pool(*_native.Scenario.from_pool_request(request), endpoint, snapshot)
