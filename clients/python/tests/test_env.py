import copy
import gc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

from aoii_gym import AoIIEnv, _timeline
from support import ENV_ID, play

CERTAIN = {
    "receivers": 2,
    "source": {"dwell": {"law": "deterministic", "slots": 4}},
    "channel": {"unicast": 1, "broadcast": 0.5, "overhear": 0},
}


@pytest.mark.parametrize("observation", ["state", "features"])
@pytest.mark.parametrize("extras", [False, True])
def test_check_env_passes_without_a_warning(make, observation, extras):
    check_env(make(observation=observation, regret=extras, cost_parts=extras))


def test_a_unicast_reaches_its_addressee_and_costs_a_transmission(make):
    env = make(scenario=CERTAIN, cost_parts=True)
    start, _ = env.reset(seed=0)
    x = start[0]
    env.step(0)
    observation, reward, _, _, info = env.step(2)
    assert observation.tolist() == [x, 2, x, 0, 2, 0, x, 1, 1, 0]
    assert reward == pytest.approx(-0.1)
    assert info == pytest.approx({"cost_aoii": 0, "cost_risk": 0, "cost_transmit": 0.1})


def test_a_time_limit_truncates_and_never_terminates(make):
    env = make(episode_steps=3)
    env.reset()
    assert [env.step(0)[2:4] for _ in range(3)] == [(False, False), (False, False), (False, True)]


def test_no_episode_length_never_truncates(make):
    env = make(episode_steps=None)
    env.reset()
    assert not any(env.step(0)[3] for _ in range(1001))


