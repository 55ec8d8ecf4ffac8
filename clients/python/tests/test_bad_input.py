import gc
import pickle

import numpy as np
import pytest

import aoii_gym


@pytest.mark.parametrize(
    ("actions", "error", "cause"),
    [
        ([0, 6, 0], ValueError, "action 6 of environment 1 is out of range: expected 0 to 5"),
        ([0, 0, -1], ValueError, "action -1 of environment 2"),
        ([256, 0, 0], ValueError, "action 256 of environment 0"),
        (np.array([0, 0, 77], np.uint8), ValueError, "INVALID_ARGUMENT.*77"),
        ([0, 0], ValueError, r"shape \(3,\).*got \(2,\)"),
        ([0] * 6, ValueError, r"got \(6,\)"),
        ([[0, 0, 0]], ValueError, r"got \(1, 3\)"),
        (np.array([0, 2**63, 0], np.uint64), ValueError, f"action {2**63} of environment 1"),
        (None, ValueError, r"got \(\)"),
        ([0, 0.5, np.nan], TypeError, "integers, not float64"),
    ],
)
def test_bad_actions_are_named_and_move_nothing(make, actions, error, cause):
    envs = make(3)
    envs.reset(seed=0)
    before = envs.get_state()
    with pytest.raises(error, match=cause):
        envs.step(actions)
    assert envs.get_state() == before
    assert (envs.step([0, 0, 0])[0][:, 4] == 1).all()


@pytest.mark.parametrize("wrong", [6, -1, 256, 2**32 + 1])
def test_a_bad_action_among_many_is_named(make, wrong):
    envs = make(1000)
    envs.reset()
    with pytest.raises(ValueError, match=f"action {wrong} of environment 999"):
        envs.step([0] * 999 + [wrong])


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"seed": -1}, ValueError, "seed must be from 0"),
        ({"seed": 0.5}, TypeError, "seed must be a whole number"),
        ({"seed": [1, 2]}, ValueError, "seed"),
        ({"seed": []}, ValueError, "seed"),
        ({"options": {"reset_mask": [True]}}, ValueError, "reset_mask of 3 booleans"),
        ({"options": {"reset_mask": [0, 1, 2]}}, ValueError, "reset_mask of 3 booleans"),
        ({"options": {"mask": [True] * 3}}, ValueError, "the reset options are 'reset_mask'"),
    ],
)
def test_bad_resets_are_named_and_move_nothing(make, arguments, error, cause):
    envs = make(3)
    envs.reset(seed=0)
    envs.step([1, 2, 3])
    before = envs.get_state()
    with pytest.raises(error, match=cause):
        envs.reset(**arguments)
    assert envs.get_state() == before


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"scenario": {"recievers": 3}}, ValueError, "recievers"),
        ({"scenario": {"cost": {"risk_weight": np.nan}}}, ValueError, "cost.risk_weight"),
        ({"scenario": {"cost": {"risk_weight": None}}}, TypeError, "cost.risk_weight"),
        ({"overrides": {"channel.unicast": 1.2}}, ValueError, r"channel.unicast.*1\.2"),
        ({"overrides": ["receivers=2"]}, TypeError, "expected a dict"),
        ({"scenario": "paper"}, ValueError, "paper-receivers"),
        ({"scenario": "absent.toml"}, FileNotFoundError, "absent.toml"),
        ({"scenario": 4}, TypeError, "a preset, a path or a dict"),
        ({"observation": "pixels"}, ValueError, "'state' or 'features'"),
        ({"episode_steps": 0}, ValueError, "episode_steps"),
        ({"num_envs": 0}, ValueError, "num_envs"),
        ({"num_envs": 4 * 10**9}, aoii_gym.ServerError, "RESOURCE_EXHAUSTED.*max-"),
        ({"autoreset_mode": "never"}, ValueError, "SameStep"),
        ({"render_mode": "human"}, ValueError, "rgb_array"),
        ({"adress": "127.0.0.1:1"}, TypeError, "adress"),
        ({"address": "http://127.0.0.1:1"}, ValueError, "HOST:PORT"),
        ({"timeout": 0}, ValueError, "timeout"),
    ],
)
def test_bad_arguments_are_named(make, options, error, cause):
    with pytest.raises(error, match=cause):
        make(**{"num_envs": 2, **options})


def test_a_step_needs_a_reset_first_and_after_truncation(make):
    env = make(episode_steps=1)
    for _ in range(2):
        with pytest.raises(aoii_gym.ServerError, match=r"(?s)FAILED_PRECONDITION.*reset"):
            env.step(0)
        env.reset()
        assert env.step(0)[3]


def test_send_and_recv_must_alternate(make):
    envs = make(1)
    envs.reset()
    with pytest.raises(RuntimeError, match=r"call send\(\) before"):
        envs.recv()
    envs.send([0])
    with pytest.raises(RuntimeError, match=r"call recv\(\) before"):
        envs.send([0])
    assert envs.recv()[0][0, 4] == 1


def test_a_closed_environment_says_so(make):
    env = make()
    env.reset()
    env.close()
    with pytest.raises(RuntimeError, match="closed"):
        env.step(0)


# Gymnasium 1.1 closes an environment on deletion, and an error there fails the test as a warning.
def test_a_refused_call_or_pickle_gives_no_second_error():
    with pytest.raises(TypeError, match="positional"):
        aoii_gym.AoIIVectorEnv(3, "paper-receivers")
    with pytest.raises((EOFError, pickle.UnpicklingError)):
        pickle.loads(pickle.dumps(aoii_gym.AoIIVectorEnv(3), protocol=3)[:-20])
    gc.collect()


def test_a_damaged_or_foreign_state_is_refused_and_moves_nothing(make):
    envs = make(3)
    envs.reset()
    state = envs.get_state()
    for bad in (b"", state[:-1], make(4).get_state()):
        with pytest.raises(ValueError, match="snapshot"):
            envs.set_state(bad)
    assert envs.get_state() == state
