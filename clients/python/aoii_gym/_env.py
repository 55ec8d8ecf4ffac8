"""One environment, as a Gymnasium `Env`."""

from typing import Any, Unpack

import gymnasium
import numpy as np

from aoii_gym._arrays import Array, whole_number
from aoii_gym._hosted import Hosted, Options
from aoii_gym._proto.environment_pb2 import AUTORESET_DISABLED


class AoIIEnv(Hosted, gymnasium.Env[Array, Any]):
    """Action 0 idles, k + 1 sends to receiver k, and K + 1 broadcasts.

    Each step is a round trip to the server, so prefer `AoIIVectorEnv` for speed.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012

    def __init__(self, **options: Unpack[Options]) -> None:
        try:
            self._open(1, AUTORESET_DISABLED, **options)
        except TypeError as error:
            # `gym.make` would add all the arguments to a TypeError's message, the token too.
            if options.get("token"):
                raise ValueError(error) from None
            raise
        self.observation_space = self._pool.layout.space
        self.action_space = gymnasium.spaces.Discrete(self._pool.layout.actions)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        seed = None if seed is None else whole_number(seed, "seed", least=0, bits=64)
        super().reset(seed=seed)
        observations = self._pool.reset(seed)
        self._restart_timeline()
        return observations[0], dict.fromkeys(self._pool.extra_names, 0.0)

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        step = self._pool.step(np.asarray(action).reshape(-1))
        self._extend_timeline()
        info = {name: values.item() for name, values in step.extras.items()}
        return step.observations[0], step.rewards.item(), False, step.truncated.item(), info

    def set_state(self, state: bytes) -> Array | None:
        """Goes back to a state from `get_state`, and returns its observation, if it had one."""
        observations = self._pool.restore(state)
        if observations is None:
            return None
        self._restart_timeline()
        observation: Array = observations[0]
        return observation

    def render(self) -> Any:
        """A timeline of the latest slots: the source, each receiver's AoII, and the actions."""
        return self._timeline.draw(0) if self._timeline else None

    def close(self) -> None:
        self._pool.close()
