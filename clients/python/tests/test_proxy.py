"""Behind a real nginx, which resets a stream that has been quiet for `grpc_read_timeout`."""

import os
import subprocess
import time

import pytest
from numpy.testing import assert_equal

import aoii_gym
from support import paused

CONFIGURATION = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
    uwsgi_temp_path .; scgi_temp_path .;
    client_max_body_size 0;
    server {{
        listen unix:{folder}/socket http2;
        location / {{ grpc_pass {server}; grpc_read_timeout 300ms; }}
    }}
}}
"""


@pytest.fixture
def server(serve):
    return serve("--grace", "1s")


@pytest.fixture
def proxy(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("nginx")
    (folder / "conf").write_text(CONFIGURATION.format(folder=folder, server=server.address))
    command = [os.environ.get("NGINX_BINARY", "nginx"), "-p", folder, "-c", "conf", "-e", "errors"]
    with subprocess.Popen(command) as nginx:
        yield f"unix:{folder}/socket"
        nginx.terminate()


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
