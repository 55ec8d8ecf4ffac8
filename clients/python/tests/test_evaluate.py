import dataclasses

import numpy as np
import pytest

import aoii_gym
from support import cli_json, run_example


def tbp(observations):
    aoii = observations[:, 5::4]
    return np.where((aoii > 2).sum(axis=1) >= 2, 5, aoii.argmax(axis=1) + 1)


def test_a_python_tbp_scores_exactly_as_the_built_in_one(client):
    ours, built_in, other_seed = (
        client.evaluate(policy, steps=100_000, seed=seed, regret=True)
        for policy, seed in [(tbp, 3), ("tbp", 3), (tbp, 4)]
    )
    assert ours == dataclasses.replace(built_in, agent="tbp")
    assert ours.cost != other_seed.cost
    assert np.sum(ours.regret_by_action) == pytest.approx(ours.regret)


def test_a_score_is_what_the_command_line_prints(client):
    score = client.evaluate("maup", steps=50_000, seed=1, regret=True)
    arguments = ["paper-receivers", "--agent", "maup", "--steps", 50_000, "--seed", 1]
    assert [score.as_dict()] == cli_json("eval", *arguments)


def test_an_optimum_that_may_be_zero_gives_no_gap(client):
    nearly_free = {
        "receivers": 1,
        "aoii_rule": "definition",
        "source": {"dwell": {"law": "deterministic", "slots": 4}},
        "channel": {"unicast": 1},
        "cost": {"transmit_weight": 1e-7},
    }
    score = client.evaluate("random", nearly_free, steps=1000, regret=True)
    assert 0 < score.optimum < 1e-6
    assert score.gap is None


def test_a_policy_can_see_features_and_do_without_the_oracle(address):
    def idle(features):
        assert (features.dtype, features.shape[1]) == (np.float32, 31)
        return np.zeros(len(features), int)

    options = {"observation": "features", "steps": 1e4, "regret": False}
    score = aoii_gym.evaluate(idle, address=address, **options)
    assert (score.agent, score.idle, score.regret) == ("idle", 1, None)


@pytest.mark.parametrize(
    ("policy", "error", "cause"),
    [
        (lambda observations: 0, ValueError, "one an environment"),
        (lambda observations: observations[:, 0] + 40, ValueError, "4[01]"),
        (lambda observations: 1 / 0, ZeroDivisionError, "division"),
        ("best", ValueError, "best"),
        (7, TypeError, "got int"),
    ],
)
def test_a_faulty_policy_is_named_and_the_client_goes_on(client, policy, error, cause):
    with pytest.raises(error, match=cause):
        client.evaluate(policy)
    assert client.evaluate("idle", steps=10_000).idle == 1


def test_the_demo_beats_the_baselines():
    rows = [line.split() for line in run_example("demo.py").splitlines()[3:]]
    gaps = {row[0]: float(row[-1].removesuffix("%")) for row in rows}
    assert gaps["oracle"] == 0
    assert gaps["QLearner"] < min(gaps["tbp"], gaps["maup"]) / 2


def test_a_run_that_is_too_short_for_its_source_says_so(client):
    slow = {"receivers": 1, "source": {"dwell": {"mean": 2000}}}
    with pytest.warns(UserWarning, match="cannot be trusted"):
        score = client.evaluate("idle", slow, steps=1000, regret=False)
    assert "cannot be trusted" in score.as_dict()["warning"]
