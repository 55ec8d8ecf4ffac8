import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest

import aoii_gym

SMALL = {"small": {"receivers": 2}}


@pytest.fixture
def run(address, tmp_path):
    common = {"agent": "mine", "out": tmp_path / "results.json", "seeds": [0], "steps": 10_000}
    return lambda build, **options: aoii_gym.benchmark(build, address=address, **common | options)


@pytest.fixture
def setting():
    return aoii_gym.Setting("plain", aoii_gym.Client().check())


def play(envs, steps):
    """Returns the sum of the regrets that `info` shows."""
    envs.reset()
    envs.action_space.seed(0)
    total = 0.0
    for _ in range(steps):
        info = envs.step(envs.action_space.sample())[4]
        for part in (info, info.get("final_info", {})):
            total += np.sum(part.get("regret", 0), dtype=float)
    return total


def paths(envs, **reset):
    """Returns each environment's run of source states."""
    states = [envs.reset(**reset)[0][:, 0]]
    states += [envs.step(np.zeros(envs.num_envs, int))[0][:, 0] for _ in range(300)]
    return {path.tobytes() for path in np.transpose(states)}


@pytest.mark.parametrize(
    ("chosen", "yardstick"),
    [({"suite": SMALL}, "optimum"), ({"suite": "ladder", "settings": ["plain-16"]}, "lower_bound")],
)
def test_cumulative_regret_is_the_sum_of_the_regrets_in_info(run, chosen, yardstick):
    sums = []

    def build(setting, seed):
        for size, mode in [(3, "NextStep"), (5, "SameStep")]:
            envs = setting.make_vec(size, seed=seed, episode_steps=7, autoreset_mode=mode)
            sums.append(play(envs, 50))
            envs.close()
        return "maup"

    (result,) = run(build, **chosen)
    assert yardstick in result["score"]
    assert result["slots"] == 8 * 50
    assert result["cumulative_regret"] == pytest.approx(sum(sums), rel=1e-9)
    assert min(sums) > 1


def test_training_goes_to_the_benchmarks_server(run, address):
    def build(setting, seed):
        assert setting.make_vec()._pool.endpoint["address"] == address
        return "maup"

    assert "slots" not in run(build, suite=SMALL)[0]


def test_a_run_over_the_budget_is_marked(run, capsys):
    def build(setting, seed):
        play(setting.make_vec(10), setting.budget // 10 + (seed == 1))
        return "maup", [aoii_gym.CurvePoint(500, 1.0)] if seed == 2 else []

    runs = run(build, suite=SMALL, budget=100, seeds=range(3))
    assert [(each["slots"], each.get("over_budget")) for each in runs] == [
        (100, None),
        (110, True),
        (500, True),
    ]
    assert "110 slots are over the budget of 100" in capsys.readouterr().err


def test_a_named_suite_fixes_its_budget_and_its_scoring_paths(run):
    first, second = run(lambda setting, seed: "tbp", suite="generated:1:3", seeds=[0, 1])
    assert (first["setting"], first["budget"]) == ("generated/3/0", 2**19)
    assert first["score"] == second["score"]
    with pytest.raises(ValueError, match="fixes its terms"):
        run(None, suite="ladder", budget=10)
    with pytest.raises(ValueError, match="no setting named"):
        run(None, suite="ladder", settings=["queue"])


def test_different_seeds_share_no_source_path(setting):
    runs = [paths(setting.make_vec(64, seed=seed)) for seed in (0, 1, None, None)]
    runs += [paths(setting.make_vec(64), seed=seed) for seed in (0, 1)]
    runs += [paths(setting.make_vec(64, seed=0), seed=range(n, n + 64)) for n in (0, 1)]
    assert len(set.union(*runs)) == 64 * len(runs)
    assert paths(setting.make_vec(64, seed=0)) == runs[0]
    assert paths(setting.make_vec(8, seed=0)) < runs[0]


def test_a_second_reset_goes_on_with_new_paths(setting):
    envs = setting.make_vec(8, seed=0)
    assert not paths(envs) & paths(envs)


def test_what_would_escape_the_count_is_refused(setting):
    with pytest.raises(TypeError, match="leave out overrides"):
        setting.make_vec(overrides={"receivers": 1})
    with pytest.raises(TypeError, match="uncounted"):
        copy.deepcopy(setting.make_vec())


def test_a_setting_is_still_plain_data(setting):
    play(setting.make_vec(2), 3)
    assert json.loads(json.dumps(dataclasses.asdict(setting)))["name"] == "plain"
    assert pickle.loads(pickle.dumps(setting)) == setting
