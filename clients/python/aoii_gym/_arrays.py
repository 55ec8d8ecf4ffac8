"""The spaces of a scenario, and its arrays as they travel."""

import operator
from typing import Any, Literal

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from aoii_gym._proto import environment_pb2 as pb
from aoii_gym._proto.scenario_pb2 import Scenario

Array = NDArray[Any]
Observation = Literal["state", "features"]

FLOAT32 = np.dtype("<f4")
_UINT8 = np.dtype("u1")
_UINT16 = np.dtype("<u2")


def observation_code(observation: Observation) -> pb.Observation:
    if observation not in ("state", "features"):
        raise ValueError(f"expected observation 'state' or 'features', got {observation!r}")
    return pb.OBSERVATION_STATE if observation == "state" else pb.OBSERVATION_FEATURES


def whole_number(value: Any, name: str, least: int, bits: int) -> int:
    """Checks a number for an unsigned field, since protobuf's own error would not name it."""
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


class Layout:
    """One kind of observation of one scenario, and its actions."""

    def __init__(self, scenario: Scenario, observation: Observation) -> None:
        receivers, states, caps = scenario.receivers, scenario.source.states, scenario.caps
        self.code = observation_code(observation)
        self.actions = receivers + 2
        self._action_dtype = _UINT8 if self.actions <= 256 else _UINT16
        self._wire_dtype: np.dtype[Any]
        self.space: spaces.Space[Array]
        if observation == "state":
            source = [states, caps.source_age + 1]
            sizes = source + [*source, caps.update_age + 1, caps.aoii + 1] * receivers
            self.space = spaces.MultiDiscrete(sizes, np.uint8 if max(sizes) < 256 else np.int16)
            # Stable-Baselines3 adds these up in their own type, where uint8 would overflow.
            self.space.nvec = np.array(sizes, np.int64)
            self._length, self._wire_dtype = len(sizes), _UINT8
        else:
            self._length, self._wire_dtype = 1 + states + receivers * (5 + states), FLOAT32
            self.space = spaces.Box(0.0, 1.0, (self._length,), np.float32)
        self._dtype = self.space.dtype

    def unpack_observations(self, packed: bytes | memoryview) -> Array:
        """A new array, aligned and writable, with a row an environment."""
        return np.frombuffer(packed, self._wire_dtype).reshape(-1, self._length).astype(self._dtype)

    def pack_observations(self, observations: ArrayLike) -> bytes:
        array = np.asarray(observations)
        if array.ndim == 0 or array.shape[-1] != self._length:
            raise ValueError(
                f"expected observations of length {self._length}, got shape {array.shape}\n"
                "  check the scenario, and whether these are 'state' or 'features' observations"
            )
        with np.errstate(invalid="ignore"):
            packed = array.astype(self._wire_dtype, copy=False)
        if self._wire_dtype is _UINT8 and not np.array_equal(packed, array):
            raise ValueError("'state' observations must be whole numbers from 0 to 255")
        return packed.tobytes()

    def pack_actions(self, actions: ArrayLike, count: int) -> bytes:
        array = np.asarray(actions)
        if array.shape != (count,):
            raise ValueError(
                f"expected actions of shape ({count},), one an environment, got {array.shape}"
            )
        # The server checks the range, but narrowing could wrap a wrong action into a right one.
        if array.dtype != self._action_dtype:
            self._check_range(array)
        return array.astype(self._action_dtype, copy=False).tobytes()

    def unpack_actions(self, packed: bytes) -> Array:
        return np.frombuffer(packed, self._action_dtype)

    def _check_range(self, actions: Array) -> None:
        if actions.dtype.kind not in "iu":
            raise TypeError(f"actions must be integers, not {actions.dtype}")
        # Seen as unsigned, a negative number is huge, so one pass finds both faults.
        unsigned = actions.astype(np.int64, copy=False).view(np.uint64)
        worst = unsigned.argmax()
        if unsigned[worst] >= self.actions:
            raise ValueError(
                f"action {actions[worst]} of environment {worst} is out of range: "
                f"expected 0 to {self.actions - 1}"
            )
