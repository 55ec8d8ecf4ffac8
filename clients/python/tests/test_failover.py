"""Servers that are killed, frozen, drained and replaced.

AOII_GYM_TEST_SERVER names another binary to serve with, such as an earlier release's, and
AOII_GYM_TEST_KILLS makes the test of random kills longer.
"""

import contextlib
import logging
import os
import pickle
import random
import threading
import time

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from numpy.testing import assert_equal

import aoii_gym
from support import Server, paused, play, random_actions, wait_until

BINARY = os.environ.get("AOII_GYM_TEST_SERVER")
KILLS = int(os.environ.get("AOII_GYM_TEST_KILLS", 12))
WARNING = ["aoii_gym", logging.WARNING]
TWO = {"receivers": 2}
# Past exact reach. The source outlasts its age's cap, so its regret needs clocks in a snapshot.
PLANNED = {"receivers": 24, "source": {"dwell": {"law": "geometric", "mean": 30}}}

HIDING = TWO | {"channel": {"ack_loss": 0.4}, "vary": {"channel.broadcast": [0.1, 0.8]}}


class Cluster:
    def __init__(self, count, *flags):
        self.flags = flags
        self.servers = [Server(*flags, binary=BINARY) for _ in range(count)]
        self.addresses = [server.address for server in self.servers]

    def pools(self):
        return [server.used("max-pools") for server in self.servers]

    def holder(self):
        return self.servers[self.pools().index(1)]

    def restart(self, server=None):
        index = self.servers.index(server) if server else 0
        self.servers[index].kill()
        self.servers[index] = Server(*self.flags, listen=self.addresses[index], binary=BINARY)


@pytest.fixture
def cluster():
    made = []
    yield lambda *arguments: made.append(Cluster(*arguments)) or made[-1]
    for server in (server for each in made for server in each.servers):
        server.kill()


@pytest.fixture
def twins(make_at):
    """Makes a served pool that has taken some steps, and one in this process in the same state."""

    def make(address, timeout=30, recover=True, **options):
        endpoint = {"address": address, "timeout": timeout, "recover": recover}
        envs, calm = (make_at(16, episode_steps=7, **options, **each) for each in (endpoint, {}))
        assert_equal(envs.reset(seed=0), calm.reset(seed=0))
        assert_same_steps(envs, calm)
        return envs, calm

    return make


@pytest.fixture
def logged(caplog):
    return lambda: [text for *source, text in caplog.record_tuples if source == WARNING]


def assert_same_steps(envs, calm, steps=10):
    actions = random_actions(envs, steps)
    assert_equal(play(envs, actions), play(calm, actions))


@contextlib.contextmanager
def in_background(work):
    thread = threading.Thread(target=work)
    thread.start()
    try:
        yield thread
    finally:
        thread.join()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_random_kills_leave_every_step_as_it_was(make_at, cluster, logged, mode):
    servers, chance = cluster(3), np.random.default_rng(0)
    options = {"episode_steps": 9, "regret": True, "cost_parts": True, "autoreset_mode": mode}
    envs, calm = make_at(64, address=servers.addresses, **options), make_at(64, **options)
    assert_equal(envs.reset(seed=0), calm.reset(seed=0))

    def kill():
        moments = random.Random(0)
        while len(logged()) < KILLS and not has_ended.is_set():
            # Many kills follow the last so closely that they hit a recovery.
            time.sleep(moments.choice([0, 0.2]) * moments.random())
            servers.restart(moments.choice(servers.servers))

    has_ended = threading.Event()
    with in_background(kill) as killer, contextlib.ExitStack() as stack:
        stack.callback(has_ended.set)
        while killer.is_alive():
            actions, kind = chance.integers(6, size=64), chance.random()
            if kind < 0.02:
                options = {"reset_mask": chance.random(64) < 0.5}
                assert_equal(envs.reset(options=options), calm.reset(options=options))
            elif kind < 0.3:
                envs.send(actions)
                expected = calm.step(actions)
                assert data_equivalence(envs.recv(), expected, exact=True)
            else:
                assert data_equivalence(envs.step(actions), calm.step(actions), exact=True)
    assert len(logged()) >= KILLS
    assert envs.get_state() == calm.get_state()


def test_given_members_and_states_outlive_their_server(twins, cluster):
    servers = cluster(1)
    envs, calm = twins(servers.addresses[0], scenario=HIDING, true_state=True)
    options = {"member": np.arange(16) % 2, "state": [1, 3, 0, 2, 4, 4, 1, 1, 2, 0]}
    assert_equal(envs.reset(options=options), calm.reset(options=options))
    servers.restart()
    assert_same_steps(envs, calm)


