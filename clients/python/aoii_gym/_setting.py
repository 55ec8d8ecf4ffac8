"""One setting of a benchmark, and its training environments."""

import hashlib
import time
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, Unpack, cast

from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import ArrayLike

from aoii_gym import _native
from aoii_gym._arrays import Array, Regret, whole_number
from aoii_gym._endpoint import Endpoint
from aoii_gym._pooled import Options
from aoii_gym._vector import AoIIVectorEnv, Seeds, as_seeds

if TYPE_CHECKING:
    from aoii_gym.sb3 import AoIIVecEnv


@dataclass
class _Training:
    """Where a setting's environments run, which regret they give, and what they have used."""

    endpoint: Endpoint = field(default_factory=Endpoint)
    regret: Regret = "bound"
    meter: _native.Meter = field(default_factory=_native.Meter)
    opening_seconds: float = 0.0
    """The time that making environments took, which is mostly planning for their regret."""
    features: frozenset[bool] = frozenset()
    """For each kind of environment that was made, whether it gave features."""


@dataclass(frozen=True)
class Setting:
    """What `benchmark` hands to `build`. It counts the steps of the environments that it makes."""

    name: str
    scenario: dict[str, Any]
    """Resolved, with every key."""
    _: KW_ONLY
    budget: int | None = None
    """The most slots that a ranked run may train on."""
    difficulty: str | None = None
    """What makes the setting hard, on the ladder."""

    @cached_property
    def _training(self) -> _Training:
        # This is no field, so that `asdict` still gives plain data.
        return _Training()

    @property
    def slots(self) -> int:
        """The steps taken so far, summed over all environments."""
        return self._training.meter.slots

    @property
    def cumulative_regret(self) -> float:
        """The sum of their regrets."""
        return self._training.meter.regret or 0.0

    def make_vec(
        self,
        num_envs: int = 1,
        *,
        seed: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Unpack[Options],
    ) -> AoIIVectorEnv:
        """Returns training environments, whose slots and regret go into the results.

        Args:
            seed: Fixes the source paths. Different seeds share none, and none that is scored on.
            options: As for `AoIIVectorEnv`, but the scenario and `regret` are the benchmark's.
        """
        if fixed := {"scenario", "overrides"} & options.keys():
            raise TypeError(f"a setting fixes its scenario: leave out {fixed.pop()}")
        training = self._training
        chosen = cast(Options, {**training.endpoint, **options})
        chosen["scenario"], chosen["regret"] = self.scenario, training.regret
        start = time.perf_counter()
        envs = _TrainingEnvs(num_envs, autoreset_mode=autoreset_mode, **chosen)
        training.opening_seconds += time.perf_counter() - start
        training.features |= {envs._pool.settings["features"]}
        envs.seed_of_paths = None if seed is None else whole_number(seed, "seed")
        envs._pool.count_into(training.meter)
        return envs

    def make_sb3_vec(
        self, num_envs: int = 1, *, seed: int | None = None, **options: Unpack[Options]
    ) -> "AoIIVecEnv":
        """Returns the environments of `make_vec` as a Stable-Baselines3 `VecEnv`."""
        from aoii_gym.sb3 import AoIIVecEnv

        mode = AutoresetMode.SAME_STEP
        return AoIIVecEnv._around(
            self.make_vec(num_envs, seed=seed, autoreset_mode=mode, **options)
        )


# skrl knows a Gymnasium environment by its direct bases.
class _TrainingEnvs(AoIIVectorEnv, VectorEnv[Array, ArrayLike, Array]):
    """Hashes its seeds. With `seed + i`, the seeds 0 and 1 would share all paths but one."""

    seed_of_paths: int | None

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        checked = as_seeds(seed)
        given = checked if isinstance(checked, list) else [checked] * self.num_envs
        seeds_all = self.seed_of_paths is not None and not self._pool.has_started
        seeds = [
            _hash(self.seed_of_paths, own, index) if seeds_all or own is not None else None
            for index, own in enumerate(given)
        ]
        return super().reset(seed=seeds, options=options)

    def __getstate__(self) -> NoReturn:
        raise TypeError(
            "a setting's environments cannot be copied or pickled, since a copy's slots would go "
            "uncounted: call make_vec() again, and use get_state() and set_state()"
        )


def _hash(*numbers: int | None) -> int:
    digest = hashlib.blake2b(repr(numbers).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")
