"""Families, resets into given members and states, policies with memory, and `assume`."""

import json
import pickle
import subprocess
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from numpy.testing import assert_equal

import aoii_gym
from support import ENV_ID, cli_json, find_binary, play, random_actions

# These differ in their links, their costs, their estimates, and so in the flags of their features.
MEMBERS = [
    {"receivers": 2, "channel": {"broadcast": 0.1}},
    {"receivers": 2, "channel": {"broadcast": 0.8}, "cost": {"risk_threshold": 0}},
    {"receivers": 2, "source": {"dwell": {"law": "deterministic", "slots": 3}}},
]
VARIED = {"receivers": 2, "vary": {"source.dwell.mean": [3, 30], "channel.broadcast": [0.1, 0.8]}}
VARIED_TOML = (
    "receivers = 2\n[vary]\n'source.dwell.mean' = [3, 30]\n'channel.broadcast' = [0.1, 0.8]"
)
MEASURED = {"regret": True, "cost_parts": True}


@pytest.fixture
def family_file(tmp_path):
    (tmp_path / "family.toml").write_text(VARIED_TOML)
    return tmp_path / "family.toml"


@pytest.mark.parametrize("observation", ["state", "features"])
def test_an_environment_equals_a_plain_one_of_its_member(make, observation):
    options = {"observation": observation, **MEASURED}
    envs, members = make(9, scenario=MEMBERS, **options), np.arange(9) % 3
    first, info = envs.reset(seed=4, options={"member": members})
    assert_equal(info["member"], members)
    actions = random_actions(envs, 30)
    steps = play(envs, actions)
    for index, member in enumerate(envs.members):
        plain, rows = make(9, scenario=member, **options), members == index
        assert_equal(plain.reset(seed=4)[0][rows], first[rows])
        for ours, theirs in zip(steps, play(plain, actions), strict=True):
            assert "member" not in theirs[4]
            assert_equal([it[rows] for it in ours[:4]], [it[rows] for it in theirs[:4]])
            for name, values in theirs[4].items():
                assert_equal(ours[4][name][rows], values[rows])


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_pool_behaves_as_gymnasiums_own_vector_environment(make, mode):
    options = {"scenario": MEMBERS, "observation": "features", "episode_steps": 4}
    options |= {"true_state": True}
    ours = make(6, autoreset_mode=mode, **options)
    theirs = SyncVectorEnv([lambda: make(**options)] * 6, autoreset_mode=mode)
    assert data_equivalence(ours.reset(seed=1), theirs.reset(seed=1), exact=True)
    actions, seen = random_actions(ours, 20), set()
    for own, other in zip(play(ours, actions), play(theirs, actions), strict=True):
        assert_equal(own[:4], other[:4])
        finals = [step[4].pop("final_obs", [0]) for step in (own, other)]
        assert_equal((np.stack(finals[0]), own[4]), (np.stack(finals[1]), other[4]))
        seen.add(own[4]["member"][0])
    assert len(seen) > 1


def test_files_dicts_and_lists_give_the_same_family(make_at, family_file):
    envs = make_at(2, scenario=family_file)
    means = [member["source"]["dwell"]["mean"] for member in envs.members]
    assert means == [3, 3, 30, 30]
    for same in (VARIED, envs.members, envs.scenario, [VARIED], envs.spec.kwargs["scenario"]):
        assert make_at(2, scenario=same).members == envs.members
    changed = make_at(2, scenario=[family_file, MEMBERS[2]], overrides={"cost.risk_weight": 7})
    assert [member["cost"]["risk_weight"] for member in changed.members] == [7] * 5
    assert make_at(2).members == [make_at(2).scenario]
    check_env(make_at(scenario=MEMBERS, render_mode="rgb_array"))


def test_snapshots_and_pickles_keep_members_and_their_draws(make):
    envs = make(20, scenario=MEMBERS, episode_steps=3, render_mode="rgb_array", **MEASURED)
    envs.reset()
    actions = random_actions(envs, 12)
    play(envs, actions[:5])
    snapshot, copy = envs.get_state(), pickle.loads(pickle.dumps(envs))
    assert_equal(copy.render(), envs.render())
    expected = play(envs, actions)
    envs.set_state(snapshot)
    assert_equal([play(envs, actions), play(copy, actions)], [expected] * 2)
    copy.close()
    with pytest.raises(ValueError, match="another scenario"):
        make(20, scenario=MEMBERS[0], episode_steps=3).set_state(snapshot)


