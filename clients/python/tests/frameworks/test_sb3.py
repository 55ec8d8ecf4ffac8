import json

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import aoii_gym
from aoii_gym.sb3 import AoIIVecEnv, GapCallback
from support import ENV_ID, run_example

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def test_sb3s_own_checker_passes(make):
    check_env(make())


@pytest.mark.parametrize("start_method", [None, "fork", "spawn"])
def test_equals_sb3s_own_vec_envs_over_single_envs(address, start_method):
    options = {"address": address, "episode_steps": 4, "regret": True}
    native = AoIIVecEnv(2, **options)
    makers = [lambda: gym.make(f"aoii_gym:{ENV_ID}", **options)] * 2
    theirs = SubprocVecEnv(makers, start_method) if start_method else DummyVecEnv(makers)
    native.seed(3)
    theirs.seed(3)
    assert_equal(native.reset(), theirs.reset())
    for actions in np.random.default_rng(0).integers(6, size=(12, 2)):
        native.step_async(actions)
        step = native.step_wait()
        assert_equal(step, theirs.step(actions))
    assert step[3][0]["TimeLimit.truncated"]
    assert "terminal_observation" in step[3][0]
    theirs.close()


def test_a_step_is_repeated_under_a_wrapper_after_a_connection_error(serve):
    server, actions = serve(), np.array([1, 5])
    envs, calm = (
        VecFrameStack(AoIIVecEnv(2, observation="features", address=address, timeout=0.5), 2)
        for address in (server.address, None)
    )
    for each in (envs, calm):
        each.seed(3)
        each.reset()
    server.kill()
    with pytest.raises(ConnectionError):
        envs.step(actions)
    serve(listen=server.address)
    for _ in range(5):
        assert_equal(envs.step(actions), calm.step(actions))
    envs.close()


@pytest.mark.parametrize("algorithm", ["dqn", "ppo"])
def test_the_example_beats_the_baselines_and_logs_its_gap(algorithm, tmp_path):
    run_example("train_sb3.py", algorithm, "--slots", 100_000, "--out", tmp_path)
    score = json.loads((tmp_path / "score.json").read_text())
    assert score["gap"] < min(aoii_gym.evaluate(agent).gap for agent in ("tbp", "maup"))
    logs = EventAccumulator(str(tmp_path / f"{algorithm.upper()}_1")).Reload()
    gaps = [event.value for event in logs.Scalars("aoii/gap")]
    assert len(gaps) >= 5
    assert gaps[-1] == pytest.approx(score["gap"], abs=0.02)


def test_the_callback_scores_on_the_training_scenario(address, client):
    wide = {"receivers": 10}
    model = PPO("MlpPolicy", AoIIVecEnv(4, address=address, scenario=wide), n_steps=16)
    callback = GapCallback(every=64, steps=1000, client=client)
    model.learn(128, callback=callback)
    assert [point.slots for point in callback.curve] == [64, 128]
    assert callback.curve[-1].cost == client.evaluate(model, wide, steps=1000).cost


def cost(policy, **options):
    return aoii_gym.evaluate(policy, steps=2000, regret=False, **options).cost


def test_a_recurrent_model_keeps_its_memory():
    envs = AoIIVecEnv(4, observation="features")
    model = RecurrentPPO("MlpLstmPolicy", envs, policy_kwargs={"lstm_hidden_size": 16}, seed=0)
    state = None

    def remembering(features):
        nonlocal state
        actions, state = model.predict(features, state, deterministic=True)
        return actions

    def forgetful(features):
        return model.predict(features, deterministic=True)[0]

    expected = cost(remembering, observation="features")
    assert cost(model) == cost(model) == expected != cost(forgetful, observation="features")


def test_a_model_is_scored_on_stacked_frames():
    envs = VecFrameStack(AoIIVecEnv(256, observation="features"), 3)
    model = PPO("MlpPolicy", envs, seed=0)

    def by_hand(features):
        stacked, _ = envs.stacked_obs.update(features, np.zeros(256, bool), [{}] * 256)
        return model.predict(stacked, deterministic=True)[0]

    assert cost(model) == cost(by_hand, observation="features")


def test_a_model_is_scored_on_flattened_states():
    env = gym.make(ENV_ID)
    model = PPO("MlpPolicy", gym.wrappers.FlattenObservation(env), seed=0)

    def by_hand(states):
        rows = np.array([gym.spaces.flatten(env.observation_space, row) for row in states])
        return model.predict(rows, deterministic=True)[0]

    assert cost(model) == cost(by_hand)


@pytest.mark.parametrize(
    "wrap",
    [
        gym.wrappers.NormalizeObservation,
        lambda env: gym.wrappers.FrameStackObservation(env, 2),
        lambda env: gym.wrappers.TransformObservation(env, np.sqrt, env.observation_space),
    ],
)
def test_other_observations_are_refused_before_training(wrap):
    model = PPO("MlpPolicy", wrap(gym.make(ENV_ID, observation="features")))
    with pytest.raises(ValueError, match="cannot be scored"):
        model.learn(64, callback=GapCallback())
    assert model.num_timesteps == 0


def test_a_model_that_was_loaded_without_its_normaliser_is_refused(tmp_path):
    envs = VecNormalize(AoIIVecEnv(4, observation="features"))
    PPO("MlpPolicy", envs, n_steps=16).learn(64).save(tmp_path / "model")
    with pytest.raises(ValueError, match="VecNormalize"):
        cost(PPO.load(tmp_path / "model"))
    assert cost(PPO.load(tmp_path / "model", envs)) > 0


def test_a_model_that_learns_for_the_budget_is_counted_and_within_it(address, tmp_path):
    def build(setting, seed):
        envs = setting.make_sb3_vec(4, seed=seed, observation="features", episode_steps=10)
        return PPO("MlpPolicy", envs, n_steps=16, seed=seed).learn(setting.budget)

    common = {"agent": "ppo", "out": tmp_path / "results.json", "address": address}
    suite = {"two": {"receivers": 2}}
    runs = aoii_gym.benchmark(build, suite=suite, budget=256, seeds=[0, 1], steps=1000, **common)
    assert [(run["slots"], "over_budget" in run) for run in runs] == [(256, False)] * 2
    assert 0 < runs[0]["cumulative_regret"] != runs[1]["cumulative_regret"]


def test_memory_pays_where_acknowledgements_get_lost():
    printed = run_example("train_sb3_memory.py")
    without, with_memory = map(json.loads, printed.splitlines())
    assert with_memory["cost"] < 0.9 * without["cost"]


def test_a_family_behaves_as_under_dummy_vec_env(address):
    family = {"channel": {"ack_loss": 0.5}, "vary": {"channel.broadcast": [0.1, 0.3, 0.5, 0.7]}}
    options = {"scenario": family, "true_state": True, "episode_steps": 3, "address": address}
    both = AoIIVecEnv(5, **options), DummyVecEnv([lambda: aoii_gym.AoIIEnv(**options)] * 5)
    results = []
    for envs in both:
        envs.seed(0)
        envs.set_options([{"member": row % 4} for row in range(5)])
        results.append([envs.reset(), list(envs.reset_infos)])
        for action in range(6):
            results[-1] += [envs.step(np.full(5, action)), list(envs.reset_infos)]
        envs.close()
    np.testing.assert_equal(*results)
    assert [info["member"] for info in results[0][1]] == [0, 1, 2, 3, 0]
