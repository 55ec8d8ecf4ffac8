"""A policy under wrappers, as the one function that the scorer calls."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from aoii_gym import _native
from aoii_gym._arrays import Array
from aoii_gym._scoring.coroutine import Coroutine
from aoii_gym._scoring.envs import EachWrapped, Paths
from aoii_gym._warnings import warn

Wrap = Callable[[Any], Any]
"""A function from the scoring environments to wrapped ones."""

_KINDS = """\
wrap is given a VecEnv for a Stable-Baselines3 model, and otherwise a Gymnasium VectorEnv
  for wrappers of a single environment, use envs.wrap_each(wrapper)
  for Stable-Baselines3's wrappers around a function, use envs.as_sb3()"""


class WrappedPolicy:
    """Takes each slot's states, and returns the actions that come out of the wrappers.

    The policy runs on the caller's thread, so that settings such as `torch.no_grad` hold for it.

    Args:
        check: Is shown the wrapped environments before they are used.
        cleanup: Is given what has to be done when the scoring ends.
    """

    def __init__(
        self,
        policy: Callable[[Any], Any],
        wrap: Wrap,
        check: Callable[[Any], None],
        paths: tuple[_native.Scenario, bool],
        cleanup: ExitStack,
    ) -> None:
        self._policy, self._wrap, self._check = policy, wrap, check
        self._paths, self._cleanup = paths, cleanup
        self._wrappers = Coroutine()
        cleanup.callback(self._wrappers.close)
        self._turns: Any = None

    def __call__(self, states: Array) -> Any:
        if self._turns is None:
            self._turns = self._play(Paths(*self._paths, states, self._wrappers))
            return next(self._turns)
        return self._turns.send(states)

    def _play(self, paths: Paths) -> Any:
        try:
            envs = yield from self._through_wrappers(self._wrap, paths)
        except (AssertionError, AttributeError, TypeError, ValueError) as error:
            error.add_note(_KINDS)
            raise
        reset, step = _interface(envs, paths)
        self._cleanup.callback(envs.close)
        for layer in layers_of(envs):
            _freeze(layer)
            if isinstance(layer, EachWrapped):
                self._cleanup.callback(layer.end_threads)
        self._check(envs)
        observations = yield from self._through_wrappers(reset)
        while True:
            observations = yield from self._through_wrappers(step, self._policy(observations))
            if self._paths[0].loses_acknowledgements and _has_nan(observations):
                raise ValueError(
                    "this policy cannot be scored: its wrappers show it the reward, which tells "
                    "of the true state where acknowledgements get lost"
                )

    def _through_wrappers(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Yields the actions of each step that `function` takes, and returns its result."""
        value = self._wrappers.call(function, *arguments)
        while self._wrappers.is_paused:
            value = self._wrappers.resume((yield value))
        return value


def _has_nan(observations: Any) -> bool:
    if isinstance(observations, dict | tuple):
        parts = observations.values() if isinstance(observations, dict) else observations
        return any(map(_has_nan, parts))
    return bool(np.any(observations != observations))


def layers_of(envs: Any) -> Iterator[Any]:
    """Yields environments and all that they wrap, from the outside in."""
    while envs is not None:
        yield envs
        # Wrappers forward what they lack inwards, so only their own attributes count.
        own = getattr(envs, "__dict__", {})
        for each in own.get("envs", ()):
            yield from layers_of(each)
        envs = own.get("venv", own.get("env"))


def warn_of_blank_normalisers(envs: Any) -> None:
    for name in {type(layer).__name__ for layer in layers_of(envs) if is_blank(layer)}:
        warn(
            f"this {name} has learnt no statistics, and learns none while it is scored\n"
            "  let wrap load or copy those of training"
        )


def is_blank(layer: Any) -> bool:
    """Returns whether this is a normaliser that has seen no observation."""
    statistics = vars(layer).get("obs_rms")
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return any(getattr(part, "count", 1) < 1 for part in parts)


def _freeze(layer: Any) -> None:
    """Stops a normaliser's learning, since its statistics may be shared with training."""
    if hasattr(type(layer), "update_running_mean"):
        layer.update_running_mean = False
    elif hasattr(type(layer), "normalize_obs"):
        layer.training = False
    elif _is_torchrl(layer):
        for transform in layer.modules():
            if hasattr(type(transform), "freeze"):
                transform.freeze()


def _is_torchrl(envs: Any) -> bool:
    return hasattr(type(envs), "step_and_maybe_reset")


def _interface(envs: Any, paths: Paths) -> tuple[Callable[[], Any], Callable[[Any], Any]]:
    """Returns a `reset` and a `step` that give just what the policy is to see."""
    layers = list(layers_of(envs))
    if not any(getattr(layer, "unwrapped", None) is paths for layer in layers):
        raise ValueError(
            "wrap must return wrappers around the environments that it is given, "
            f"but this {type(envs).__name__} does not hold them"
        )
    if _is_torchrl(envs):
        return envs.reset, lambda chosen: envs.step_and_maybe_reset(chosen)[1]
    if isinstance(envs, VectorEnv):
        return lambda: envs.reset()[0], lambda actions: envs.step(actions)[0]
    if not any(hasattr(type(each), "step_wait") and "venv" not in vars(each) for each in layers):
        raise TypeError(f"{type(envs).__name__} cannot wrap these environments: {_KINDS}")
    return envs.reset, lambda actions: envs.step(actions)[0]
