"""One environment, as a Gymnasium `Env`."""

from typing import Any, Unpack

import gymnasium

from aoii_gym import _native, _time_limit
from aoii_gym._arrays import Array, observation_space, whole_number
from aoii_gym._pooled import DEFAULT_EPISODE_STEPS, Options, PooledEnv


class AoIIEnv(PooledEnv, gymnasium.Env[Array, Any]):
    """Action 0 idles, k + 1 sends to receiver k, and K + 1 broadcasts."""

    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012
    _time_limits: list[Any] | None = None
    """The `TimeLimit` wrappers of this environment, or None until `set_state` looks for them."""

    def __init__(self, **options: Unpack[Options]) -> None:
        limit = _time_limit.requested_limit()
        if limit is None:
            self._time_limits = []
        # A shorter limit is left to the wrapper, so that the snapshots of both are alike.
        elif limit == -1 or limit > DEFAULT_EPISODE_STEPS:
            options.setdefault("episode_steps", None if limit == -1 else limit)
        try:
            self._open(1, "Disabled", **options)
        except TypeError as error:
            # `gym.make` would add all the arguments to a TypeError's message, the token too.
            if options.get("token"):
                raise ValueError(error) from None
            raise
        scenario = self._pool.scenario
        self.observation_space = observation_space(scenario, self._pool.settings["features"])
        self.action_space = gymnasium.spaces.Discrete(scenario.actions)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        seed = None if seed is None else whole_number(seed, "seed")
        super().reset(seed=seed)
        return self._pool.reset(seed, None)[0], dict.fromkeys(self._pool.extra_names, 0.0)

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        observations, rewards, _, truncated, extras, _ = self._pool.step(action)
        info = {name: values.item() for name, values in extras.items()} if extras else {}
        transition = observations[0], rewards.item(), False, truncated.item(), info
        self._pool.received = True
        return transition

    def set_state(self, state: bytes) -> Array | None:
        """Goes back to a state from `get_state`, and returns its observation, if it had one."""
        observations = super().set_state(state)
        if self._time_limits is None:
            self._time_limits = _time_limit.wrappers_of(self)
        for wrapper in self._time_limits:
            wrapper._elapsed_steps = _native.episode_time(state) or 0
        return None if observations is None else observations[0]

    def render(self) -> Any:
        """Draws the episode's latest slots: the source, each receiver's AoII, and the actions."""
        return self._draw()[0] if self.render_mode else None

    def close(self) -> None:
        self._pool.close()
