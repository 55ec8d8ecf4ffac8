"""What is known of how a policy was trained.

It is kept as plain data on the action space, which a model takes from its environments and saves
with its weights. So it outlasts `save` and `load`, and needs no import to be read back.
"""

import inspect
import sys
from collections.abc import Iterable
from typing import Any, TypedDict

import gymnasium
from gymnasium import wrappers

from aoii_gym._arrays import Observation


class Training(TypedDict, total=False):
    scenario: str
    """As TOML."""
    observation: Observation
    wrappers: list[str]
    """The names of those that may change observations or actions, from the inside out."""
    started: int
    """When the training began, by the model's own clock."""


PASSIVE_WRAPPERS: tuple[type, ...] = (
    gymnasium.Wrapper,
    gymnasium.RewardWrapper,
    wrappers.Autoreset,
    wrappers.HumanRendering,
    wrappers.NormalizeReward,
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics,
    wrappers.RecordVideo,
    wrappers.RenderCollection,
    wrappers.TimeLimit,
)
"""Gymnasium's wrappers that change neither observations nor actions."""


def training_of(holder: Any) -> Training:
    training: Training = getattr(holder, "aoii_training", Training())
    return training


def steps_as(env: Any, kinds: Iterable[type]) -> bool:
    """Returns whether `env` is of one of these classes, and overrides none of its stepping."""
    methods = ("reset", "step", "step_async", "step_wait", "observation")
    return any(
        isinstance(env, kind)
        and all(getattr(type(env), name, None) is getattr(kind, name, None) for name in methods)
        for kind in kinds
    )


def tell_learner(training: Training) -> None:
    """If this reset starts a Stable-Baselines3 training, notes its terms in the model.

    A saved model holds no other sign of most wrappers, and only the stack leads to the model.
    """
    if not (module := sys.modules.get("stable_baselines3.common.base_class")):
        return
    frame = inspect.currentframe()
    while frame and (caller := frame.f_back):
        if caller.f_code is module.BaseAlgorithm._setup_learn.__code__:
            if frame.f_code.co_name == "reset":
                from aoii_gym._scoring.sb3 import note_training

                note_training(caller.f_locals["self"], training)
            return
        frame = caller


def refusal(cause: str) -> ValueError:
    return ValueError(
        f"this model cannot be scored as it is: {cause}\n"
        "  pass wrap=, a function that puts the scoring environments under its wrappers\n"
        "  if those change neither observations nor actions, pass wrap=lambda envs: envs"
    )
