"""Many environments that step in one call, as a Gymnasium `VectorEnv`."""

from typing import Any, Unpack

import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from aoii_gym._arrays import Array
from aoii_gym._env import AoIIEnv
from aoii_gym._hosted import Hosted, Options
from aoii_gym._pool import Seeds
from aoii_gym._proto import environment_pb2 as pb
from aoii_gym._steps import Step

Transition = tuple[Array, Array, Array, Array, dict[str, Any]]

_AUTORESET = {
    AutoresetMode.NEXT_STEP: pb.AUTORESET_NEXT_STEP,
    AutoresetMode.SAME_STEP: pb.AUTORESET_SAME_STEP,
    AutoresetMode.DISABLED: pb.AUTORESET_DISABLED,
}


class AoIIVectorEnv(Hosted, VectorEnv[Array, ArrayLike, Array]):
    """Behaves as `SyncVectorEnv` over `AoIIEnv`, with float32 rewards."""

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Unpack[Options],
    ) -> None:
        self.closed = True  # Gymnasium 1.1 closes on deletion, even after a failed __init__.
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self._open(num_envs, _AUTORESET[self.autoreset_mode], **options)
        self.closed = False
        self.num_envs = self._pool.size
        self.metadata = {**AoIIEnv.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = self._pool.layout.space
        self.single_action_space = Discrete(self._pool.layout.actions)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Environment i gets `seed + i` or `seed[i]`. `options["reset_mask"]` resets only some."""
        options = dict(options or {})
        mask = options.pop("reset_mask", None)
        if options:
            raise ValueError(f"the only reset option is 'reset_mask', got {list(options)}")
        observations = self._pool.reset(seed, mask)
        if isinstance(seed, int):
            super().reset(seed=seed)
        self._restart_timeline()
        zeros = {name: np.zeros(self.num_envs, np.float32) for name in self._pool.extra_names}
        return observations, _info(zeros, np.ones(self.num_envs, bool) if mask is None else mask)

    def step(self, actions: ArrayLike) -> Transition:
        return self._transition(self._pool.step(actions))

    def send(self, actions: ArrayLike) -> None:
        """Starts a step and returns at once, so that other work can go on until `recv`."""
        self._pool.send(actions)

    def recv(self) -> Transition:
        """Waits for the step that `send` started, and returns what `step` would."""
        return self._transition(self._pool.receive())

    def set_state(self, state: bytes) -> Array | None:
        """Goes back to a state from `get_state`, and returns its observations, if it had any."""
        observations = self._pool.restore(state)
        if observations is not None:
            self._restart_timeline()
        return observations

    def render(self) -> tuple[Any, ...] | None:
        """One frame an environment, as `AoIIEnv.render` draws it."""
        if not self._timeline:
            return None
        return tuple(self._timeline.draw(index) for index in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        self._pool.close()

    def _transition(self, step: Step) -> Transition:
        self._extend_timeline()
        observations, rewards, terminated, truncated, extras, final_observations = step
        info = _info(extras, np.ones(self.num_envs, bool)) if extras else {}
        if final_observations is not None:
            info |= _end_episodes(step, final_observations)
        return observations, rewards, terminated, truncated, info


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        names = [each.value for each in AutoresetMode]
        raise ValueError(f"expected an autoreset_mode among {names}, got {mode!r}") from None


def _info(values: dict[str, Any], present: ArrayLike) -> dict[str, Any]:
    """Gymnasium pairs each key with a mask of the environments that have it."""
    return values | {f"_{name}": np.array(present) for name in values}


def _end_episodes(step: Step, final_observations: Array) -> dict[str, Any]:
    """Moves what belongs to the ended episodes out of the step, whose rest is about the reset."""
    ended = step.truncated
    final_obs = np.full(len(ended), None, object)
    final_obs[ended] = np.fromiter(final_observations, object, len(final_observations))
    final_info = {}
    for name, values in step.extras.items():
        final_info[name] = values * ended
        values[ended] = 0
    return _info({"final_obs": final_obs, "final_info": _info(final_info, ended)}, ended)