def test_a_policy_keeps_its_memory_when_its_server_is_lost(make_at, cluster, logged):
    servers, family = cluster(1), TWO | {"vary": HIDING["vary"]}
    envs = make_at(32, scenario=family)
    observations, _ = envs.reset(seed=0)
    with aoii_gym.Client(address=servers.addresses[0]) as served, aoii_gym.Client() as local:
        ours, calm = (client.policy("planner", family) for client in (served, local))
        for step in range(90):
            if step % 30 == 20:
                ours.reset(np.arange(32) < step // 2)
                calm.reset(np.arange(32) < step // 2)
            if step % 30 == 25:
                servers.restart()
            actions = ours(observations)
            assert_equal(actions, calm(observations))
            observations, *_ = envs.step(actions)
    assert logged() == []


@pytest.mark.parametrize("steps", [1, 300])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scenario": PLANNED, "regret": "bound"},
        {"scenario": HIDING, "regret": True, "true_state": True},
    ],
)
def test_a_restart_costs_one_warning(twins, cluster, logged, steps, options):
    servers = cluster(1)
    envs, calm = twins(servers.addresses[0], **options)
    assert_same_steps(envs, calm, steps)
    assert logged() == []
    servers.restart()
    assert_same_steps(envs, calm)
    (warning,) = logged()
    assert servers.addresses[0] in warning
    assert servers.pools() == [1]


@pytest.mark.parametrize("seed", [None, [None, 3] * 8])
@pytest.mark.parametrize("is_restored_to_new", [False, True])
def test_an_unseeded_pool_is_rebuilt_with_its_own_luck(make_at, cluster, seed, is_restored_to_new):
    servers = cluster(1)
    envs, other = (make_at(16, address=servers.addresses[0]) for _ in range(2))
    if is_restored_to_new:
        new = make_at(16).get_state()
        envs.reset(seed=0)
        envs.set_state(new)
    envs.reset(seed=seed)
    other.reset(seed=seed)
    actions = random_actions(envs, 40)
    before = play(envs, actions)[-1][0]
    assert not np.array_equal(before, play(other, actions)[-1][0])
    servers.restart()
    assert_equal(make_at(16).set_state(envs.get_state()), before)


def test_pools_spread_over_a_list_and_over_a_variable(make_at, cluster, monkeypatch):
    servers = cluster(3)
    for _ in range(6):
        make_at(address=servers.addresses)
    assert servers.pools() == [2, 2, 2]
    monkeypatch.setenv("AOII_GYM_ADDRESS", " , ".join(servers.addresses))
    env = make_at()
    for _ in range(2):
        make_at()
    assert servers.pools() == [3, 3, 3]
    assert pickle.loads(pickle.dumps(env)).reset()[0].shape == (18,)


@pytest.mark.parametrize("address", [[], "127.0.0.1:1,", ["127.0.0.1:1", "no-port"]])
def test_a_wrong_list_is_refused(make_at, address):
    with pytest.raises(ValueError, match=r"empty list|HOST:PORT"):
        make_at(address=address)


def test_a_name_is_looked_up(twins, cluster):
    servers = cluster(1)
    envs, calm = twins(servers.addresses[0].replace("127.0.0.1", "localhost"))
    servers.restart()
    assert_same_steps(envs, calm)


def test_a_dead_or_full_server_is_passed_over(make_at, cluster):
    servers = cluster(3, "--max-pools", 2)
    make_at(address=servers.addresses[0]), make_at(address=servers.addresses[0])
    servers.servers[1].kill()
    make_at(address=servers.addresses), make_at(address=servers.addresses)
    with pytest.raises(aoii_gym.ServerError, match="max-pools"):
        make_at(address=servers.addresses)


def test_a_pool_leaves_a_frozen_server(twins, cluster, logged):
    servers = cluster(2)
    envs, calm = twins(servers.addresses, timeout=3)
    with paused(servers.holder().process):
        assert_same_steps(envs, calm)
    assert_same_steps(envs, calm)
    assert ["did not answer" in warning for warning in logged()] == [True]


def test_a_pool_leaves_a_draining_server(twins, cluster, logged):
    servers = cluster(2, "--drain", "60s")
    envs, calm = twins(servers.addresses)
    holder = servers.holder()
    holder.process.terminate()
    wait_until(lambda: assert_same_steps(envs, calm) or holder.used("max-pools") == 0)
    assert ["was shutting down" in warning for warning in logged()] == [True]


def test_with_every_server_gone_the_error_names_each_and_the_step_stays_pending(twins, cluster):
    servers = cluster(2)
    envs, calm = twins(servers.addresses, timeout=1)
    frozen, killed = servers.servers
    killed.kill()
    with paused(frozen.process), pytest.raises(ConnectionError) as error:
        envs.step([1] * 16)
    assert f"{frozen.address}: the server has fallen silent" in str(error.value)
    assert f"{killed.address}: " in str(error.value)
    servers.restart(frozen)
    assert_equal(envs.recv(), calm.step([1] * 16))


