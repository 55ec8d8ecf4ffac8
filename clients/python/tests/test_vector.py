import copy

import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_equal

from support import play, random_actions, run_example


def comparable(value):
    """NumPy cannot compare the arrays of arrays in `final_obs`."""
    if isinstance(value, dict):
        return {key: comparable(item) for key, item in value.items()}
    if isinstance(value, tuple) or value.dtype == object:
        return [None if item is None else comparable(item) for item in value]
    return value.tolist()


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("observation", ["state", "features"])
def test_equals_sync_vector_env_over_single_envs(make, mode, observation):
    options = {"episode_steps": 5, "observation": observation, "regret": True, "cost_parts": True}
    native = make(3, autoreset_mode=mode, **options)
    sync = make(3, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert native.observation_space == sync.observation_space
    assert native.action_space == sync.action_space

    def reset(mask, seed=None):
        results = [envs.reset(seed=seed, options={"reset_mask": mask}) for envs in (native, sync)]
        assert comparable(results[0]) == comparable(results[1])

    assert comparable(native.reset(seed=7)) == comparable(sync.reset(seed=7))
    truncations = 0
    for step, actions in enumerate(random_actions(native, 40)):
        transition = native.step(actions)
        assert comparable(transition) == comparable(sync.step(actions))
        truncated = transition[3]
        truncations += truncated.sum()
        if mode is AutoresetMode.DISABLED and truncated.any():
            reset(truncated)
        if step == 1:  # From here on the episodes end at different steps.
            reset(np.array([True, False, True]), seed=[3, 4, None])
    assert truncations >= 18


def test_the_last_observation_of_an_episode_is_kept(make):
    ending, endless = make(4, episode_steps=6, autoreset_mode="SameStep"), make(4)
    ending.reset(seed=0)
    endless.reset(seed=0)
    actions = random_actions(ending, 6)
    observations, _, terminated, truncated, info = play(ending, actions)[-1]
    assert_equal(np.stack(info["final_obs"]), play(endless, actions)[-1][0])
    assert truncated.all()
    assert not terminated.any()
    assert not observations[:, 4::4].any()


def test_returned_arrays_are_writable_and_never_overwritten(make):
    envs = make(5, episode_steps=3, regret=True, cost_parts=True, observation="features")
    envs.reset(seed=0)
    first = envs.step(np.ones(5, int))
    saved = copy.deepcopy(first)
    for *arrays, info in play(envs, random_actions(envs, 8)):
        for array in [*arrays, *info.values()]:
            assert array.flags.aligned
            array.fill(1)
    assert_equal(first, saved)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("aoii_cap", [8, 255])
@pytest.mark.parametrize("size", [103, 30_001], ids=["whole", "in parts"])
def test_a_served_run_equals_one_in_this_process(make_at, served, mode, aoii_cap, size):
    options = {"episode_steps": 4, "autoreset_mode": mode, "overrides": {"caps.aoii": aoii_cap}}
    here, there = (make_at(size, cost_parts=True, address=at, **options) for at in (None, served))
    for envs in (here, there):
        envs.reset(seed=0)
        envs.step(np.ones(size, int))
        envs.reset(options={"reset_mask": np.isin(np.arange(size), [30, 31, size - 1])})
    for actions in random_actions(here, 6):
        transition = there.step(actions)
        assert comparable(transition) == comparable(here.step(actions))
        assert transition[0].dtype == there.single_observation_space.dtype
    assert here.get_state() == there.get_state()


@pytest.mark.parametrize("size", [3, 1000])
def test_every_kind_of_integer_gives_the_same_step(make, size):
    envs = make(size)
    actions = random_actions(envs, 1)[0]
    kinds = [actions.astype(dtype) for dtype in ("u1", "i1", ">i2", "u2", "i4", "u8")]
    envs.reset(seed=0)
    expected = envs.step(actions)
    for same in [*kinds, actions.tolist(), actions.repeat(2)[::2], actions[:, None]]:
        envs.reset(seed=0)
        assert_equal(envs.step(same), expected)


def test_seeds_decide_runs_and_unseeded_runs_differ(make):
    def source_paths(seed):
        envs = make(4)
        envs.reset(seed=seed)
        return np.array([step[0][:, 0] for step in play(envs, np.zeros((100, 4), int))]).T.tolist()

    assert source_paths(5) == source_paths([5, 6, 7, 8]) == source_paths(np.arange(5, 9))
    paths = source_paths(5) + source_paths(None) + source_paths(None) + source_paths(2**64 - 2)
    assert len(set(map(tuple, paths))) == 16


def test_a_batch_can_pass_four_megabytes(make):
    envs = make(40_000, observation="features")
    envs.reset(seed=0)
    observations = envs.step(np.zeros(40_000, np.uint8))[0]
    assert observations.nbytes > 4 * 2**20
    last = make(observation="features")
    last.reset(seed=39_999)
    assert_equal(observations[-1], last.step(0)[0])


def test_actions_beyond_one_byte_reach_their_receiver(make):
    channel = {"unicast": 1, "overhear": 0}
    envs = make(2, scenario={"receivers": 300, "channel": channel})
    envs.reset()
    update_ages = play(envs, [[0, 0], [1, 300]])[-1][0][:, 4::4]
    assert np.argwhere(update_ages == 1).tolist() == [[0, 0], [1, 299]]


def test_send_and_recv_on_two_pools_equal_step(make):
    left, right, plain = pools = [make(8) for _ in range(3)]
    for envs in pools:
        envs.reset(seed=1)
    for actions in random_actions(plain, 10):
        left.send(actions)
        right.send(actions)
        expected = plain.step(actions)
        assert right.get_state() == plain.get_state()
        assert_equal(left.recv(), expected)
        assert_equal(right.recv(), expected)


def test_renders_a_frame_an_environment(make):
    envs, second = make(2, render_mode="rgb_array"), make(render_mode="rgb_array")
    envs.reset(seed=0)
    second.reset(seed=1)
    actions = random_actions(envs, 20)
    play(envs, actions)
    play(second, actions[:, 1])
    assert_equal(envs.render()[1], second.render())


def test_a_partial_reset_wipes_only_its_own_frames(make):
    envs, fresh = make(2, render_mode="rgb_array"), make(render_mode="rgb_array")
    envs.reset(seed=0)
    play(envs, random_actions(envs, 20))
    before = envs.render()
    envs.reset(seed=[5, None], options={"reset_mask": np.array([True, False])})
    fresh.reset(seed=5)
    assert_equal(envs.render(), (fresh.render(), before[1]))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_frames_follow_autoresets_as_those_of_single_envs_do(make, mode):
    options = {"render_mode": "rgb_array", "episode_steps": 5}
    native = make(2, autoreset_mode=mode, **options)
    sync = make(2, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options)
    for envs in (native, sync):
        envs.reset(seed=0)
    for actions in random_actions(native, 14):
        native.step(actions)
        sync.step(actions)
        assert_equal(native.render(), sync.render())


def test_the_plain_grpc_example_sees_the_same_run(make_at, served):
    envs = make_at(64)
    envs.reset(seed=0)
    cost = -np.mean([step[1] for step in play(envs, np.full((100, 64), 5))], dtype=float)
    assert f"costs {cost:.6f} a slot" in run_example("plain_grpc.py", served)
