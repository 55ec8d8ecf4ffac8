"""Observations and numbers as users give them."""

import operator
from typing import Any, Literal

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from aoii_gym import _native

Array = NDArray[Any]
Observation = Literal["state", "features"]
Regret = bool | Literal["bound"]


def is_features(observation: Observation) -> bool:
    if observation not in ("state", "features"):
        raise ValueError(f"expected observation 'state' or 'features', got {observation!r}")
    return observation == "features"


def whole_number(value: Any, name: str, least: int = 0, bits: int = 64) -> int:
    # People write a million steps as 1e6.
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, not {value!r}") from None
    if not least <= number < 2**bits:
        raise ValueError(f"{name} must be from {least} to 2**{bits} - 1, not {number}")
    return number


def observation_space(scenario: _native.Scenario, features: bool) -> spaces.Space[Array]:
    if features:
        return spaces.Box(0.0, 1.0, (scenario.feature_length,), np.float32)
    space = spaces.MultiDiscrete(scenario.state_sizes, np.int16 if scenario.is_wide else np.uint8)
    # Stable-Baselines3 adds these up in their own type, where uint8 would overflow.
    space.nvec = np.array(scenario.state_sizes, np.int64)
    return space


def as_mask(mask: ArrayLike, size: int | None = None, name: str = "mask") -> Array:
    array = np.asarray(mask)
    size = array.size if size is None else size
    if array.shape != (size,) or array.dtype != np.bool_:
        raise ValueError(f"expected a {name} of {size} booleans, got {array.dtype} {array.shape}")
    return array


def as_members(members: ArrayLike | None, size: int, scenario: _native.Scenario) -> list[int]:
    """Returns a member for each environment, from one for all or one for each. None gives none."""
    if members is None:
        return []
    array, count = np.asarray(members), scenario.member_count
    if array.dtype.kind not in "iu" or array.shape not in ((), (size,)):
        raise ValueError(
            f"expected a member's index, or one for each of {size} environments, "
            f"got {array.dtype} {array.shape}"
        )
    array = np.broadcast_to(array, size)
    for row in np.flatnonzero((array < 0) | (array >= count))[:1]:
        raise ValueError(
            f"the member of environment {row} must be from 0 to {count - 1}, but is {array[row]}"
        )
    indices: list[int] = array.tolist()
    return indices


def as_observations(observations: ArrayLike, scenario: _native.Scenario) -> Array:
    """Returns states as uint8 or features as float32, whichever of the two these are."""
    array = np.asarray(observations)
    length = len(scenario.state_sizes)
    # A row of features is always the longer of the two kinds.
    features = array.dtype.kind == "f" and array.shape[-1:] != (length,)
    length = scenario.feature_length if features else length
    if array.shape[-1:] != (length,):
        raise ValueError(
            f"expected observations of length {length}, got shape {array.shape}\n"
            "  check the scenario, and whether these are 'state' or 'features' observations"
        )
    with np.errstate(invalid="ignore"):
        converted = array.astype(np.float32 if features else np.uint8, "C")
    if not features and not np.array_equal(converted, array):
        raise ValueError("'state' observations must be whole numbers from 0 to 255")
    return converted
