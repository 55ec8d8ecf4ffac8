"""Behind a real nginx, which resets a stream that has been quiet for `grpc_read_timeout`."""

import contextlib
import os
import subprocess
import time

import numpy as np
import pytest
from numpy.testing import assert_equal

import aoii_gym
from support import paused

CONFIGURATION = """
daemon off;
master_process off;
pid nginx.pid;
events {{ worker_connections 1024; }}
http {{
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
    uwsgi_temp_path .; scgi_temp_path .;
    client_max_body_size 0;
    server {{
        listen unix:{folder}/socket http2;
        location / {{ {location} }}
    }}
}}
"""


@pytest.fixture
def server(serve):
    return serve("--grace", "1s")


@pytest.fixture
def nginx(tmp_path_factory):
    with contextlib.ExitStack() as stack:

        def start(location):
            folder = tmp_path_factory.mktemp("nginx")
            (folder / "conf").write_text(CONFIGURATION.format(folder=folder, location=location))
            binary = os.environ.get("NGINX_BINARY", "nginx")
            command = [binary, "-p", folder, "-c", "conf", "-e", "errors"]
            stack.callback(stack.enter_context(subprocess.Popen(command)).terminate)
            return f"unix:{folder}/socket"

        yield start


@pytest.fixture
def proxy(nginx, server):
    return nginx(f"grpc_pass {server.address}; grpc_read_timeout 300ms;")


def test_a_learner_may_pause_past_the_proxys_timeout_and_the_servers_grace(make_at, proxy):
    envs, calm = make_at(16, address=proxy), make_at(16)
    assert_equal(envs.reset(seed=0), calm.reset(seed=0))
    for action, pause in enumerate([0, 0.6, 0, 2.5, 0.6]):
        time.sleep(pause)
        assert_equal(envs.step([action] * 16), calm.step([action] * 16))
    assert envs.get_state() == calm.get_state()


def test_a_step_that_the_proxy_gave_up_on_happens_once(make_at, proxy, server):
    envs, calm = make_at(16, address=proxy, timeout=0.5), make_at(16)
    assert_equal(envs.reset(seed=0), calm.reset(seed=0))
    with paused(server.process), pytest.raises(ConnectionError):
        envs.step([1] * 16)
    calm.step([1] * 16)
    with pytest.warns(RuntimeWarning, match="interrupted"):
        assert_equal(envs.step([2] * 16), calm.step([2] * 16))


def test_agents_are_scored_through_the_proxy(proxy):
    score = aoii_gym.evaluate("tbp", address=proxy, steps=10_000, regret=True)
    assert score == aoii_gym.evaluate("tbp", steps=10_000, regret=True)


SLOW = {"receivers": 8}
WAITS_FOR_A_SOLVE = {
    "a pool": lambda **at: aoii_gym.AoIIEnv(scenario=SLOW, regret=True, **at).close(),
    "an agent": lambda **at: aoii_gym.evaluate("oracle", SLOW, steps=1000, **at),
    "a function": lambda **at: aoii_gym.evaluate(
        lambda rows: np.zeros(len(rows), int), SLOW, steps=1000, regret=True, **at
    ),
    "Q-values": lambda **at: aoii_gym.Client(**at).q_values(np.zeros(34, np.uint8), SLOW),
}


@pytest.mark.parametrize("call", WAITS_FOR_A_SOLVE)
def test_a_call_may_wait_for_a_solve_past_the_proxys_timeout(
    nginx, serve, call, monkeypatch, tmp_path
):
    monkeypatch.setenv("AOII_GYM_CACHE", str(tmp_path / "empty"))
    server = serve()
    proxy = nginx(f"grpc_pass {server.address}; grpc_read_timeout 300ms;")
    WAITS_FOR_A_SOLVE[call](address=proxy, timeout=3)


def test_more_pools_may_have_a_step_in_flight_than_a_connection_has_streams(make_at, nginx, served):
    proxy = nginx(f"grpc_pass {served};")
    pools, calm = [make_at(2, address=proxy, timeout=1000) for _ in range(200)], make_at(2)
    for envs in (calm, *pools):
        envs.reset(seed=0)
    for _ in range(10):
        expected = calm.step([1, 5])
        for envs in pools:
            envs.send([1, 5])
        # The last step cannot wait for a stream that the first is to give back.
        for envs in reversed(pools):
            assert_equal(envs.recv(), expected)


@pytest.mark.parametrize(
    ("status", "error"),
    [(401, PermissionError), (403, aoii_gym.ServerError), (404, NotImplementedError)],
)
def test_a_proxys_refusal_is_reported_as_such(make_at, nginx, status, error):
    proxy = nginx(f"return {status};")
    for call in (make_at, lambda **at: aoii_gym.evaluate("tbp", **at)):
        with pytest.raises(error, match=f"HTTP {status}"):
            call(address=proxy)


def test_a_proxys_failure_is_tried_again_and_then_named(make_at, nginx):
    proxy = nginx("return 502;")
    with pytest.raises(ConnectionError, match="HTTP 502 Bad Gateway"):
        make_at(address=proxy, timeout=1)


@pytest.mark.parametrize("letter", ["x", " ", "é", "𝄞"])
def test_a_long_error_passes_the_proxy(proxy, letter):
    with pytest.raises(ValueError, match="no agent is named"):
        aoii_gym.evaluate(letter * 5000, address=proxy)
