"""`paper-receivers` in vectorised NumPy, as someone without this server would write it."""

import numpy as np

RECEIVERS, CAP, RISK_THRESHOLD = 4, 8, 2


class NumpyEnv:
    """Each number of the state has a contiguous row, and arithmetic stands in for masks."""

    def __init__(self, size: int) -> None:
        self.random = np.random.default_rng(0)
        self.state = np.zeros((2 + 4 * RECEIVERS, size), np.uint8)
        self.state[0] = self.state[2::4] = self.random.integers(2, size=size)
        # By receiver and action.
        self.chances = np.full((RECEIVERS, RECEIVERS + 2), 0.08, np.float32)
        self.chances[:, 0], self.chances[:, -1] = 0, 0.45
        np.fill_diagonal(self.chances[:, 1:], 0.85)

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        source, age = self.state[:2]
        known, known_age, update_age, aoii = (self.state[first::4] for first in range(2, 6))
        penalties = aoii + 2 * (aoii > RISK_THRESHOLD).view(np.uint8)
        rewards = penalties.sum(0, np.uint8) * np.float32(-1 / RECEIVERS)
        rewards -= np.float32(0.1) * (actions != 0)

        draws = self.random.random((1 + RECEIVERS, len(actions)), np.float32)
        moved = (draws[0] < 0.25).view(np.uint8)
        decoded = (draws[1:] < self.chances.take(actions, axis=1)).view(np.uint8)
        known += decoded * (source - known)
        known_age += decoded * (age - known_age)
        update_age[:] = np.minimum(update_age * (1 - decoded) + 1, CAP)
        source ^= moved
        age[:] = np.minimum(age + 1, CAP) * (1 - moved)
        aoii[:] = np.minimum(aoii + 1, CAP) * (known ^ source)
        # Copied, so that the next step does not overwrite it, but not rearranged.
        return self.state.copy().T, rewards
