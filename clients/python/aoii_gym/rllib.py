"""The Ray RLlib adapter. Needs the `rllib` extra."""

from collections.abc import Sequence
from typing import Any, TypeVar, Unpack

import numpy as np
import torch
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.core.columns import Columns
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from ray.tune.registry import register_env

from aoii_gym._arrays import Array
from aoii_gym._endpoint import Secret
from aoii_gym._hosted import Options
from aoii_gym._policy import BatchPolicy
from aoii_gym._vector import AoIIVectorEnv, Seeds

__all__ = ["configure", "greedy_policy"]

Config = TypeVar("Config", bound=AlgorithmConfig)

_ENV_NAME = "aoii_gym"


def configure(config: Config, addresses: Sequence[str] = (), **options: Unpack[Options]) -> Config:
    """Gives each env runner one pool of `num_envs_per_env_runner` environments.

    The runners take the servers in `addresses` in turn. With none, each steps its pool in its own
    process. `observation` defaults to `features`, which RLlib's models take as it is.
    """
    if isinstance(addresses, str):
        raise TypeError(f"expected a list of addresses, got {addresses!r}")
    env_config = {"observation": "features", **options, "addresses": list(addresses)}
    if token := options.get("token"):
        env_config["token"] = Secret(token)
    config.environment(_ENV_NAME, env_config=env_config)
    config.env_runners(env_runner_cls=_PoolRunner, gym_env_vectorize_mode="vector_entry_point")
    return config


def greedy_policy(algorithm: Algorithm) -> BatchPolicy:
    """The algorithm's present policy without exploration, as `aoii_gym.evaluate` takes it."""
    module = algorithm.get_module()
    assert module

    def act(observations: Array) -> Array:
        with torch.no_grad():
            output = module.forward_inference({Columns.OBS: torch.from_numpy(observations)})
        if Columns.ACTIONS in output:
            return np.asarray(output[Columns.ACTIONS])
        return np.asarray(output[Columns.ACTION_DIST_INPUTS].argmax(dim=-1))

    return act


class _PoolRunner(SingleAgentEnvRunner):
    """RLlib does not tell a vector environment which runner it is for, so the runner chooses."""

    def make_env(self) -> None:
        env_config = self.config.env_config
        if addresses := env_config["addresses"]:
            env_config["address"] = addresses[self.worker_index % len(addresses)]
        super().make_env()


class _RunnerEnv(AoIIVectorEnv):
    """RLlib seeds runner j with s + j, and the seeds s + j + i would repeat between runners."""

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        if isinstance(seed, int | np.integer):
            seed = np.random.SeedSequence(seed).generate_state(self.num_envs, np.uint64)
        return super().reset(seed=seed, options=options)


def _make_pool(env_config: dict[str, Any]) -> AoIIVectorEnv:
    return _RunnerEnv(**{key: env_config[key] for key in env_config.keys() - {"addresses"}})


# A checkpoint names `_PoolRunner`, so restoring one imports this module and finds the name.
register_env(_ENV_NAME, _make_pool)
