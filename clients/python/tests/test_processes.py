"""What frameworks and operating systems do to an environment."""

import copy
import pickle
import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal

from aoii_gym._private_server import shared_server
from support import ENV_ID, play, random_actions, run_python, start_python, wait_until

COPIERS = [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))]


@pytest.mark.parametrize("duplicate", COPIERS)
def test_a_copy_carries_on_from_the_same_state_by_itself(make, duplicate):
    envs = make(4, episode_steps=7, regret=True)
    actions = random_actions(envs, 20)
    envs.reset()
    play(envs, actions[:5])
    twin = duplicate(envs)
    expected = play(envs, actions[5:])
    envs.close()
    assert_equal(play(twin, actions[5:]), expected)


@pytest.mark.parametrize("duplicate", COPIERS)
def test_copies_made_before_a_reset_do_not_share_a_seed(make, duplicate):
    envs = make(64)
    assert not np.array_equal(duplicate(envs).reset()[0], duplicate(envs).reset()[0])


def test_a_pickle_outlives_its_scenario_file_and_private_server(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text("receivers = 2")
    with gym.make(ENV_ID, scenario=file) as env:
        env.reset()
        pickled = pickle.dumps(env)
        expected = play(env, [0] * 30)
    file.unlink()
    with pickle.loads(pickled) as twin:
        assert_equal(play(twin, [0] * 30), expected)


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_async_workers_run_beside_a_parent_that_is_using_grpc(context):
    output = run_python(f"""
parent = gym.make_vec(ENV_ID, 2)
options = dict(vectorization_mode="async", vector_kwargs=dict(context={context!r}))
parent.reset(seed=0)
workers = gym.make_vec(ENV_ID, 2, **options)
workers.reset(seed=0)
print(all((parent.step([1, 5])[0] == workers.step([1, 5])[0]).all() for _ in range(20)))
workers.close()
print(parent.step([0, 0])[0].shape)
""")
    assert output.splitlines() == ["True", "(2, 18)"]


def test_an_inherited_environment_says_what_to_do_and_the_parent_keeps_it():
    output = run_python("""
env = gym.make(ENV_ID)
env.reset()
if os.fork() == 0:
    try:
        env.step(0)
    except RuntimeError as error:
        print(error)
    env.close()
    sys.exit()
print(os.wait()[1], env.step(0)[0][4])
""")
    assert "make it inside the worker" in output
    assert output.endswith("0 1\n")


FORK_AND_MAKE = """
env = gym.make(ENV_ID)
if os.fork() == 0:
    {in_child}
    try:
        gym.make(ENV_ID, timeout=1)
    except RuntimeError as error:
        print(error)
    os._exit(0)
os.wait()
os._exit(0)
"""


def test_a_fork_with_grpcs_handlers_off_says_what_to_do(address):
    code = FORK_AND_MAKE.format(in_child="")
    assert "'spawn'" in run_python(code, AOII_GYM_ADDRESS=address, GRPC_ENABLE_FORK_SUPPORT="0")


def test_a_fork_that_leaves_grpc_stuck_says_what_to_do(address):
    # A real fork does this only by the chance of timing, so the hang is put in by hand.
    hang = "import grpc, time; grpc.insecure_channel = lambda *_: time.sleep(1000)"
    assert "'spawn'" in run_python(FORK_AND_MAKE.format(in_child=hang), AOII_GYM_ADDRESS=address)


def test_a_proxy_variable_is_ignored(make, monkeypatch, serve):
    not_a_proxy = serve().address
    for name in ("http_proxy", "https_proxy", "grpc_proxy"):
        monkeypatch.setenv(name, f"http://{not_a_proxy}")
    monkeypatch.delenv("no_proxy", raising=False)
    assert make(timeout=2).reset()[0].shape == (18,)


def test_waits_for_a_server_that_is_not_up_yet(make, serve, tmp_path):
    address = f"unix:{tmp_path}/socket"
    with pytest.raises(ConnectionError, match=f"no answer from {address}"):
        make(address=address, timeout=0.2)
    starter = threading.Timer(0.3, serve, kwargs={"listen": address})
    starter.start()
    assert make(address=address).reset()[0].shape == (18,)
    starter.join()


def test_the_private_server_is_shared_and_ends_with_the_last_close():
    first, second = gym.make(ENV_ID), gym.make_vec(ENV_ID, 2)
    process = shared_server().process
    first.close()
    assert second.reset()[0].shape == (2, 18)
    second.close()
    assert process.poll() == 0


def test_the_private_server_ends_when_its_parent_is_killed():
    with start_python("""
env = gym.make(ENV_ID)
print(aoii_gym._private_server.shared_server().address)
sys.stdin.read()
""") as parent:
        socket = Path(parent.stdout.readline().strip().removeprefix("unix:"))
        assert socket.is_socket()
        parent.kill()
    wait_until(lambda: not socket.parent.exists())


def test_a_dead_private_server_is_reported_at_once():
    with gym.make(ENV_ID, timeout=1000) as env:
        env.reset()
        process = shared_server().process
        process.terminate()
        process.wait()
        with pytest.raises(ConnectionError, match="private server has ended"):
            env.step(0)


def test_a_missing_binary_is_named(monkeypatch):
    monkeypatch.setenv("AOII_GYM_BINARY", "/absent/aoii-gym")
    output = run_python("""
try:
    gym.make(ENV_ID)
except FileNotFoundError as error:
    print(error)
""")
    assert "AOII_GYM_BINARY is '/absent/aoii-gym'" in output