def test_rollouts_from_a_given_state_estimate_its_true_advantages(make, client):
    scenario, state = {"receivers": 2}, np.array([0, 2, 1, 0, 4, 3, 0, 1, 1, 0])
    envs, q_values = make(20_000, scenario=scenario), client.q_values(state, scenario)
    returns = []
    with client.policy("oracle", scenario) as oracle:
        for first in (0, 1):
            observations, _ = envs.reset(seed=0, options={"state": state})
            assert (observations == state).all()
            total, actions = 0, np.full(20_000, first)
            for _ in range(15):
                observations, rewards, *_ = envs.step(actions)
                total, actions = total - rewards.mean(), oracle(observations)
            returns.append(total)
    assert returns[0] - returns[1] == pytest.approx(q_values[0] - q_values[1], rel=0.03)


def test_a_single_environment_takes_a_member_and_a_state(make):
    env = make(scenario=MEMBERS, observation="features")
    env.reset(seed=0, options={"member": 2})
    later = [env.step(0) for _ in range(5)][-1][0]
    observation, info = env.reset(options={"member": 2, "state": later})
    assert_equal((observation, info), (later, {"member": 2}))
    assert type(env.step(0)[4]["member"]) is int


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"member": 3}, "member of environment 0 must be from 0 to 2, but is 3"),
        ({"member": [0, -1]}, "member of environment 1 must be from 0 to 2, but is -1"),
        ({"member": [0, 1, 2]}, "one for each of 2 environments"),
        ({"member": 0.5}, "a member's index"),
        ({"state": np.zeros((3, 10))}, "one for each of 2 environments"),
        ({"state": np.zeros(9, int)}, "length 10"),
        ({"state": [300] * 10}, "whole numbers from 0 to 255"),
        (
            {"member": 1, "state": [0] * 9 + [9]},
            "of member 1, has 9 as receiver 1's AoII.*caps.aoii",
        ),
        ({"member": 2, "state": [0, 7] + [0] * 8}, "of member 2, is one that its scenario never"),
        ({"members": 0}, "the reset options are"),
    ],
)
def test_a_bad_start_is_refused_and_changes_nothing(make, options, expected):
    envs = make(2, scenario=MEMBERS, regret=True)
    envs.reset(seed=0)
    before = envs.get_state()
    with pytest.raises(ValueError, match=expected):
        envs.reset(seed=1, options=options)
    assert envs.get_state() == before


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ([{}, {"receivers": 3}], "member 1: receivers is 3, but member 0 has 4"),
        ([{}, {"channel": {"unicast": 2}}], "member 1: .*channel.unicast"),
        ([{}] * 1025, "1025 members"),
        ([], "0 members"),
        ({"vary": {"chanel.unicast": [0.5]}}, "member 0: chanel"),
    ],
)
def test_a_bad_family_is_refused_by_member_and_key(scenario, expected):
    with pytest.raises(ValueError, match=expected):
        gym.make_vec(ENV_ID, 2, scenario=scenario)


def test_a_warning_is_given_once_for_all_members(make_at):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        make_at(2, scenario=[{"channel": {"broadcast": link}} for link in (0.9, 0.95, 1)])
    assert ["member 0 (and 2 more): channel" in str(each.message) for each in caught] == [True]


def test_a_familys_oracles_count_against_a_servers_memory(serve, make_at):
    address = serve("--max-pool-memory", "8MiB").address
    family = {"vary": {"channel.broadcast": np.linspace(0.1, 0.8, 200)}}
    make_at(8, scenario=family, address=address).close()
    with pytest.raises(aoii_gym.ServerError, match="max-pool-memory"):
        make_at(8, scenario=family, regret=True, address=address)


def test_solve_and_evaluate_give_each_member_as_the_command_does(client, family_file):
    solution, printed = client.solve(VARIED), cli_json("solve", family_file)
    optima = [
        client.solve(member).cost for member in gym.make(ENV_ID, scenario=VARIED).unwrapped.members
    ]
    assert [member.cost for member in solution.by_member] == optima
    assert [member["cost"] for member in printed["by_member"]] == optima
    assert solution.cost == printed["cost"] == pytest.approx(np.mean(optima))
    assert client.solve().by_member is None
    budgeted = client.solve(VARIED, max_rate=0.05).by_member
    assert all(own.cost > free for own, free in zip(budgeted, optima, strict=True))

    score = client.evaluate("planner", VARIED, steps=40_000)
    assert [score.as_dict()] == cli_json(
        "eval", family_file, "--agent", "planner", "--steps", 40_000
    )
    assert [member.optimum for member in score.by_member] == optima
    assert client.evaluate("idle", steps=1000, regret=False).by_member is None
    with pytest.raises(ValueError, match="at least 2 steps for each"):
        client.evaluate("idle", VARIED, steps=7)


@pytest.mark.parametrize("observation", ["state", "features"])
def test_a_policy_scores_as_its_agent_does(client, observation):
    expected = client.evaluate("planner", MEMBERS, steps=10_000)
    with client.policy("planner", MEMBERS) as policy:
        for _ in range(2):
            assert (
                client.evaluate(policy, MEMBERS, steps=10_000, observation=observation) == expected
            )


