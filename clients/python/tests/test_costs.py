"""Penalties, weights, rate budgets and policy maps."""

import dataclasses
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import aoii_gym
from support import cli_json, play, random_actions

WEIGHTS = np.array([3, 1, 0, 1])
WEIGHTED = {"cost": {"aoii_penalty": np.arange(9) ** 2, "receiver_weights": WEIGHTS}}


def test_rewards_and_their_parts_follow_the_penalty_and_the_weights(make):
    envs = make(50, scenario=WEIGHTED, cost_parts=True)
    envs.reset(seed=0)
    *warm_up, actions = random_actions(envs, 20)
    aoii = play(envs, warm_up)[-1][0][:, 5::4].astype(float)
    _, rewards, *_, info = envs.step(actions)
    parts = [aoii**2 @ WEIGHTS / 5, 2 * (aoii > 2) @ WEIGHTS / 5, 0.1 * (actions > 0)]
    names = ("cost_aoii", "cost_risk", "cost_transmit")
    assert_allclose([info[name] for name in names], parts, rtol=1e-6)
    assert_allclose(rewards, -sum(parts), rtol=1e-6)


def test_a_score_is_weighted_in_its_cost_and_plain_in_its_aoii(client):
    weighted, plain = client.evaluate("maup", WEIGHTED), client.evaluate("maup")
    assert (weighted.aoii, weighted.risk) == (plain.aoii, plain.risk)
    assert abs(weighted.optimum + weighted.regret - weighted.cost) < 2 * weighted.cost_ci95


def test_a_budgeted_solve_gives_what_the_command_line_does(client):
    solution = client.solve(max_rate=0.2)
    as_json = json.loads(json.dumps(dataclasses.asdict(solution)))
    printed = cli_json("solve", "--max-rate", "0.2")
    assert {key: value for key, value in as_json.items() if value is not None} == printed
    assert sum(policy.share * policy.rate for policy in solution.mixture) == pytest.approx(0.2)
    assert client.solve().price is None
    with pytest.raises(ValueError, match="from 0 to 1"):
        client.solve(max_rate=1.1)


def test_past_exact_reach_a_budget_gives_a_bound(client):
    solution = client.solve({"receivers": 256}, max_rate=0.3, time_limit=4)
    assert (solution.exact, solution.upper, solution.mixture) == (False, None, ())
    assert solution.cost == solution.lower > 0


def test_explain_maps_a_users_policy_as_it_does_a_built_in_one(client, tmp_path):
    def patient(observations):
        aoii = observations[:, 5::4]
        return np.where(aoii.max(axis=1) >= 2, aoii.argmax(axis=1) + 1, 0)

    mine, theirs = tmp_path / "mine.html", tmp_path / "theirs.html"
    score = client.explain(patient, out=mine, steps=20_000)
    assert score == client.evaluate(patient, steps=20_000)
    aoii_gym.explain("threshold:2", out=theirs, steps=20_000)
    assert mine.read_text().replace("patient", "threshold:2") == theirs.read_text()
    with pytest.raises(ValueError, match="html"):
        client.explain(patient, out=tmp_path / "results.json")
