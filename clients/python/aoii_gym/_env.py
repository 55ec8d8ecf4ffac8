"""One environment, as a Gymnasium `Env`."""

from typing import Any, Unpack

import gymnasium
from gymnasium.envs.registration import EnvSpec

from aoii_gym import _native, _time_limit
from aoii_gym._arrays import Array, observation_space, whole_number
from aoii_gym._pool import row_of, warn_of_ignored
from aoii_gym._pooled import DEFAULT_EPISODE_STEPS, Options, PooledEnv
from aoii_gym._scoring.training import steps_as, tell_learner


class AoIIEnv(PooledEnv, gymnasium.Env[Array, Any]):
    """Action 0 idles, k + 1 sends to receiver k, and K + 1 broadcasts."""

    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012
    _may_lengthen = False
    """Whether a longer limit from `gym.make` may still replace the default length of an episode."""
    _has_time_limit = False
    """Whether `gym.make` has put a `TimeLimit` around this environment."""
    _restored_time: int | None = None
    """The episode's time after `set_state`, until the `TimeLimit` wrappers have been told."""

    def __init__(self, **options: Unpack[Options]) -> None:
        self._may_lengthen = not options.keys() & {"episode_steps", "max_episode_steps"}
        try:
            self._open(1, "Disabled", **options)
        except TypeError as error:
            # `gym.make` would add all the arguments to a TypeError's message, the token too.
            if options.get("token"):
                raise ValueError(error) from None
            raise
        scenario = self._pool.scenario
        self.observation_space = observation_space(scenario, self._pool.settings["features"])
        self.action_space = self._action_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """`options["member"]` and `options["state"]` give a family's member and the first state."""
        seed = None if seed is None else whole_number(seed, "seed")
        warn_of_ignored(options or {})
        observations, hidden = self._pool.start(seed, None, dict(options or {}))
        super().reset(seed=seed)
        tell_learner(self._training)
        self._restored_time = None
        return observations[0], dict.fromkeys(self._pool.extra_names, 0.0) | row_of(hidden, 0)

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        observations, rewards, _, truncated, extras, _, hidden = self._pool.step(action)
        info = {name: values.item() for name, values in extras.items()} if extras else {}
        if hidden:
            info |= row_of(hidden[0], 0)
        transition = observations[0], rewards.item(), False, truncated.item(), info
        if self._restored_time is not None:
            self._tell_time_limits(self._restored_time)
        self._pool.received = True
        return transition

    def set_state(self, state: bytes) -> Array | None:
        """Goes back to a state from `get_state`, and returns its observation, if it had one."""
        observations = super().set_state(state)
        self._restored_time = _native.episode_time(state) or 0
        return None if observations is None else observations[0]

    def render(self) -> Any:
        """Draws the episode's latest slots: the source, each receiver's AoII, and the actions."""
        return self._draw()[0] if self.render_mode else None

    def close(self) -> None:
        self._pool.close()

    @property
    def _is_plain(self) -> bool:
        """Whether no subclass has changed how this environment steps."""
        return steps_as(self, [AoIIEnv])

    def _complete(self, spec: EnvSpec) -> None:
        limit = _time_limit.requested_limit(self)
        self._has_time_limit |= limit not in (None, -1)
        # A shorter limit is left to the wrapper, so that the snapshots of both are alike.
        if self._may_lengthen and limit and (limit == -1 or limit > DEFAULT_EPISODE_STEPS):
            self._reopen(None if limit == -1 else limit)
        self._may_lengthen = False
        super()._complete(spec)

    def _tell_time_limits(self, time: int) -> None:
        wrappers = _time_limit.stepping(self)
        for wrapper in wrappers:
            wrapper._elapsed_steps = time
        # This step may have gone past the wrapper, which a later one will then reach.
        self._restored_time = time + 1 if self._has_time_limit and not wrappers else None
