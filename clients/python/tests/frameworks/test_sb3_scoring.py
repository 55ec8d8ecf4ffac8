"""A Stable-Baselines3 model is scored as it was trained, or the user is told."""

import copy
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecCheckNan,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

import aoii_gym
from aoii_gym.sb3 import AoIIVecEnv, GapCallback
from support import ENV_ID

pytestmark = pytest.mark.filterwarnings(
    "ignore:the intervals of this score", "ignore:.*fork:DeprecationWarning"
)
both_learners = pytest.mark.parametrize("learner", [PPO, DQN])


def pool(**options):
    return AoIIVecEnv(4, observation="features", **options)


def single(**options):
    return gym.make(ENV_ID, observation="features", **options)


def trained(learner, envs, **options):
    small = {"n_steps": 16, "batch_size": 16, "n_epochs": 1}
    if learner is DQN:
        small = {"buffer_size": 100, "learning_starts": 16}
    return learner("MlpPolicy", envs, seed=0, **small).learn(64, **options)


def cost(policy, *scenario, **options):
    return aoii_gym.evaluate(policy, *scenario, steps=16, regret=False, **options).cost


def by_hand(model, prepare=lambda features: features, finish=lambda actions: actions):
    def act(features):
        return finish(model.predict(prepare(features), deterministic=True)[0])

    return cost(act, observation="features")


@pytest.fixture
def reloaded(tmp_path):
    def reload(model, env=None, noted=True):
        """Without `noted`, the file is as version 0.2 left it."""
        if not noted:
            vars(model.action_space).pop("aoii_training", None)
        model.save(tmp_path / "model")
        return type(model).load(tmp_path / "model", env)

    return reload


class Negated(VecEnvWrapper):
    def reset(self):
        return -self.venv.reset()

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return -observations, *rest


