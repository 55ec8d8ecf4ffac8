"""Finds the wrappers that a Stable-Baselines3 model was trained under, and repeats known ones."""

import copy
import re
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecCheckNan,
    VecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
    VecVideoRecorder,
)
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from aoii_gym import _native
from aoii_gym._arrays import Array
from aoii_gym._scoring.envs import ScoringEnvs, SingleWrap
from aoii_gym._scoring.training import PASSIVE_WRAPPERS, Training, refusal, steps_as, training_of
from aoii_gym._scoring.wrapped import is_blank, layers_of
from aoii_gym._warnings import warn
from aoii_gym.sb3 import AoIIVecEnv

# Flattening is known from the model's observation space, even after `load`.
_PASSIVE_SINGLE = (*PASSIVE_WRAPPERS, Monitor, gymnasium.wrappers.FlattenObservation)
_PASSIVE = (VecMonitor, VecCheckNan, VecVideoRecorder)


class ScoringVecEnv(AoIIVecEnv):
    """The scoring environments as a `VecEnv`."""

    def __init__(self, envs: Any) -> None:
        self.env: ScoringEnvs = envs
        self._wrap(envs)

    def wrap_each(self, wrap: SingleWrap) -> "ScoringVecEnv":
        """Puts each environment under Gymnasium wrappers that are made for a single one."""
        return ScoringVecEnv(self.env.wrap_each(wrap))

    def reset(self) -> Any:
        return self.env.reset()[0]

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, ended, _ = self.env.step(self._actions)
        infos = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        return observations, rewards, ended, infos

    step = VecEnv.step


def note_training(model: Any, training: Training) -> None:
    # Each environment of a `DummyVecEnv` calls this.
    if training_of(model.action_space).get("started") != model.start_time:
        # Other models may share the space.
        space = model.action_space = model.policy.action_space = copy.copy(model.action_space)
        names = _names(_active_layers(model.env))
        space.aoii_training = training | {"wrappers": names, "started": model.start_time}


def known_wrappers(model: Any, scenario: _native.Scenario) -> list[Any]:
    """Returns the wrappers to repeat, from the inside out, or refuses the model."""
    envs = getattr(model, "env", None)
    trained = training_of(getattr(model, "action_space", None)).get("wrappers")
    layers = _active_layers(envs) if isinstance(envs, VecEnv) else []
    if unknown := [layer for layer in layers if type(layer) not in (VecNormalize, VecFrameStack)]:
        raise refusal(f"{_listed(_names(unknown))} may change its observations or actions")
    if trained is not None and trained != _names(layers):
        raise refusal(
            f"it was trained under {_listed(trained)}, but now has {_listed(_names(layers))}"
        )
    if getattr(model, "num_timesteps", 0) and any(map(is_blank, layers)):
        raise refusal("its VecNormalize is new, and lacks the statistics of training")
    if trained is None and not any(isinstance(layer, VecNormalize) for layer in layers):
        _look_for_lost_wrappers(model, scenario, is_stacked=bool(layers))
    return layers


def repeat(wrappers: list[Any], envs: VecEnv) -> VecEnv:
    """Puts `envs` under new wrappers that are like these."""
    for wrapper in wrappers:
        if isinstance(wrapper, VecNormalize):
            inner, envs = envs, copy.deepcopy(wrapper)
            envs.set_venv(inner)
        else:
            stack = wrapper.stacked_obs
            envs = VecFrameStack(envs, stack.n_stack, "first" if stack.channels_first else "last")
    return envs


def check_wrapped(model: Any, envs: Any) -> None:
    """Compares what `wrap` returned with what the model was trained on."""
    if isinstance(envs, VecEnv):
        seen, actions = envs.observation_space, envs.action_space
    else:
        seen, actions = envs.single_observation_space, envs.single_action_space
    if seen.shape != model.observation_space.shape or actions != model.action_space:
        raise ValueError(
            f"the model maps {model.observation_space} to {model.action_space}, "
            f"but the environments from wrap have {seen} and {actions}\n"
            "  wrap must add every wrapper of training; check the scenario and observation= too"
        )
    trained = training_of(model.action_space).get("wrappers")
    if trained is None:
        trained = _names(_vector_layers(getattr(model, "env", None)))
    if "VecNormalize" in trained and not any("obs_rms" in vars(each) for each in layers_of(envs)):
        warn("this model was trained under a VecNormalize, but wrap adds none")


def _vector_layers(envs: Any) -> list[Any]:
    layers: list[Any] = []
    while isinstance(envs, VecEnvWrapper):
        scales_rewards_only = type(envs) is VecNormalize and not envs.norm_obs
        if not scales_rewards_only and not steps_as(envs, _PASSIVE):
            layers.insert(0, envs)
        envs = envs.venv
    return layers


def _active_layers(envs: VecEnv) -> list[Any]:
    """Returns what may change observations or actions, from the inside out.

    What lies inside the `VecEnv` may be in another process, and is given by name.
    """
    base = envs.unwrapped
    if steps_as(base, [AoIIVecEnv]):
        return _vector_layers(envs)
    if not steps_as(base, [DummyVecEnv, SubprocVecEnv]):
        return [base, *_vector_layers(envs)]
    if getattr(base, "closed", False):
        return ["a wrapper inside the closed SubprocVecEnv", *_vector_layers(envs)]
    is_ours = base.has_attr("_is_plain") and all(base.get_attr("_is_plain"))
    if is_ours and not any(base.env_is_wrapped(_Active)):
        return _vector_layers(envs)
    # An environment prints as `<Monitor<Mine<AoIIEnv<id>>>>`.
    printed = " ".join(base.env_method("__str__"))
    passive = {kind.__name__ for kind in _PASSIVE_SINGLE} | {"AoIIEnv", "aoii_gym"}
    names = [name for name in dict.fromkeys(re.findall(r"<(\w+)", printed)) if name not in passive]
    return [*(names[::-1] or ["a wrapper"]), *_vector_layers(envs)]


class _MatchesActive(type):
    def __instancecheck__(cls, wrapper: Any) -> bool:
        return not steps_as(wrapper, _PASSIVE_SINGLE)


class _Active(gymnasium.Wrapper[Any, Any, Any, Any], metaclass=_MatchesActive):
    """Stands for any wrapper that is not passive, since `env_is_wrapped` only takes a class."""


def _look_for_lost_wrappers(model: Any, scenario: _native.Scenario, is_stacked: bool) -> None:
    """Judges a model that has no note of its wrappers by the last observations that it kept."""
    last, original = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
    if isinstance(last, np.ndarray):
        if last.dtype.kind != "f" or (
            not is_stacked and last.shape[1:] != (scenario.feature_length,)
        ):
            return
        if not scenario.are_features(np.array(last[:, -scenario.feature_length :], np.float32)):
            raise refusal("a wrapper that it now lacks, such as VecNormalize, changed its features")
    elif isinstance(original, np.ndarray) and original.dtype.kind == "f":
        # Off-policy learners keep these with or without a normaliser.
        if not isinstance(model, OffPolicyAlgorithm):
            raise refusal("it was trained under a VecNormalize, which its environment lacks")
        warn(
            "this model does not say whether it was trained under a VecNormalize, and is scored "
            "without one\n  pass wrap= to say which wrappers it had, or load it without env="
        )


def _names(layers: list[Any]) -> list[str]:
    return [layer if isinstance(layer, str) else type(layer).__name__ for layer in layers]


def _listed(names: list[str]) -> str:
    return " and ".join(names) or "no wrapper"
