"""A step's request and reply, written and read in place.

The protobuf library would take longer than a small step does, and copy a large one's arrays twice.
"""

import math
import struct
from typing import Any, NamedTuple

import numpy as np

from aoii_gym import _wire
from aoii_gym._arrays import FLOAT32, Array, Layout
from aoii_gym._proto.environment_pb2 import (
    CreatePoolRequest,
    SessionRequest,
    SessionResponse,
    StepRequest,
    StepResponse,
)
from aoii_gym._stream import Receive

PART_BYTES = 512 << 10
"""A larger reply comes in parts, each of which stays in the CPU's cache through gRPC's copies."""

_ARRAYS = _OBSERVATIONS, _REWARDS, _TRUNCATED, _FINALS, _REGRETS, _COST_PARTS = (
    StepResponse.OBSERVATIONS_FIELD_NUMBER,
    StepResponse.REWARDS_FIELD_NUMBER,
    StepResponse.TRUNCATED_FIELD_NUMBER,
    StepResponse.FINAL_OBSERVATIONS_FIELD_NUMBER,
    StepResponse.REGRETS_FIELD_NUMBER,
    StepResponse.COST_PARTS_FIELD_NUMBER,
)
_COST_NAMES = ("cost_aoii", "cost_risk", "cost_transmit")
_SEQUENCE = struct.Struct("<Q")
_BOOL = np.dtype(bool)


class Step(NamedTuple):
    observations: Array
    rewards: Array
    terminated: Array
    truncated: Array
    extras: dict[str, Array]
    """Regrets and cost parts, by their names in `info`."""
    final_observations: Array | None
    """Of the truncated environments alone, where the same step has reset them."""


class StepCodec:
    """For one pool, whose steps all have the same shape."""

    def __init__(self, pool_id: str, request: CreatePoolRequest, layout: Layout) -> None:
        self._size, self._layout = request.environments, layout
        self.extra_names = ("regret",) * request.regret + _COST_NAMES * request.cost_parts

        reply_bytes = self._size * (layout.row_bytes + FLOAT32.itemsize)
        _keep_freed_memory(4 * reply_bytes)
        parts = math.ceil(reply_bytes / PART_BYTES)
        self.part_size = math.ceil(self._size / parts)
        self._known_reply: tuple[int, list[tuple[int, slice]]] = 0, []

        action_bytes = self._size * layout.action_dtype.itemsize
        pool = StepRequest(pool_id=pool_id).SerializeToString()
        sequence_head = _wire.fixed64_head(StepRequest.SEQUENCE_FIELD_NUMBER)
        self._actions_head = _wire.bytes_head(StepRequest.ACTIONS_FIELD_NUMBER, action_bytes)
        step_bytes = len(pool + sequence_head + self._actions_head) + _SEQUENCE.size + action_bytes
        step_head = _wire.bytes_head(SessionRequest.STEP_FIELD_NUMBER, step_bytes)
        parting = SessionRequest(part_size=self.part_size).SerializeToString()
        self._head = parting + step_head + pool + sequence_head

    def request(self, sequence: int, actions: bytes) -> bytes:
        """A `SessionRequest`."""
        return self._head + _SEQUENCE.pack(sequence) + self._actions_head + actions

    def read(self, receive: Receive) -> Step:
        """Every array is new, aligned and writable."""
        size, layout = self._size, self._layout
        # Made first, since the server is still at work.
        terminated, none_truncated = np.ndarray(size, _BOOL, bytearray(size)), bytearray(size)
        arrays = self._take_whole(receive) if self.part_size == size else self._take_parts(receive)
        observations = np.ndarray((size, layout.length), layout.wire_dtype, arrays[_OBSERVATIONS])
        extras: dict[str, Array] = {}
        if _REGRETS in arrays:
            extras["regret"] = np.ndarray(size, FLOAT32, arrays[_REGRETS])
        if _COST_PARTS in arrays:
            costs = np.ndarray((size, len(_COST_NAMES)), FLOAT32, arrays[_COST_PARTS])
            extras.update(zip(_COST_NAMES, costs.T.copy(), strict=True))
        return Step(
            observations
            if layout.dtype is layout.wire_dtype
            else observations.astype(layout.dtype),
            np.ndarray(size, FLOAT32, arrays[_REWARDS]),
            terminated,
            np.ndarray(size, _BOOL, arrays.get(_TRUNCATED, none_truncated)),
            extras,
            layout.unpack_observations(arrays[_FINALS]) if _FINALS in arrays else None,
        )

    def _take_whole(self, receive: Receive) -> dict[int, Any]:
        reply = memoryview(receive())
        # One pool's replies differ in layout only where they differ in length.
        if len(reply) != self._known_reply[0]:
            self._known_reply = len(reply), _locate_arrays(reply)
        arrays = {}
        for number, span in self._known_reply[1]:
            arrays[number] = bytearray(reply[span])
        return arrays

    def _take_parts(self, receive: Receive) -> dict[int, Any]:
        arrays: dict[int, Any] = {}
        for start in range(0, self._size, self.part_size):
            reply, end = memoryview(receive()), min(start + self.part_size, self._size)
            for number, span in _locate_arrays(reply):
                if number == _FINALS:
                    arrays.setdefault(number, bytearray()).extend(reply[span])
                    continue
                width = (span.stop - span.start) // (end - start)
                if number not in arrays:
                    # Only `truncated` can be missing from a part.
                    allocate = np.zeros if number == _TRUNCATED else np.empty
                    arrays[number] = allocate(self._size * width, np.uint8).data
                arrays[number][start * width : end * width] = reply[span]
        return arrays


def _keep_freed_memory(size: int) -> None:
    """Otherwise glibc hands a step's buffers back to the system, and the next faults them in again.

    It keeps twice the largest block that it has seen freed, counting those up to 32 MiB.
    """
    np.empty(min(size, 30 << 20), np.uint8)


def _locate_arrays(reply: memoryview) -> list[tuple[int, slice]]:
    step = _wire.bytes_fields(reply)[SessionResponse.STEP_FIELD_NUMBER]
    return [field for field in _wire.bytes_fields(reply, step).items() if field[0] in _ARRAYS]
