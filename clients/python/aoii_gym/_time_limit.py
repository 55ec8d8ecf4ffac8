"""Works with the `TimeLimit` that `gym.make` adds without telling the environment.

Nothing leads from an environment to its wrappers, or to the call that makes it, but the stack.
"""

import inspect
from collections.abc import Iterator
from types import FrameType
from typing import Any

import gymnasium
from gymnasium.wrappers import TimeLimit


def requested_limit(env: gymnasium.Env[Any, Any]) -> int | None:
    """Returns the `max_episode_steps` of a `gym.make` that is giving this environment its spec."""
    for frame in _callers(gymnasium.make):
        # A call that is still inside its entry point is making some other environment.
        if getattr(frame.f_locals.get("env"), "unwrapped", None) is env:
            limit: int | None = frame.f_locals["max_episode_steps"]
            return limit or frame.f_locals["env_spec"].max_episode_steps
    return None


def stepping(env: gymnasium.Env[Any, Any]) -> list[Any]:
    """Returns the `TimeLimit` wrappers through which this environment is being stepped."""
    wrappers = (frame.f_locals["self"] for frame in _callers(TimeLimit.step))
    return [wrapper for wrapper in wrappers if wrapper.unwrapped is env]


def _callers(function: Any) -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame:
        if frame.f_code is function.__code__:
            yield frame
        frame = frame.f_back
