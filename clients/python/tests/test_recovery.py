"""Broken connections, interruptions and absent clients."""

import signal
import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_equal

import aoii_gym
from proxies import CuttingProxy, ForgettingProxy
from support import paused, play, start_python, wait_until


@pytest.mark.parametrize(("size", "most_bytes", "cuts"), [(64, 8000, 1000), (25_000, 2**21, 30)])
def test_cuts_leave_the_trajectory_as_it_was(make_at, served, size, most_bytes, cuts):
    random = np.random.default_rng(0)
    calm = make_at(size, episode_steps=9)
    with CuttingProxy(served, most_bytes, seed=0) as proxy:
        cut = make_at(size, episode_steps=9, address=proxy.address)
        assert_equal(cut.reset(seed=0), calm.reset(seed=0))
        while proxy.cuts < cuts:
            actions = random.integers(6, size=size)
            assert_equal(cut.step(actions), calm.step(actions))
            if random.random() < 0.1:
                options = {"reset_mask": random.random(size) < 0.5}
                assert_equal(cut.reset(options=options), calm.reset(options=options))
        assert cut.get_state() == calm.get_state()
        cut.close()


def test_cut_handshakes_are_tried_again_within_the_timeout(make_at, served):
    with CuttingProxy(served, most_bytes=20, seed=0, most_cuts=4) as proxy:
        env = make_at(address=proxy.address, timeout=12)
        assert (env.reset()[0].shape, proxy.cuts) == ((18,), 4)
        env.close()


@pytest.mark.parametrize("size", [None, 16])
@pytest.mark.parametrize("options", [{}, {"render_mode": "rgb_array"}, {"regret": True}])
def test_a_step_that_a_signal_interrupts_at_any_moment_happens_once(make, size, options):
    interrupted, calm = (make(size, episode_steps=None, **options) for _ in range(2))
    interrupted.reset(seed=0)
    calm.reset(seed=0)
    random, is_stepping, interruptions = np.random.default_rng(0), False, 0

    def interrupt(*_):
        if is_stepping:
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGALRM, interrupt)
    try:
        while interruptions < 400:
            actions = random.integers(6, size=size)
            signal.setitimer(signal.ITIMER_REAL, 10 ** random.uniform(-6, -4))
            try:
                is_stepping = True
                transition = interrupted.step(actions)
                is_stepping = False
            except KeyboardInterrupt:
                is_stepping, interruptions = False, interruptions + 1
                transition = interrupted.step(actions)
            assert_equal(transition, calm.step(actions))
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert_equal(interrupted.render(), calm.render())


@pytest.fixture
def interrupted(make_at, serve):
    """A pool that Ctrl-C hit while it waited for its first step, and an undisturbed twin."""
    server = serve()
    envs, calm = make_at(16, address=server.address), make_at(16)
    envs.reset(seed=0)
    calm.reset(seed=0)
    with paused(server.process):
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            envs.step([1] * 16)
    return envs, calm


def test_after_ctrl_c_the_state_can_be_saved_and_the_step_received(interrupted):
    envs, calm = interrupted
    expected = calm.step([1] * 16)
    assert envs.get_state() == calm.get_state()
    assert_equal(envs.recv(), expected)


def test_after_ctrl_c_other_actions_warn_and_make_the_next_step(interrupted):
    envs, calm = interrupted
    with pytest.warns(RuntimeWarning, match="interrupted"):
        transition = envs.step([2] * 16)
    assert_equal(transition, play(calm, [[1] * 16, [2] * 16])[-1])


def test_after_ctrl_c_a_reset_starts_afresh(interrupted):
    envs, calm = interrupted
    assert_equal(envs.reset(seed=3), calm.reset(seed=3))
    assert_equal(envs.step([1] * 16), calm.step([1] * 16))


def test_a_silent_server_is_an_error_and_the_step_can_be_repeated(make_at, serve):
    server = serve()
    env = make_at(address=server.address, timeout=1)
    env.reset()
    with paused(server.process), pytest.raises(ConnectionError, match="no answer"):
        env.step(0)
    assert env.step(0)[0][4] == 1


def test_a_pool_is_kept_when_a_nat_forgets_its_connection(make_at, serve):
    with ForgettingProxy(serve("--grace", "2s").address) as proxy:
        env = make_at(address=proxy.address, recover=False)
        env.reset()
        proxy.forget()
        time.sleep(4)
        assert env.step(0)[0][4] == 1
        env.close()


def test_breaks_further_apart_than_the_timeout_do_not_end_a_long_call(serve):
    with ForgettingProxy(serve().address) as proxy:
        breaks = []

        def watch(_):
            if not breaks or time.monotonic() > breaks[-1] + 2.5:
                breaks.append(time.monotonic())
                proxy.forget()
            if len(breaks) > 3:
                raise KeyboardInterrupt

        client = aoii_gym.Client(address=proxy.address, timeout=1.5)
        with client, pytest.raises(KeyboardInterrupt):
            client.solve("rhythm-16", time_limit=1000, progress=watch)


def test_a_stopped_client_keeps_its_pool_and_a_killed_one_loses_it(serve):
    server = serve("--grace", "200ms")
    code = "env = gym.make(ENV_ID); env.reset(); print(); input(); print(env.step(0)[0][4])"
    with (
        start_python(code, AOII_GYM_ADDRESS=server.address) as stopped,
        start_python(code, AOII_GYM_ADDRESS=server.address) as killed,
    ):
        stopped.stdout.readline()
        killed.stdout.readline()
        assert server.used("max-pools") == 2
        with paused(stopped):
            killed.kill()
            wait_until(lambda: server.used("max-pools") < 2)
            time.sleep(1)
        assert stopped.communicate("\n")[0] == "1\n"


def test_closing_or_dropping_an_environment_frees_its_pool(serve):
    server = serve()
    closed, dropped = (aoii_gym.AoIIEnv(address=server.address) for _ in range(2))
    closed.close()
    assert server.used("max-pools") == 1
    del dropped
    assert server.used("max-pools") == 0


@pytest.mark.parametrize("call", ["solve", "evaluate"])
def test_the_timeout_holds_for_a_scenario_that_the_client_knows(serve, call):
    server = serve()
    with aoii_gym.Client(address=server.address, timeout=20) as client:
        ask = {"solve": client.solve, "evaluate": lambda: client.evaluate("tbp", steps=1000)}[call]
        expected = ask().cost
        server.kill()
        starter = threading.Timer(0.5, serve, kwargs={"listen": server.address})
        starter.start()
        assert ask().cost == expected
        starter.join()
