"""Works with the `TimeLimit` that `gym.make` adds without telling the environment."""

import gc
import inspect
from typing import Any

import gymnasium
from gymnasium.wrappers import TimeLimit


def requested_limit() -> int | None:
    """Returns the `max_episode_steps` of the `gym.make` that is making this environment."""
    frame = inspect.currentframe()
    while frame and frame.f_code is not gymnasium.make.__code__:
        frame = frame.f_back
    if not frame:
        return None
    limit: int | None = frame.f_locals["max_episode_steps"]
    return limit or frame.f_locals["env_spec"].max_episode_steps


def wrappers_of(env: gymnasium.Env[Any, Any]) -> list[TimeLimit[Any, Any]]:
    # Nothing leads from an environment to its wrappers, so only a search finds them.
    return [
        each
        for each in gc.get_objects()
        if type(each) is TimeLimit and vars(each).get("env") is env
    ]
