"""The native pool, made so that it can be pickled. Pickles name `_copy` and `_reopen`."""

from typing import Any, TypedDict

from aoii_gym import _native
from aoii_gym._arrays import Array, Regret
from aoii_gym._endpoint import Endpoint, with_hidden_token
from aoii_gym._tally import watch
from aoii_gym._warnings import relay

Step = tuple[Array, Array, Array, Array, dict[str, Array], Array | None]
"""Observations, rewards, terminated, truncated, the values for `info`, and the last observations
of the environments that the same step has reset."""

Frame = tuple[list[int], bytes]
"""The actions of a step, and the states that it led to."""


class Settings(TypedDict):
    size: int
    features: bool
    episode_steps: int | None
    autoreset: str
    regret: Regret
    cost_parts: bool


class Pool(_native.Pool):
    """A copy or a pickle of a pool is a new pool in the same state.

    Set `received` just before returning a step's result. Until then a repeat of the step gives the
    same result again, which is what makes Ctrl-C safe at any moment.
    """

    scenario: _native.Scenario
    settings: Settings
    endpoint: Endpoint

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


def _copy(toml: str, settings: Settings, endpoint: Endpoint, snapshot: bytes | None) -> Pool:
    scenario = _native.Scenario.from_toml("pickle", toml.encode(), None)
    return open_pool(scenario, settings, endpoint, snapshot)


def _reopen(request: bytes, endpoint: Endpoint, snapshot: bytes | None) -> Pool:
    """Opens a pickle of version 0.1."""
    return open_pool(*_native.Scenario.from_pool_request(request), endpoint, snapshot)
