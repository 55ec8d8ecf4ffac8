"""A built-in or trained agent as a function with memory."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from aoii_gym import _native
from aoii_gym._arrays import Array, as_mask, as_members, as_observations


class AgentPolicy:
    """What `Client.policy` returns: a function from observations to actions.

    Row i is the same environment in every call, and is taken to have played the action that it
    was last given. A batch of another size starts afresh.
    """

    def __init__(self, name: str, native: _native.AgentPolicy, scenario: _native.Scenario) -> None:
        self.__name__, self._native, self._scenario = name, native, scenario

    def __call__(self, observations: ArrayLike, member: ArrayLike | None = None) -> Array:
        """Returns an action for each observation. Only `oracle` on a family needs `member`."""
        batch = as_observations(observations, self._scenario)
        members = as_members(member, batch.size // batch.shape[-1], self._scenario)
        actions = self._native.act(self._scenario, batch, members)
        return actions.astype(np.int64).reshape(batch.shape[:-1])

    def reset(self, mask: ArrayLike | None = None) -> None:
        """Forgets the environments where `mask` is true, or all."""
        self._native.reset(None if mask is None else as_mask(mask).tolist())

    def close(self) -> None:
        self._native.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