class Rotated(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step_async((actions + 1) % 6)

    def step_wait(self):
        return self.venv.step_wait()


class RotatedOne(gym.ActionWrapper):
    def action(self, action):
        return (action + 1) % 6


class Halved(gym.RewardWrapper):
    def reward(self, reward):
        return reward / 2


class RotatedEnv(aoii_gym.AoIIEnv):
    def step(self, action):
        return super().step((action + 1) % 6)


@both_learners
@pytest.mark.parametrize("noted", [True, False])
def test_a_loaded_model_scores_as_before_saving(learner, noted, reloaded):
    model = trained(learner, pool())
    assert cost(reloaded(model, noted=noted)) == cost(model) == by_hand(model)


@both_learners
@pytest.mark.parametrize(
    "envs",
    [
        pool,
        lambda: VecCheckNan(VecMonitor(VecNormalize(pool(), norm_obs=False))),
        lambda: Halved(single(max_episode_steps=10)),
        lambda: make_vec_env(single, 2),
    ],
)
def test_wrappers_that_change_nothing_for_the_policy_are_left_out(learner, envs, reloaded):
    model = trained(learner, envs())
    assert cost(model) == cost(reloaded(model)) == cost(reloaded(model, pool())) == by_hand(model)


@pytest.mark.parametrize("order", ["n", "nm", "mnm", "ns", "sn", "nsm", "nn", "ss"])
def test_known_wrappers_are_repeated_once_each_and_not_disturbed(order, address):
    kinds = {"n": VecNormalize, "m": VecMonitor, "s": lambda envs: VecFrameStack(envs, 2)}
    envs, layers = pool(), []
    for letter in order:
        envs = kinds[letter](envs)
        layers.append(envs)
    model = trained(PPO, envs)
    frames = {}

    def prepare(rows):
        for letter, layer in zip(order, layers, strict=True):
            if letter == "n":
                rows = layer.normalize_obs(rows)
            elif letter == "s":
                frames[layer], rows = rows, np.hstack([frames.get(layer, 0 * rows), rows])
        return rows

    def state():
        own = [vars(layer).get("obs_rms") or vars(layer).get("stacked_obs") for layer in layers]
        flags = [vars(layer).get("training") for layer in layers]
        arrays = [{k: v for k, v in vars(each).items() if "space" not in k} for each in own if each]
        return copy.deepcopy([arrays, flags, envs.env_method("get_state")])

    before = state()
    assert cost(model, address=address) == by_hand(model, prepare)
    np.testing.assert_equal(state(), before)


@both_learners
@pytest.mark.parametrize("env", [lambda: None, pool, lambda: VecNormalize(pool())])
def test_a_model_that_lost_its_normaliser_is_refused(learner, env, reloaded):
    model = trained(learner, VecNormalize(pool()))
    with pytest.raises(ValueError, match="VecNormalize"):
        cost(reloaded(model, env()))
    with pytest.raises(ValueError, match="VecNormalize"):
        cost(model.policy)
    # In an older file, an off-policy learner that is given an environment keeps no sure sign.
    loaded = reloaded(model, env(), noted=False)
    unsure = learner is DQN and env is pool
    told = pytest.warns if unsure else pytest.raises
    with told(UserWarning if unsure else ValueError, match="VecNormalize"):
        cost(loaded)


def test_a_normaliser_that_training_did_not_have_is_refused(reloaded):
    normaliser = trained(PPO, VecNormalize(pool())).env
    with pytest.raises(ValueError, match="trained under no wrapper"):
        cost(reloaded(trained(PPO, pool()), normaliser))


def test_wrap_takes_a_saved_normaliser(address, reloaded, tmp_path):
    # SB3's own DQN cannot train under this order of wrappers.
    model = trained(PPO, VecFrameStack(VecNormalize(pool()), 2))
    model.get_vec_normalize_env().save(tmp_path / "statistics")

    def wrap(envs):
        return VecFrameStack(VecNormalize.load(tmp_path / "statistics", envs), 2)

    loaded = reloaded(model)
    assert cost(loaded, wrap=wrap, address=address) == cost(model)

    def function(rows):
        return loaded.predict(rows, deterministic=True)[0]

    assert cost(function, observation="features", wrap=lambda e: wrap(e.as_sb3())) == cost(model)
    # The error is SB3's, and the advice is a note on it.
    with pytest.raises(AssertionError, match="as_sb3"):
        cost(function, observation="features", wrap=wrap)
    with pytest.raises(ValueError, match="every wrapper of training"):
        cost(loaded, wrap=lambda envs: envs)
    with pytest.warns(UserWarning, match="wrap adds none"):
        cost(loaded, wrap=lambda envs: VecFrameStack(envs, 2))
    with pytest.warns(UserWarning, match="learnt no statistics"):
        cost(loaded, wrap=lambda envs: VecFrameStack(VecNormalize(envs), 2))


def test_wrap_neither_teaches_shared_statistics_nor_steps_the_training_environments():
    model = trained(PPO, training := VecNormalize(pool()))
    before = copy.deepcopy([vars(training.obs_rms), training.env_method("get_state")])

    def wrap(envs):
        envs = VecNormalize(envs)
        envs.obs_rms = training.obs_rms
        return envs

    assert cost(model, wrap=wrap) == cost(model)
    with pytest.raises(ValueError, match="does not hold them"):
        cost(model, wrap=lambda envs: training)
    np.testing.assert_equal([vars(training.obs_rms), training.env_method("get_state")], before)
    assert training.training


ROTATE = {"finish": lambda actions: (actions + 1) % 6}


@pytest.mark.parametrize(
    ("envs", "name", "wrap", "stages"),
    [
        (lambda: VecMonitor(Negated(pool())), "Negated", Negated, {"prepare": np.negative}),
        (lambda: Rotated(pool()), "Rotated", Rotated, ROTATE),
        (lambda: RotatedOne(single()), "RotatedOne", RotatedOne, ROTATE),
        (lambda: RotatedEnv(observation="features"), "RotatedEnv", RotatedOne, ROTATE),
        (
            lambda: Negated(DummyVecEnv([single, lambda: RotatedOne(single())])),
            "RotatedOne and Negated",
            lambda envs: Negated(envs.wrap_each(RotatedOne)),
            {"prepare": np.negative, **ROTATE},
        ),
    ],
)
def test_a_users_wrapper_is_refused_until_wrap_gives_it(
    envs, name, wrap, stages, address, reloaded
):
    model = trained(PPO, envs())
    expected = by_hand(model, **stages)
    assert expected != by_hand(model)
    for each in (model, reloaded(model), reloaded(model, pool())):
        with pytest.raises(ValueError, match=f"(?s){name}.*wrap="):
            cost(each, observation="features")
        assert cost(each, wrap=wrap, address=address) == expected


def test_wrappers_in_other_processes_are_seen():
    plain = trained(PPO, SubprocVecEnv([lambda: Halved(single())], "fork"))
    rotated = trained(PPO, SubprocVecEnv([lambda: RotatedOne(single())], "fork"))
    try:
        assert cost(plain) == by_hand(plain)
        with pytest.raises(ValueError, match="RotatedOne"):
            cost(rotated)
    finally:
        plain.env.close()
        rotated.env.close()


def test_the_callback_takes_wrap_and_leaves_the_training_as_it_was():
    callback = GapCallback(every=32, steps=16, wrap=Rotated)
    watched = trained(DQN, Rotated(pool()), callback=callback)
    assert callback.curve[-1].cost == by_hand(watched, **ROTATE)
    unwatched = trained(DQN, Rotated(pool()))
    np.testing.assert_equal(*(m.policy.parameters_to_vector() for m in (watched, unwatched)))


@pytest.mark.parametrize(
    "envs", [pool, lambda **options: VecFrameStack(pool(**options), 2), single]
)
def test_a_model_of_another_scenario_gives_a_warning_unless_one_is_named(envs, reloaded, tmp_path):
    scenario = {"channel": {"broadcast": 0.3}}
    model = trained(PPO, envs(scenario=scenario))
    for each in (model, reloaded(model, envs())):
        with pytest.warns(UserWarning, match=r"differs in channel\.broadcast\n"):
            assert cost(each) == cost(each, "paper-receivers")
        assert cost(each, scenario) == cost(each, overrides={"channel.broadcast": 0.3})
    with pytest.warns(UserWarning, match="default scenario"):
        aoii_gym.explain(model, out=tmp_path / "page.html", steps=16)


def test_a_saved_model_needs_no_aoii_gym_to_load(tmp_path):
    trained(PPO, pool()).save(tmp_path / "model")
    code = "import sys; sys.modules['aoii_gym'] = None\n"
    code += "import stable_baselines3 as sb3; print(sb3.PPO.load('model').action_space)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path) == b"Discrete(6)\n"


def test_options_of_a_reset_give_a_warning():
    envs = pool()
    envs.set_options({"start": 3})
    with pytest.warns(UserWarning, match="ignores.*'start'"):
        envs.reset()
