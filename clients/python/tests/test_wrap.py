"""Scoring a function under Gymnasium's wrappers."""

import copy
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import vector

import aoii_gym
from support import ENV_ID

QUICK = {"steps": 16, "regret": False}
pytestmark = pytest.mark.filterwarnings("ignore:the intervals of this score")


def oldest(states):
    aoii = states[:, 5::4]
    return np.where(aoii.any(axis=1), aoii.argmax(axis=1) + 1, 0)


class Reversed(gym.vector.VectorWrapper):
    """Reverses the columns of the observations, and the numbers of the actions."""

    def reset(self, **arguments):
        observations, info = self.env.reset(**arguments)
        return observations[:, ::-1], info

    def step(self, actions):
        observations, *rest = self.env.step(5 - actions)
        return observations[:, ::-1], *rest


@pytest.mark.parametrize("overrides", [{}, {"caps.aoii": 255}])
def test_wrappers_are_applied_on_the_same_paths(client, overrides):
    def backwards(states):
        assert states.dtype == (np.int16 if overrides else np.uint8)
        return 5 - oldest(states[:, ::-1])

    options = {"steps": 3000, "seed": 7, "regret": not overrides, "overrides": overrides}
    plain = client.evaluate(oldest, **options).as_dict()
    wrapped = client.evaluate(backwards, wrap=Reversed, **options).as_dict()
    assert wrapped == plain | {"agent": "backwards"}


def test_a_page_is_drawn_under_wrappers(address, tmp_path):
    options = {"steps": 3000, "out": tmp_path / "page.html", "address": address}
    wrapped = aoii_gym.explain(lambda s: 5 - oldest(s[:, ::-1]), wrap=Reversed, **options)
    assert wrapped.cost == aoii_gym.explain(oldest, **options).cost


def test_wrappers_are_given_the_true_rewards(client):
    rewards, expected = [], []

    class Watching(gym.vector.VectorRewardWrapper):
        def rewards(self, values):
            rewards.append(values)
            return values

    def policy(states):
        aoii, actions = states[:, 5::4], oldest(states)
        expected.append(-(aoii.mean(axis=1) + 2 * (aoii > 2).mean(axis=1) + 0.1 * (actions > 0)))
        return actions

    client.evaluate(policy, wrap=Watching, **QUICK)
    np.testing.assert_allclose(rewards, expected[:-1], rtol=1e-6)


def test_a_normaliser_of_training_is_used_and_not_taught(client):
    training = vector.NormalizeObservation(gym.make_vec(ENV_ID, 64, observation="features"))
    training.reset(seed=0)
    for _ in range(20):
        training.step(np.zeros(64, int))
    before = copy.deepcopy(training.obs_rms)

    def wrap(envs):
        envs = vector.NormalizeObservation(envs)
        envs.obs_rms = training.obs_rms
        return envs

    def policy(normalised):
        return normalised.argmax(axis=1) % 6

    def by_hand(features):
        return policy((features - before.mean) / np.sqrt(before.var + 1e-8))

    options = {"observation": "features", **QUICK}
    assert (
        client.evaluate(policy, wrap=wrap, **options).cost
        == client.evaluate(by_hand, **options).cost
    )
    np.testing.assert_equal(vars(training.obs_rms), vars(before))
    assert training.update_running_mean
    with pytest.warns(UserWarning, match="learnt no statistics"):
        client.evaluate(policy, wrap=vector.NormalizeObservation, **options)


class Twice(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


def test_wrappers_of_single_environments_keep_their_memory_and_may_step_twice(client):
    def wrap(envs):
        return envs.wrap_each(lambda env: Twice(gym.wrappers.FrameStackObservation(env, 2)))

    seen, held = [], []

    def by_hand(states):
        seen.append(states)
        if len(seen) % 2:
            held.append(oldest(seen[-2:][0]))
        return held[-1]

    wrapped = client.evaluate(lambda frames: oldest(frames[:, 0]), wrap=wrap, **QUICK)
    assert wrapped.cost == client.evaluate(by_hand, **QUICK).cost


def test_the_class_of_a_single_wrapper_is_put_around_each_environment():
    class Idle(gym.ActionWrapper):
        def action(self, action):
            return 0

    assert aoii_gym.evaluate(oldest, wrap=Idle, **QUICK).idle == 1


def test_the_policy_stays_on_the_callers_thread():
    def policy(states):
        assert threading.current_thread() is threading.main_thread()
        return oldest(states)

    assert aoii_gym.evaluate(policy, wrap=lambda envs: envs, **QUICK).idle < 1


class Resetting(gym.vector.VectorWrapper):
    def step(self, actions):
        self.env.step(actions)
        self.env.reset()


class Interrupted(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        raise KeyboardInterrupt


class Uneven(gym.Wrapper):
    def step(self, action):
        if action:
            self.env.step(action)
        return self.env.step(action)


@pytest.mark.parametrize(
    ("wrap", "error", "cause"),
    [
        (3, TypeError, "got int"),
        (lambda envs: None, ValueError, "NoneType does not hold them"),
        (lambda envs: gym.make_vec(ENV_ID, envs.num_envs), ValueError, "does not hold them"),
        (lambda envs: envs.wrap_each(lambda env: gym.make(ENV_ID)), ValueError, "it is given"),
        (lambda envs: Twice(envs), (AssertionError, TypeError), "wrap_each"),
        (lambda envs: 1 / 0, ZeroDivisionError, "division"),
        (lambda envs: vector.TransformAction(envs, lambda a: a + 40), ValueError, "out of range"),
        (lambda envs: envs.step(envs.action_space.sample()), ValueError, "does not hold them"),
        (Resetting, RuntimeError, "one unbroken run"),
        (Uneven, RuntimeError, "same number of steps"),
        (Interrupted, KeyboardInterrupt, None),
    ],
)
def test_a_faulty_wrap_is_named_and_leaves_no_thread(client, wrap, error, cause):
    threads = threading.active_count()
    with pytest.raises(error, match=cause):
        client.evaluate(oldest, wrap=wrap, **QUICK)
    assert threading.active_count() == threads
    assert client.evaluate("idle", **QUICK).idle == 1


def test_a_built_in_agent_takes_no_wrappers():
    with pytest.raises(ValueError, match="not for the agent 'tbp'"):
        aoii_gym.evaluate("tbp", wrap=Reversed)
