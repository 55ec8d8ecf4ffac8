import dataclasses
import pickle
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import aoii_gym
from support import cli_json, play, random_actions, wait_until


def test_solve_gives_the_known_optimum_as_the_command_line_does(client):
    solution = client.solve(overrides={"receivers": 2})
    assert solution.cost == pytest.approx(0.680979, abs=2e-6)
    printed = cli_json("solve", "paper-receivers", "--set", "receivers=2")
    assert dataclasses.asdict(solution) == pytest.approx(printed)
    assert (solution.planner_cost, len(printed)) == (None, 11)


def test_ctrl_c_during_a_solve_stops_it_on_the_server(serve):
    def interrupt(progress):
        assert server.used("max-solves") == 1
        raise KeyboardInterrupt

    server = serve()
    with aoii_gym.Client(address=server.address) as client:
        with pytest.raises(KeyboardInterrupt):
            client.solve("paper-risk", progress=interrupt)
        wait_until(lambda: server.used("max-solves") == 0, seconds=10)


def test_beyond_the_memory_budget_there_is_a_bound_and_no_regret(
    address, serve, make_at, tmp_path, monkeypatch
):
    monkeypatch.setenv("AOII_GYM_CACHE", str(tmp_path))
    where = (
        {"address": serve("--max-memory", "2MiB").address} if address else {"max_memory": "2MiB"}
    )
    large = {"receivers": 24}
    with aoii_gym.Client(**where) as client:
        solution = client.solve(large)
        score = client.evaluate("tbp", large, steps=20_000)
    assert (solution.exact, solution.upper, solution.aoii) == (False, None, None)
    assert score.gap is None
    assert score.gap_at_most == score.bound_regret / score.lower_bound > 0
    with pytest.raises(aoii_gym.ServerError, match="memory"):
        make_at(scenario=large, regret=True, **where)


@pytest.mark.parametrize("observation", ["state", "features"])
def test_regret_is_the_q_value_above_the_best_and_zero_for_the_oracle(client, make, observation):
    envs = make(50, regret=True, observation=observation)
    envs.reset(seed=0)
    *warm_up, actions = random_actions(envs, 10)
    observations = play(envs, warm_up)[-1][0]
    q = client.q_values(observations)
    observations, *_, info = envs.step(actions)
    assert_allclose(info["regret"], q[np.arange(50), actions] - q.min(axis=1), atol=1e-5)
    assert info["regret"].max() > 0.1
    assert not envs.step(client.act("oracle", observations))[4]["regret"].any()


def test_act_takes_one_observation_or_any_batch(client):
    observation = [0, 3, 0, 0, 1, 0, 1, 0, 3, 3]
    two = {"receivers": 2}
    assert client.act("maup", observation, two).tolist() == 2
    assert client.act("broadcast", [[observation] * 2] * 3, two).tolist() == [[3, 3]] * 3
    assert client.act("maup", np.array([observation], float), two).tolist() == [2]
    assert client.act("maup", np.empty((0, 10), int), two).shape == (0,)


def test_the_random_agent_follows_its_seed(client):
    first, again, other = (client.act("random", np.zeros((99, 18), int), seed=s) for s in (1, 1, 2))
    assert_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("observations", "cause"),
    [
        ([0] * 10, "length 18"),
        ([256] * 18, "0 to 255"),
        ([np.nan] * 18, "0 to 255"),
        ([99] * 18, "99"),
    ],
)
def test_observations_that_do_not_fit_are_refused(client, observations, cause):
    with pytest.raises(ValueError, match=cause):
        client.act("maup", observations)


def test_a_client_can_be_sent_to_a_worker(client):
    with pickle.loads(pickle.dumps(client)) as twin:
        assert twin.check()["receivers"] == 4


def test_a_restored_state_that_cannot_be_reached_has_no_regret_and_is_not_stepped(make):
    envs = make(3, regret=True, overrides={"aoii_rule": "definition"})
    envs.reset(seed=0)
    good = envs.get_state()
    # The last receiver is right after a reset, yet gets an AoII. 16 bytes follow the states.
    body = good[:-17] + b"\x05" + good[-16:-4]
    forged = body + zlib.crc32(body).to_bytes(4, "little")
    envs.set_state(forged)
    for _ in range(2):
        with pytest.raises(
            ValueError, match="observation 2 is a state that this scenario never reaches"
        ):
            envs.step([0, 0, 0])
    assert envs.get_state() == forged
    envs.set_state(good)
    first = envs.step([1, 0, 5])[4]["regret"]
    envs.reset(seed=0)
    assert_equal(envs.step([1, 0, 5])[4]["regret"], first)
    assert first.any()