def test_a_policy_forgets_the_environments_that_are_reset(client, make):
    envs, mask = make(40, scenario=VARIED), np.arange(40) < 20
    observations, _ = envs.reset(seed=0)
    kept, partly, fresh = (client.policy("planner", VARIED) for _ in range(3))
    for _ in range(60):
        actions = kept(observations)
        assert_equal(partly(observations), actions)
        observations, *_ = envs.step(actions)
    partly.reset(mask)
    differences = 0
    for _ in range(9):
        old, new = kept(observations), fresh(observations)
        assert_equal(partly(observations), np.where(mask, new, old))
        differences += (old != new).sum()
        observations, *_ = envs.step(old)
    assert differences > 0
    # The first observation of an episode needs no telling.
    observations, _ = envs.reset(seed=1)
    fresh.reset()
    for _ in range(20):
        actions = kept(observations)
        assert_equal(fresh(observations), actions)
        observations, *_ = envs.step(actions)
    with pytest.raises(ValueError, match="expected 40 mask entries"):
        kept.reset(mask[:3])
    with pytest.raises(ValueError, match="must be from 0 to 1"):
        kept(observations + 2)
    assert_equal(kept(observations), fresh(observations))
    assert kept(observations[0]).shape == ()


def test_the_oracle_of_a_family_is_told_the_member_and_act_names_policy(client, make):
    envs = make(30, scenario=MEMBERS, regret=True)
    observations, info = envs.reset(seed=0)
    oracle = client.policy("oracle", MEMBERS)
    for _ in range(20):
        observations, *_, info = envs.step(oracle(observations, info["member"]))
        assert not info["regret"].any()
    with pytest.raises(ValueError, match="must be told"):
        oracle(observations)
    for agent in ("planner", "oracle"):
        with pytest.raises(ValueError, match="policy"):
            client.act(agent, observations, MEMBERS)
    assert client.act("greedy", observations, MEMBERS).shape == (30,)
    with pytest.raises(ValueError, match="no agent is named"):
        client.policy("planer", MEMBERS)


def test_an_agent_assumes_another_scenario(client, tmp_path):
    real, believed = MEMBERS[0], MEMBERS[2]
    score = client.evaluate("oracle", real, assume=believed, steps=20_000)
    assert score.gap > 0.01
    assert score.optimum == client.solve(real).cost
    with client.policy("oracle", real, assume=believed) as policy:
        assert client.evaluate(policy, real, steps=20_000) == score
    (tmp_path / "other.toml").write_text(
        "receivers = 2\nsource.dwell = { law = 'deterministic', slots = 3 }"
    )
    flags = ["--set", "receivers=2", "--set", "channel.broadcast=0.1", "--steps", 20_000]
    printed = cli_json("eval", *flags, "--agent", "oracle", "--assume", tmp_path / "other.toml")
    assert printed == [score.as_dict()]
    with pytest.raises(ValueError, match="receivers = 4"):
        client.evaluate("oracle", real, assume="paper-receivers")
    with pytest.raises(ValueError, match="built-in agent"):
        client.evaluate(lambda observations: observations[:, 0], real, assume=believed)


def test_benchmarks_sweeps_and_pages_take_a_family(family_file, tmp_path):
    def run(*arguments):
        subprocess.run([find_binary(), *map(str, arguments)], cwd=tmp_path, check=True)

    def build(setting, seed):
        envs = setting.make_vec(8, seed=seed)
        envs.reset()
        assert envs.step(np.zeros(8, int))[4]["member"].shape == (8,)
        return lambda observations: np.full(len(observations), 3)

    out = tmp_path / "results.json"
    options = {
        "agent": "loud",
        "suite": {"family": MEMBERS},
        "seeds": [0],
        "steps": 9000,
        "out": out,
    }
    (first,) = aoii_gym.benchmark(build, **options)
    assert (len(first["score"]["by_member"]), first["slots"]) == (3, 8)
    assert aoii_gym.benchmark(None, **options) == [first]

    over = ["--over", "cost.transmit_weight=0.1,1", "--steps", 9000]
    run("sweep", family_file, *over, "--agent", "planner", "--agent", "tbp", "--out", "sweep")
    runs = json.loads((tmp_path / "sweep" / "results.json").read_text())["runs"]
    assert [len(each["score"]["by_member"]) for each in runs] == [4] * 4
    run("report", out, "sweep/results.json")
    page = (tmp_path / "report.html").read_text()
    assert "By member" in page
    assert page.count("channel.broadcast = 0.8") == 1 + 2 * 2
    run("explain", family_file, "--agent", "tbp", "--steps", 9000)
    assert "Where the regret falls" in (tmp_path / "policy.html").read_text()
