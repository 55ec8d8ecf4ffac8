"""Many environments that step in one call, as a Gymnasium `VectorEnv`."""

import functools
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from aoii_gym._arrays import Array, as_mask, observation_space, whole_number
from aoii_gym._env import AoIIEnv
from aoii_gym._pool import START_OPTIONS, Step
from aoii_gym._pooled import Options, PooledEnv
from aoii_gym._scoring.training import tell_learner

Transition = tuple[Array, Array, Array, Array, dict[str, Any]]
Seeds = int | Sequence[int | None] | Array | None


class AoIIVectorEnv(PooledEnv, VectorEnv[Array, ArrayLike, Array]):
    """Behaves as `SyncVectorEnv` over `AoIIEnv`, with float32 rewards."""

    # Gymnasium 1.1 closes on deletion, even if a refused call or pickle has left no pool to close.
    closed = True

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Unpack[Options],
    ) -> None:
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self._open(num_envs, self.autoreset_mode.value, **options)
        self.closed = False
        self.num_envs = self._pool.size
        self.metadata = {**AoIIEnv.metadata, "autoreset_mode": self.autoreset_mode}
        scenario, features = self._pool.scenario, self._pool.settings["features"]
        self.single_observation_space = observation_space(scenario, features)
        self.single_action_space = self._action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Environment i gets `seed + i` or `seed[i]`. `options["reset_mask"]` resets only some.

        `options["member"]` and `options["state"]` give a family's member and the first state,
        for all environments or for each.
        """
        options = dict(options or {})
        mask = options.pop("reset_mask", None)
        if unknown := [name for name in options if name not in START_OPTIONS]:
            raise ValueError(
                f"the reset options are 'reset_mask', 'member' and 'state', got {unknown}"
            )
        chosen = None if mask is None else as_mask(mask, self.num_envs, "reset_mask").tobytes()
        observations, hidden = self._pool.start(as_seeds(seed), chosen, options)
        tell_learner(self._training)
        if isinstance(seed, int):
            super().reset(seed=seed)
        zeros = {name: np.zeros(self.num_envs, np.float32) for name in self._pool.extra_names}
        everywhere = np.ones(self.num_envs, bool)
        info = _info(zeros, everywhere if mask is None else mask) | _info(hidden, everywhere)
        return observations, info

    def step(self, actions: ArrayLike) -> Transition:
        transition = _transition(self._pool.step(actions))
        self._pool.received = True
        return transition

    def send(self, actions: ArrayLike) -> None:
        """Starts a step and returns at once, so that other work can go on until `recv`."""
        self._pool.send(actions)

    def recv(self) -> Transition:
        """Waits for the step that `send` started, and returns what `step` would."""
        transition = _transition(self._pool.receive())
        self._pool.received = True
        return transition

    def render(self) -> tuple[Any, ...] | None:
        """Returns one frame an environment, as `AoIIEnv.render` draws it."""
        return self._draw() if self.render_mode else None

    def close_extras(self, **kwargs: Any) -> None:
        self._pool.close()


def as_seeds(seed: Any) -> int | list[int | None] | None:
    if np.ndim(seed) > 0:
        return [None if each is None else whole_number(each, "seed") for each in seed]
    return None if seed is None else whole_number(seed, "seed")


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        names = [each.value for each in AutoresetMode]
        raise ValueError(f"expected an autoreset_mode among {names}, got {mode!r}") from None


def _info(values: dict[str, Any], present: ArrayLike) -> dict[str, Any]:
    """Gymnasium pairs each key with a mask of the environments that have it."""
    return values | {f"_{name}": np.array(present) for name in values}


@functools.lru_cache(maxsize=8)
def _all_true(size: int) -> Array:
    """Returns a mask to copy, which is several times quicker than making one."""
    return np.ones(size, bool)


def _transition(step: Step) -> Transition:
    observations, rewards, terminated, ended, extras, final_observations, both_hidden = step
    if final_observations is None:
        if both_hidden:
            extras = extras | both_hidden[0]
        info = extras.copy()
        for name in extras:
            info["_" + name] = _all_true(len(ended)).copy()
        return observations, rewards, terminated, ended, info
    # What belongs to the ended episodes moves out of the step, whose rest is about the reset.
    final_obs = np.full(len(ended), None, object)
    final_obs[ended] = np.fromiter(final_observations, object, len(final_observations))
    hidden, final_hidden = both_hidden or ({}, None)
    finals = {name: values * ended for name, values in extras.items()}
    for name, values in (final_hidden or {}).items():
        finals[name] = np.zeros_like(hidden[name])
        finals[name][ended] = values
    own = {name: values * ~ended for name, values in extras.items()}
    info = _info(own | hidden, np.ones_like(ended))
    info |= _info({"final_obs": final_obs, "final_info": _info(finals, ended)}, ended)
    return observations, rewards, terminated, ended, info
