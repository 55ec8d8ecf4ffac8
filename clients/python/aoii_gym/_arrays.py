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
_FEW_ACTIONS = 512
"""Up to this many, Python narrows and checks actions faster than NumPy can be called."""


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
        self.action_dtype = _UINT8 if self.actions <= 256 else _UINT16
        self._action_bytes = bytes(range(min(self.actions, 256)))
        self.wire_dtype: np.dtype[Any]
        self.space: spaces.Space[Array]
        if observation == "state":
            source = [states, caps.source_age + 1]
            sizes = source + [*source, caps.update_age + 1, caps.aoii + 1] * receivers
            self.space = spaces.MultiDiscrete(sizes, np.uint8 if max(sizes) < 256 else np.int16)
            # Stable-Baselines3 adds these up in their own type, where uint8 would overflow.
            self.space.nvec = np.array(sizes, np.int64)
            self.length, self.wire_dtype = len(sizes), _UINT8
        else:
            self.length, self.wire_dtype = 1 + states + receivers * (5 + states), FLOAT32
            self.space = spaces.Box(0.0, 1.0, (self.length,), np.float32)
        self.dtype = np.dtype(self.space.dtype)
        self.row_bytes = self.length * self.wire_dtype.itemsize

    def unpack_observations(self, packed: bytes | bytearray) -> Array:
        """A new array, aligned and writable, with a row an environment."""
        return np.frombuffer(packed, self.wire_dtype).reshape(-1, self.length).astype(self.dtype)

    def pack_observations(self, observations: ArrayLike) -> bytes:
        array = np.asarray(observations)
        if array.ndim == 0 or array.shape[-1] != self.length:
            raise ValueError(
                f"expected observations of length {self.length}, got shape {array.shape}\n"
                "  check the scenario, and whether these are 'state' or 'features' observations"
            )
        with np.errstate(invalid="ignore"):
            packed = array.astype(self.wire_dtype, copy=False)
        if self.wire_dtype is _UINT8 and not np.array_equal(packed, array):
            raise ValueError("'state' observations must be whole numbers from 0 to 255")
        return packed.tobytes()

    def pack_actions(self, actions: ArrayLike, count: int) -> bytes:
        array = np.asarray(actions)
        if array.shape != (count,):
            raise ValueError(
                f"expected actions of shape ({count},), one an environment, got {array.shape}"
            )
        if array.dtype is self.action_dtype:
            return array.tobytes()
        # The server checks the range, but narrowing could wrap a wrong action into a right one.
        if array.dtype.kind not in "iu":
            raise TypeError(f"actions must be integers, not {array.dtype}")
        if count <= _FEW_ACTIONS and self.action_dtype is _UINT8:
            try:
                packed = bytes(array.tolist())
                if not packed.lstrip(self._action_bytes):
                    return packed
            except ValueError:
                pass  # The check below names the action.
        self._check_range(array)
        return array.astype(self.action_dtype).tobytes()

    def unpack_actions(self, packed: bytes) -> Array:
        return np.frombuffer(packed, self.action_dtype)

    def _check_range(self, actions: Array) -> None:
        # Seen as unsigned, a negative number is huge, so one pass finds both faults.
        unsigned = actions.astype(np.int64, copy=False).view(np.uint64)
        worst = unsigned.argmax()
        if unsigned.item(worst) >= self.actions:
            raise ValueError(
                f"action {actions[worst]} of environment {worst} is out of range: "
                f"expected 0 to {self.actions - 1}"
            )