def test_a_preset_a_file_and_a_dict_give_the_same_scenario(make, tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text("receivers = 2\n[channel]\nunicast = [0.9, 0.8]\n", encoding="utf-16")
    values = {"receivers": np.int64(2), "channel": {"unicast": np.array([0.9, 0.8])}}
    overrides = {"receivers": 2, "channel.unicast": (0.9, np.float64(0.8))}
    expected = make(scenario="paper-receivers", overrides=overrides).scenario
    assert expected["channel"]["unicast"] == [0.9, 0.8]
    for scenario in (file, str(file), values, expected):
        assert make(scenario=scenario).scenario == expected


def test_an_override_can_be_a_table(make):
    law = {"law": "deterministic", "slots": 3}
    assert make(overrides={"source.dwell": law}).scenario["source"]["dwell"] == law


def test_the_servers_warnings_become_python_warnings(make):
    with pytest.warns(UserWarning, match="unicast"):
        make(overrides={"channel.unicast": 0.1})


def test_the_largest_cap_fits_the_space(make):
    env = make(overrides={"caps.update_age": 255})
    env.reset()
    observation = [env.step(0)[0] for _ in range(260)][-1]
    assert observation[4] == 255
    assert observation in env.observation_space


def test_the_sizes_of_a_wide_space_add_up_without_overflow(make):
    assert sum(make(overrides={"receivers": 10}).observation_space.nvec) == 11 + 10 * 29


def test_rendering_shows_the_actions_and_the_aoii(make):
    def pixels(colour):
        return (env.render() == colour).all(axis=2).sum()

    env = make(render_mode="rgb_array", observation="features")
    env.reset(seed=0)
    shape = env.render().shape
    mark = _timeline.SLOT_WIDTH * _timeline.MARK_HEIGHT
    env.step(1)
    env.step(5)
    assert (pixels(_timeline.UNICAST), pixels(_timeline.BROADCAST)) == (mark, 4 * mark)
    for _ in range(_timeline.SLOTS):
        env.step(0)
    assert pixels(_timeline.UNICAST) == 0
    assert pixels(_timeline.AT_RISK) > 0
    assert env.render().shape == shape


def episode_length(env):
    env.reset()
    return next((step for step in range(1, 1300) if np.all(env.step([0])[3])), None)


@pytest.mark.parametrize("limit", [7, 1200])
@pytest.mark.parametrize("mode", ["single", "vector_entry_point", "sync"])
def test_max_episode_steps_is_the_episodes_length(limit, mode):
    if mode == "single":
        env = gym.make(ENV_ID, max_episode_steps=limit)
        assert episode_length(gym.make(env.spec)) == limit
    else:
        env = gym.make_vec(ENV_ID, 1, vectorization_mode=mode, max_episode_steps=limit)
    assert episode_length(env) == limit
    assert (env.envs[0] if mode == "sync" else env).spec.max_episode_steps == limit


@pytest.mark.parametrize("maker", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("options", "length"),
    [({}, 1000), ({"episode_steps": 9}, 9), ({"max_episode_steps": -1}, None)],
)
def test_the_spec_gives_the_episodes_length(maker, options, length):
    env = maker(ENV_ID, **options)
    assert env.spec.max_episode_steps == episode_length(env) == length


@pytest.mark.parametrize("options", [{"episode_steps": 8}, {"max_episode_steps": 8}])
def test_a_fresh_environment_steps_on_from_a_state(address, options):
    env, fresh = (gym.make(ENV_ID, address=address, **options) for _ in range(2))
    with pytest.raises(gym.error.ResetNeeded):
        env.unwrapped.step(0)
    env.reset(seed=0)
    play(env, [1] * 5)
    state = env.unwrapped.get_state()
    expected = play(env, [2] * 3)
    assert expected[-1][3]
    for twin in (fresh, copy.deepcopy(fresh)):
        twin.unwrapped.set_state(state)
        np.testing.assert_equal(play(twin, [2] * 3), expected)


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.parametrize(
    "maker",
    [
        lambda: gym.make(ENV_ID, max_episode_steps=10),
        lambda: gym.make(ENV_ID, max_episode_steps=10, disable_env_checker=False),
        lambda: gym.wrappers.TimeLimit(AoIIEnv(), 10),
    ],
)
def test_a_state_takes_every_time_limit_back_with_it(maker, frozen):
    env = maker()
    env.reset(seed=0)
    play(env, [0] * 2)
    state = env.unwrapped.get_state()
    play(env, [0] * 6)
    if frozen:
        gc.freeze()
    try:
        env.unwrapped.set_state(state)
        assert [step[3] for step in play(env, [0] * 8)] == [False] * 7 + [True]
    finally:
        gc.unfreeze()


class Outer(gym.Env):
    def __init__(self):
        self.inner = AoIIEnv()
        self.observation_space = self.inner.observation_space
        self.action_space = self.inner.action_space


@pytest.mark.parametrize("limit", [5000, -1])
def test_another_environments_limit_is_not_taken(limit):
    outer = gym.make(EnvSpec("Outer-v0", Outer), max_episode_steps=limit)
    assert episode_length(outer.unwrapped.inner) == 1000


def test_an_entry_point_gives_its_limit_to_the_environment_that_it_returns(address):
    made = []

    def entry_point():
        made.extend(AoIIEnv(address=address) for _ in range(2))
        return gym.Wrapper(made[1])

    env = gym.make(EnvSpec("Mine-v0", entry_point, max_episode_steps=1200))
    assert (episode_length(made[0]), episode_length(env)) == (1000, 1200)


@pytest.mark.parametrize("maker", [gym.make, gym.make_vec])
@pytest.mark.parametrize("form", ["path", "text", "dict", "preset"])
def test_a_spec_holds_the_scenario_itself(maker, form, tmp_path):
    file, keys, overrides = tmp_path / "mine.toml", {"receivers": 2}, {"cost.risk_weight": 3}
    file.write_text("receivers = 2")
    scenario = {"path": file, "text": str(file), "dict": keys, "preset": "paper-risk"}[form]
    env = maker(ENV_ID, scenario=scenario, overrides=overrides)
    file.write_text("receivers = 5")
    keys["receivers"] = overrides["cost.risk_weight"] = 5
    stored = EnvSpec.from_json(env.spec.to_json())
    assert maker(stored).unwrapped.scenario == env.unwrapped.scenario


def test_an_unknown_option_of_a_reset_gives_a_warning(make):
    env = make()
    env.reset(options={})
    with pytest.warns(UserWarning, match="ignores.*'start'") as caught:
        env.reset(options={"start": 3})
    assert caught[0].filename == __file__
