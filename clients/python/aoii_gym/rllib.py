"""The Ray RLlib adapter. Needs the `rllib` extra."""

import copy
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar, Unpack, cast

import gymnasium
import numpy as np
import torch
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.core.columns import Columns
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from ray.rllib.env.single_agent_episode import SingleAgentEpisode
from ray.tune.registry import register_env

from aoii_gym._arrays import Array
from aoii_gym._endpoint import Secret
from aoii_gym._env import AoIIEnv
from aoii_gym._policy import BatchPolicy
from aoii_gym._pooled import Options
from aoii_gym._scenario import resolve
from aoii_gym._scoring.training import PASSIVE_WRAPPERS, Training, steps_as
from aoii_gym._scoring.wrapped import layers_of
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
    # A checkpoint keeps these arguments, and a file may change. One that is missing here may be
    # on the runners' nodes.
    scenario = options.get("scenario")
    parts = scenario if isinstance(scenario, list | tuple) else [scenario]
    paths = [Path(part).expanduser() for part in parts if isinstance(part, str | os.PathLike)]
    if scenario and any(path.is_file() for path in paths):
        resolved = resolve(scenario, options.get("overrides"))
        env_config |= {"scenario": tomllib.loads(resolved.toml), "overrides": None}
    if token := options.get("token"):
        env_config["token"] = Secret(token)
    config.environment(_ENV_NAME, env_config=env_config)
    config.env_runners(env_runner_cls=_PoolRunner, gym_env_vectorize_mode="vector_entry_point")
    return config


def greedy_policy(algorithm: Algorithm) -> BatchPolicy:
    """The algorithm's present policy without exploration, as `aoii_gym.evaluate` takes it."""
    module, config = algorithm.get_module(), algorithm.config
    assert module
    assert config

    def act(observations: Array) -> Array:
        with torch.no_grad():
            output = module.forward_inference({Columns.OBS: torch.from_numpy(observations)})
        if Columns.ACTIONS in output:
            return np.asarray(output[Columns.ACTIONS])
        return np.asarray(output[Columns.ACTION_DIST_INPUTS].argmax(dim=-1))

    has_connectors = config._env_to_module_connector or config._module_to_env_connector
    policy: Any = _ConnectedPolicy(algorithm) if has_connectors or module.is_stateful() else act
    assert algorithm.env_runner_group
    found = algorithm.env_runner_group.foreach_env_runner(_training_of)
    training = policy.aoii_training = next(filter(None, found), Training())
    configured = config.env_config.get("observation", "state")
    policy.aoii_observation = training.get("observation", configured)
    return cast(BatchPolicy, policy)


def _training_of(runner: Any) -> Training | None:
    """Returns what a runner's environments show, and which wrappers may change that."""
    if runner.env is None:
        return None
    vector = gymnasium.wrappers.vector
    passive = (
        *PASSIVE_WRAPPERS,
        *(AoIIEnv, AoIIVectorEnv, _RunnerEnv, gymnasium.vector.SyncVectorEnv),
        *(vector.DictInfoToList, vector.RecordEpisodeStatistics, vector.NormalizeReward),
        gymnasium.vector.VectorRewardWrapper,
    )
    layers = list(layers_of(runner.env))
    names = {type(layer).__name__: None for layer in layers[::-1] if not steps_as(layer, passive)}
    ours = (layer._training for layer in layers if isinstance(layer, AoIIEnv | AoIIVectorEnv))
    return next(ours, Training()) | {"wrappers": list(names)}


class _ConnectedPolicy:
    """Acts through copies of an algorithm's connectors, which work on episodes one by one."""

    def __init__(self, algorithm: Any) -> None:
        self._module = algorithm.get_module()
        self._lookback = algorithm.config.episode_lookback_horizon
        self._to_module, self._to_env = copy.deepcopy(
            (
                algorithm.env_to_module_connector or algorithm.env_runner._env_to_module,
                algorithm.module_to_env_connector or algorithm.env_runner._module_to_env,
            )
        )
        for connector in self._to_module.connectors:
            connector._update_stats = False
        self._episodes: list[Any] = []
        self._outputs: dict[str, Any] = {}

    def __call__(self, observations: Array) -> Array:
        self._record(observations)
        call = {"rl_module": self._module, "episodes": self._episodes, "shared_data": {}}
        batch = self._to_module(batch={}, explore=False, **call)
        if not batch[Columns.OBS].isfinite().all():
            raise ValueError("this policy cannot be scored: its connectors need the rewards")
        with torch.no_grad():
            batch = self._module.forward_inference(batch)
        self._outputs = self._to_env(batch=batch, explore=False, **call)
        return np.asarray(self._outputs[Columns.ACTIONS])

    def _record(self, observations: Array) -> None:
        if len(self._episodes) != len(observations):
            self._episodes = [SingleAgentEpisode(observations=[row]) for row in observations]
            return
        for index, episode in enumerate(self._episodes):
            outputs = {name: values[index] for name, values in self._outputs.items()}
            action = outputs.pop(Columns.ACTIONS)
            # A policy is told no rewards, so a connector that reads one must not get a number.
            episode.add_env_step(observations[index], action, np.nan, extra_model_outputs=outputs)
            if len(episode) > 100:
                self._episodes[index] = episode.cut(self._lookback)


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
