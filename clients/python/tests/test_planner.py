import copy
import json
import pickle
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import aoii_gym
from support import STORED, cli_json, play, random_actions

MANY = {"receivers": 256}
# The source's age is capped at 1, so the plan's clock runs on unseen.
QUEUE = {
    "receivers": 24,
    "source": {"dwell": {"mean": 16}},
    "channel": {"broadcast": 0.9, "unicast": 0.95},
    "caps": {"source_age": 1, "update_age": 1},
}


def test_solve_gives_a_bound_and_the_planners_cost_as_the_command_line_does(client):
    solution = client.solve(MANY)
    assert (solution.exact, solution.upper, solution.cost) == (False, None, solution.lower)
    assert 0 < solution.planner_cost / solution.lower - 1 < 0.015
    printed = cli_json("solve", "--set", "receivers=256")
    assert {key: getattr(solution, key) for key in printed} == printed
    assert "prices" in printed["method"]


def test_a_forced_plan_lies_around_the_optimum(client):
    optimum, plan = client.solve().cost, client.solve(approximate=True, time_limit=2)
    assert not plan.exact
    assert 0.98 * optimum < plan.lower <= optimum
    assert plan.planner_cost == pytest.approx(optimum, rel=0.005)


def test_a_time_limit_turns_a_long_solve_into_a_plan(client):
    assert client.solve("paper-risk", time_limit=1).method
    with pytest.raises(ValueError, match="time_limit"):
        client.solve(time_limit=-1)


def test_the_planner_acts_by_its_q_values(client, make):
    envs = make(20, scenario=MANY)
    envs.reset(seed=0)
    observations = play(envs, random_actions(envs, 6))[-1][0]
    q_values = client.q_values(observations, MANY, agent="planner")
    assert_equal(client.act("planner", observations, MANY), q_values.argmin(axis=1))
    with pytest.raises(ValueError, match="Q-values"):
        client.q_values(observations, MANY, agent="tbp")


def test_the_mean_of_bound_regret_is_the_cost_less_the_bound_with_less_noise(client, make):
    envs = make(200, scenario=QUEUE, regret="bound", episode_steps=None)
    envs.reset(seed=0)
    steps = play(envs, np.full((1200, 200), 25))[200:]
    costs = -np.mean([step[1] for step in steps], axis=0)
    regrets = np.mean([step[4]["regret"] for step in steps], axis=0)
    error = 4 * costs.std() / np.sqrt(200)
    assert regrets.mean() == pytest.approx(costs.mean() - client.solve(QUEUE).lower, abs=error)
    assert regrets.std() < costs.std() / 5


def test_a_copy_goes_on_with_the_same_bound_regret(make):
    envs, plain = make(50, scenario=QUEUE, regret="bound"), make(50, scenario=QUEUE)
    actions = random_actions(envs, 20)
    envs.reset(seed=0)
    observations = play(envs, actions[:5])[-1][0]
    assert_equal(plain.set_state(envs.get_state()), observations)
    assert_equal(play(copy.deepcopy(envs), actions[5:]), play(envs, actions[5:]))


def test_bound_regret_is_exact_where_the_oracle_is_quick(make):
    bound, exact = make(8, regret="bound"), make(8, regret=True)
    assert_equal(bound.reset(seed=0), exact.reset(seed=0))
    actions = random_actions(bound, 10)
    assert_equal(play(bound, actions), play(exact, actions))


def test_exact_regret_is_refused_with_the_name_of_the_other(make):
    with pytest.raises(aoii_gym.ServerError, match='regret="bound"'):
        make(scenario=MANY, regret=True)
    with pytest.raises(ValueError, match="'bound'"):
        make(regret="lower")


def test_a_gap_is_a_range_from_the_planner_to_the_bound(client):
    options = {"steps": 20_000, "regret": "bound"}
    planner, tbp = (client.evaluate(agent, QUEUE, **options) for agent in ("planner", "tbp"))
    assert (planner.gap_at_least, tbp.gap) == (0, None)
    assert_allclose(tbp.gap_at_least, tbp.cost / max(planner.cost, tbp.lower_bound) - 1)
    assert 0.5 < tbp.gap_at_least <= tbp.gap_at_most


def test_a_learning_curve_has_the_range_too(client):
    curve, short = [], {"slots": 12_000, "checkpoints": 1}
    client.train(QUEUE, hyperparameters=short, progress=curve.append)
    assert 0 < curve[0].gap_at_least <= curve[0].gap_at_most


def test_a_stored_plan_and_a_pickle_with_clocks_go_on_as_they_did(tmp_path, monkeypatch):
    folder = shutil.copytree(STORED / "planned", tmp_path / "cache")
    monkeypatch.setenv("AOII_GYM_CACHE", str(folder))
    progress = []
    warning = "an earlier version made the cached plan"
    with aoii_gym.Client(max_memory="64MiB") as client, pytest.warns(UserWarning, match=warning):
        assert client.solve(QUEUE, progress=progress.append).method
    assert not progress
    with pytest.warns(UserWarning, match=warning):
        envs = pickle.loads((folder / "environments.pickle").read_bytes())
    regrets = [step[4]["regret"] for step in play(envs, [[0, 1, 2]] * 5)]
    assert_allclose(regrets, json.loads((folder / "regrets.json").read_text()), atol=1e-5)
