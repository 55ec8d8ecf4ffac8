import functools
import os
import signal

import gymnasium as gym
import pytest

import aoii_gym
from support import ENV_ID, Server


@pytest.fixture(scope="session", autouse=True)
def clean_environment(tmp_path_factory):
    """Keeps the tests away from the developer's own servers and oracle cache."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("ADDRESS", "TOKEN", "TOKEN_FILE", "TLS_CA"):
            patch.delenv(f"AOII_GYM_{name}", raising=False)
        patch.setenv("AOII_GYM_CACHE", str(tmp_path_factory.mktemp("oracles")))
        patch.setenv("RUST_LOG", os.environ.get("RUST_LOG", "warn"))
        patch.setenv("OMP_NUM_THREADS", "1")
        yield


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A shell starts background jobs with SIGINT ignored, and the tests of Ctrl-C need it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def served(clean_environment):
    """The address of a server that the tests share."""
    server = Server()
    yield server.address
    server.kill()


@pytest.fixture(scope="session", params=["in this process", "over gRPC"])
def address(request, served):
    """Runs a test both ways."""
    return served if request.param == "over gRPC" else None


@pytest.fixture
def serve():
    """Starts servers for one test alone."""
    servers = []

    def start(*flags, **options):
        servers.append(Server(*flags, **options))
        return servers[-1]

    yield start
    for server in servers:
        server.kill()


@pytest.fixture
def client(address):
    with aoii_gym.Client(address=address) as client:
        yield client


@pytest.fixture
def make_at():
    """Makes a single environment, or with `num_envs` a vector one, and closes it afterwards."""
    made = []

    def make(num_envs=None, **options):
        if num_envs is None:
            made.append(gym.make(ENV_ID, **options).unwrapped)
        else:
            made.append(gym.make_vec(ENV_ID, num_envs, **options))
        return made[-1]

    yield make
    for env in made:
        env.close()


@pytest.fixture
def make(make_at, address):
    return functools.partial(make_at, address=address)