def test_thinking_between_send_and_recv_does_not_spend_the_timeout(twins, cluster):
    servers = cluster(2)
    envs, calm = twins(servers.addresses, timeout=1)
    servers.holder().kill()
    envs.send([1] * 16)
    time.sleep(1.5)
    assert_equal(envs.recv(), calm.step([1] * 16))


@pytest.mark.parametrize("is_step_pending", [False, True])
def test_without_recovery_a_loss_is_reported_until_it_is_mended(twins, cluster, is_step_pending):
    servers = cluster(1)
    envs, calm = twins(servers.addresses[0], recover=False)
    for mend in (lambda each, state: each.set_state(state), lambda each, _: each.reset(seed=5)):
        state = envs.get_state()
        servers.restart()
        if is_step_pending:
            envs.send([1] * 16)
        else:
            partly = {"reset_mask": np.arange(16) < 3}
            for call in (lambda: envs.step([1] * 16), envs.get_state):
                with pytest.raises(aoii_gym.PoolLostError, match="set_state"):
                    call()
            with pytest.raises(aoii_gym.PoolLostError):
                envs.reset(options=partly)
        assert_equal(mend(envs, state), mend(calm, state))
        assert_same_steps(envs, calm)


def test_a_pool_whose_snapshots_are_refused_says_so_once(make_at, cluster, logged):
    servers = cluster(1, "--max-message", "30KB")
    envs = make_at(1000, address=servers.addresses[0])
    envs.reset()
    play(envs, random_actions(envs, 1100))
    assert ["max-message" in warning for warning in logged()] == [True]
    servers.restart()
    with pytest.raises(aoii_gym.PoolLostError):
        envs.step([0] * 1000)


def test_a_function_is_scored_through_restarts_and_sees_each_batch_once(cluster, logged):
    servers = cluster(1)

    def score(disturb, **endpoint):
        chance, calls = np.random.default_rng(0), iter(range(10**9))

        def policy(observations):
            if next(calls) in (0, 100, 101, 250):
                disturb()
            return chance.integers(6, size=len(observations))

        return aoii_gym.evaluate(policy, steps=20_000, regret=True, **endpoint)

    assert score(servers.restart, address=servers.addresses) == score(lambda: None)
    assert len(logged()) == 4
    with pytest.raises(ConnectionError, match="score it again"):
        score(servers.restart, address=servers.addresses, recover=False)


def test_a_benchmark_counts_no_replayed_slot_and_keeps_its_run(cluster, tmp_path):
    servers, calls = cluster(1), iter(range(10**9))

    def policy(observations):
        if next(calls) == 50:
            servers.restart()
        return np.zeros(len(observations), int)

    def build(setting, seed):
        envs = setting.make_vec(16, seed=seed)
        envs.reset()
        for _ in range(3):
            play(envs, random_actions(envs, 20))
            servers.restart()
        return policy

    options = {"suite": {"two": TWO}, "seeds": [0], "steps": 10_000, "address": servers.addresses}
    (run,) = aoii_gym.benchmark(build, agent="mine", out=tmp_path / "results.json", **options)
    assert run["slots"] == 3 * 20 * 16
    assert run["score"]["cost"] == aoii_gym.evaluate("idle", TWO, steps=10_000).cost


def test_a_solve_is_asked_again(cluster):
    servers, restarts = cluster(1), []

    def restart_once(_):
        if not restarts:
            restarts.append(servers.restart())

    with aoii_gym.Client(address=servers.addresses) as client:
        solution = client.solve({"receivers": 7}, tolerance=1e-5, progress=restart_once)
    assert restarts
    assert solution.cost == pytest.approx(aoii_gym.Client().solve({"receivers": 7}).cost, abs=1e-5)


def test_agents_outlive_their_server_and_a_training_says_that_it_does_not(cluster, tmp_path):
    servers = cluster(2)

    def restart_all(_=None):
        for server in list(servers.servers):
            servers.restart(server)

    with aoii_gym.Client(address=servers.addresses) as client:
        trained = client.train(TWO, hyperparameters={"slots": 10_000})
        client.download(trained, tmp_path / "run")
        uploaded = client.upload(tmp_path / "run")
        cost = client.evaluate(trained, TWO, steps=2000).cost
        # A client that knows only the id looks for it on each server.
        with aoii_gym.Client(address=servers.addresses, timeout=29) as other:
            assert other.evaluate(uploaded, TWO, steps=2000).cost == cost
        restart_all()
        for agent in (trained, uploaded):
            score = client.evaluate(agent, TWO, steps=2000)
            assert (score.agent, score.cost) == (agent, cost)
            client.delete(agent)
            with pytest.raises(aoii_gym.ServerError, match="unknown agent"):
                client.evaluate(agent, TWO)
        assert [server.used("max-agents") for server in servers.servers] == [0, 0]
        with pytest.raises(ConnectionError, match="training was lost"):
            client.train(TWO, hyperparameters={"slots": 10**8}, progress=restart_all)
