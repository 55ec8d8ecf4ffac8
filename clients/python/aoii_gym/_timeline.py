"""Draws the latest slots of a run, a column a slot."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from aoii_gym._arrays import Array
from aoii_gym._pool import Frame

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
VIEW = (90, 90, 90)
UNICAST = (0, 114, 178)
BROADCAST = (0, 158, 115)


class Timeline:
    """The top lane traces the source's state. Each receiver then has a lane, with a bar for its
    AoII and, below that, a mark where the slot's action was aimed at it. A grey line
    shows the AoII in the sender's view, where that is not the true one."""

    def __init__(self, scenario: dict[str, Any]) -> None:
        self._receivers: int = scenario["receivers"]
        self._source_states: int = scenario["source"]["states"]
        self._aoii_cap: int = scenario["caps"]["aoii"]
        self._risk_threshold: int = scenario["cost"]["risk_threshold"]
        self._bar_height = 32 if self._receivers <= 16 else 8

    def stored_frames(self) -> list[Frame]:
        """Returns the frames of a timeline that version 0.1 pickled."""
        states, actions = vars(self)["_states"], vars(self)["_actions"]
        actions = [np.zeros(len(states[0]), int), *actions] if states else []
        pairs = zip(actions, states, strict=True)
        return [(taken.tolist(), batch.astype(np.uint8).tobytes()) for taken, batch in pairs]

    def draw(self, copies: Array, actions: Array) -> Array:
        """Takes for each slot the sender's view, and then the true state if that is given."""
        # An update age is 0 only in the first slot of an episode.
        start = np.flatnonzero(copies[:, 0, 4] == 0).max(initial=0)
        views, states, actions = copies[start:, 0], copies[start:, -1], actions[start:]
        lanes = [self._source_lane(states[:, 0])]
        for receiver in range(self._receivers):
            lanes.append(self._aoii_lane(states[:, 5 + 4 * receiver], views[:, 5 + 4 * receiver]))
            lanes.append(self._action_lane(actions, receiver))
        return np.concatenate(lanes).repeat(SLOT_WIDTH, axis=1)

    def _source_lane(self, source: Array) -> Array:
        lane = _lane(SOURCE_HEIGHT + GAP, LANE)
        lane[SOURCE_HEIGHT:] = PAGE
        top = (SOURCE_HEIGHT - MARK_HEIGHT) * (1 - source / (self._source_states - 1))
        lane[top.astype(int) + np.arange(MARK_HEIGHT)[:, None], np.arange(len(source))] = SOURCE
        return lane

    def _aoii_lane(self, aoii: Array, viewed: Array) -> Array:
        lane = _lane(self._bar_height, LANE)
        bars = np.arange(self._bar_height)[::-1, None] < aoii * self._bar_height / self._aoii_cap
        lane[:, : len(aoii)][bars] = AOII
        lane[:, : len(aoii)][bars & (aoii > self._risk_threshold)] = AT_RISK
        slots = np.flatnonzero(viewed != aoii)
        rows = self._bar_height - viewed[slots] * self._bar_height // self._aoii_cap
        lane[rows.clip(max=self._bar_height - 2) + np.arange(2)[:, None], slots] = VIEW
        return lane

    def _action_lane(self, actions: Array, receiver: int) -> Array:
        lane = _lane(MARK_HEIGHT + GAP, PAGE)
        lane[:MARK_HEIGHT, np.flatnonzero(actions == receiver + 1)] = UNICAST
        lane[:MARK_HEIGHT, np.flatnonzero(actions == self._receivers + 1)] = BROADCAST
        return lane


def draw(frames: list[Frame], scenarios: list[dict[str, Any]]) -> tuple[Array, ...]:
    """Returns a picture of each environment, each of which has its own scenario."""
    if not frames:
        raise ResetNeeded("call reset() before render()")
    # Each action moves back beside the state in which it was taken. The last state has none.
    actions = np.roll([taken for taken, _ in frames], -1, axis=0)
    actions[-1] = 0
    states = np.frombuffer(b"".join(batch for _, batch in frames), np.uint8).astype(int)
    states = states.reshape(len(frames), -1, len(scenarios), 2 + 4 * scenarios[0]["receivers"])
    return tuple(
        Timeline(scenario).draw(states[:, :, index], actions[:, index])
        for index, scenario in enumerate(scenarios)
    )


def _lane(height: int, colour: tuple[int, int, int]) -> Array:
    return np.full((height, SLOTS, 3), colour, np.uint8)
