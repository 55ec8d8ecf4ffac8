"""Draws the latest slots of a run, a column a slot."""

from collections import deque
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from aoii_gym._arrays import Array

SLOTS = 80
SLOT_WIDTH = 8
SOURCE_HEIGHT = 32
MARK_HEIGHT = 4
GAP = 4

# Okabe and Ito's colours, which colour-blind readers can tell apart.
PAGE = (255, 255, 255)
LANE = (240, 240, 240)
SOURCE = (0, 0, 0)
AOII = (230, 159, 0)
AT_RISK = (213, 94, 0)
UNICAST = (0, 114, 178)
BROADCAST = (0, 158, 115)


class Timeline:
    """The top lane traces the source's state. Each receiver then has a lane, with a bar for its
    AoII and, below that, a mark where the slot's action was aimed at it."""

    def __init__(self, scenario: dict[str, Any]) -> None:
        self._receivers: int = scenario["receivers"]
        self._source_states: int = scenario["source"]["states"]
        self._aoii_cap: int = scenario["caps"]["aoii"]
        self._risk_threshold: int = scenario["cost"]["risk_threshold"]
        self._bar_height = 32 if self._receivers <= 16 else 8
        self._states: deque[Array] = deque(maxlen=SLOTS)
        # The action taken in each of those states but the last.
        self._actions: deque[Array] = deque(maxlen=SLOTS - 1)

    def restart(self, states: Array) -> None:
        self._states.clear()
        self._actions.clear()
        self._states.append(states)

    def record(self, actions: Array, next_states: Array) -> None:
        self._actions.append(actions)
        self._states.append(next_states)

    def draw(self, environment: int) -> Array:
        if not self._states:
            raise ResetNeeded("call reset() before render()")
        states = np.array([batch[environment] for batch in self._states], int)
        actions = np.array([*(batch[environment] for batch in self._actions), 0], int)
        lanes = [self._source_lane(states[:, 0])]
        for receiver in range(self._receivers):
            lanes.append(self._aoii_lane(states[:, 5 + 4 * receiver]))
            lanes.append(self._action_lane(actions, receiver))
        return np.concatenate(lanes).repeat(SLOT_WIDTH, axis=1)

    def _source_lane(self, source: Array) -> Array:
        lane = _lane(SOURCE_HEIGHT + GAP, LANE)
        lane[SOURCE_HEIGHT:] = PAGE
        top = (SOURCE_HEIGHT - MARK_HEIGHT) * (1 - source / (self._source_states - 1))
        lane[top.astype(int) + np.arange(MARK_HEIGHT)[:, None], np.arange(len(source))] = SOURCE
        return lane

    def _aoii_lane(self, aoii: Array) -> Array:
        lane = _lane(self._bar_height, LANE)
        bars = np.arange(self._bar_height)[::-1, None] < aoii * self._bar_height / self._aoii_cap
        lane[:, : len(aoii)][bars] = AOII
        lane[:, : len(aoii)][bars & (aoii > self._risk_threshold)] = AT_RISK
        return lane

    def _action_lane(self, actions: Array, receiver: int) -> Array:
        lane = _lane(MARK_HEIGHT + GAP, PAGE)
        lane[:MARK_HEIGHT, np.flatnonzero(actions == receiver + 1)] = UNICAST
        lane[:MARK_HEIGHT, np.flatnonzero(actions == self._receivers + 1)] = BROADCAST
        return lane


def _lane(height: int, colour: tuple[int, int, int]) -> Array:
    return np.full((height, SLOTS, 3), colour, np.uint8)
