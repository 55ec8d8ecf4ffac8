"""Stable-Baselines3 adapters. Needs the `sb3` extra."""

from collections.abc import Sequence
from typing import Any, Self, Unpack

import gymnasium
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from aoii_gym._arrays import Array, whole_number
from aoii_gym._client import Client
from aoii_gym._policy import Wrap, prepare
from aoii_gym._pool import START_OPTIONS, Step, row_of, warn_of_ignored
from aoii_gym._pooled import Options
from aoii_gym._records import CurvePoint
from aoii_gym._scenario import resolve
from aoii_gym._vector import AoIIVectorEnv

__all__ = ["AoIIVecEnv", "GapCallback"]


class AoIIVecEnv(VecEnv):
    """A pool as a `VecEnv`: one call steps all of its environments.

    The environments are not separate objects, so attributes and methods belong to them all.
    """

    def __init__(self, num_envs: int = 1, **options: Unpack[Options]) -> None:
        self._wrap(AoIIVectorEnv(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options))

    @classmethod
    def _around(cls, envs: AoIIVectorEnv) -> Self:
        """Adapts environments that reset in the step that ends their episode."""
        adapter = cls.__new__(cls)
        adapter._wrap(envs)
        return adapter

    def _wrap(self, envs: AoIIVectorEnv) -> None:
        self._envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Array:
        names = sorted({name for options in self._options for name in options})
        warn_of_ignored(names)
        known = [name for name in names if name in START_OPTIONS]
        if partial := [name for name in known if any(name not in own for own in self._options)]:
            raise ValueError(f"the option {partial[0]!r} must be set for all environments or none")
        options = {name: [own[name] for own in self._options] for name in known}
        observations, info = self._envs.reset(seed=self._seeds, options=options)
        hidden = {name: each for name, each in info.items() if name in ("member", "true_state")}
        self.reset_infos = [row_of(hidden, row) for row in range(self.num_envs)]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Array) -> None:
        # Wrappers never call `step`, so this too must carry on after a step that was interrupted.
        self._envs._pool.send_or_resume(actions)

    def step_wait(self) -> VecEnvStepReturn:
        transition = _as_sb3(self._envs._pool.receive(), self.reset_infos)
        self._envs._pool.received = True
        return transition

    def close(self) -> None:
        self._envs.close()

    def get_images(self) -> Sequence[Array | None]:
        return self._envs.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        name = f"single_{attr_name}" if attr_name.endswith("_space") else attr_name
        return [getattr(self._envs, name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        setattr(self._envs, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        self._require_all(indices)
        return [getattr(self._envs, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(
                "a pool's environments can only be changed together: leave out indices"
            )


def _as_sb3(step: Step, reset_infos: list[dict[str, Any]]) -> VecEnvStepReturn:
    observations, rewards, _, truncated, extras, final_observations, both_hidden = step
    infos: list[dict[str, Any]] = [{"TimeLimit.truncated": ended} for ended in truncated.tolist()]
    hidden, final_hidden = both_hidden or ({}, None)
    for name, values in (extras | hidden).items():
        for info, value in zip(infos, values if values.ndim > 1 else values.tolist(), strict=True):
            info[name] = value
    if final_observations is not None:
        # The step's `info` is about the episode that ended, as in `DummyVecEnv`.
        for place, index in enumerate(truncated.nonzero()[0].tolist()):
            infos[index]["terminal_observation"] = final_observations[place]
            infos[index] |= row_of(final_hidden or {}, place)
            reset_infos[index] = row_of(hidden, index)
    return observations, rewards, truncated, infos


class GapCallback(BaseCallback):
    """Scores the greedy policy on the training scenario as it learns, and at the end.

    Logs `aoii/cost`, and `aoii/gap` with an oracle or else `aoii/gap_at_least` and
    `aoii/gap_at_most`.

    Args:
        every: Training steps between scores.
        steps: Slots that each score takes.
        client: Where to score. Default: `Client()`.
        wrap: As for `aoii_gym.evaluate`.

    Attributes:
        curve: The scores so far, as `aoii_gym.benchmark` takes them.
    """

    def __init__(
        self,
        every: int = 10_000,
        steps: int = 100_000,
        client: Client | None = None,
        *,
        wrap: Wrap | None = None,
    ) -> None:
        super().__init__()
        self.curve: list[CurvePoint] = []
        self._every = whole_number(every, "every", least=1)
        self._steps = whole_number(steps, "steps", least=1)
        self._client = client or Client()
        self._wrap = wrap
        self._scored_at = 0

    def _on_training_start(self) -> None:
        self._scored_at = self.num_timesteps
        # A model that cannot be scored is refused now, and not after hours.
        prepare(self.model, None, self._wrap, resolve(self._scenario()))

    def _on_step(self) -> bool:
        if self.num_timesteps - self._scored_at >= self._every:
            self._score()
        return True

    def _on_training_end(self) -> None:
        # The model may have learnt more since a score at this very step.
        if self.curve and self.curve[-1].slots == self.num_timesteps:
            self.curve.pop()
        self._score()

    def _scenario(self) -> Any:
        return self.training_env.get_attr("scenario", 0)[0]

    def _score(self) -> None:
        score = self._client.evaluate(
            self.model, self._scenario(), wrap=self._wrap, steps=self._steps
        )
        self._scored_at = self.num_timesteps
        gaps = score.gap, score.gap_at_least, score.gap_at_most
        self.curve.append(CurvePoint(self.num_timesteps, score.cost, *gaps))
        for name in ("cost", "gap", "gap_at_least", "gap_at_most"):
            if (value := getattr(score, name)) is not None:
                self.logger.record(f"aoii/{name}", value)
        self.logger.dump(self.num_timesteps)
