"""What frameworks and operating systems do to an environment."""

import copy
import hashlib
import json
import os
import pickle
import signal
import socket
import threading
import time

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal

from support import ENV_ID, STORED, play, random_actions, run_python, start_python, wait_until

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


def test_a_pickle_outlives_its_scenario_file(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text("receivers = 2")
    with gym.make(ENV_ID, scenario=file) as env:
        env.reset()
        pickled = pickle.dumps(env)
        expected = play(env, [0] * 30)
    file.unlink()
    with pickle.loads(pickled) as twin:
        assert_equal(play(twin, [0] * 30), expected)


def test_a_pickle_of_the_first_release_goes_on_as_it_did_there():
    stored = pickle.loads((STORED / "environments.pickle").read_bytes())
    expected = json.loads((STORED / "environments-continued.json").read_text())
    for env, envs in (
        copy.deepcopy([stored["single"], stored["vector"]]),
        list(stored.values())[:2],
    ):
        steps = play(env, [slot % 5 for slot in range(20)])
        assert expected["single"] == {
            "observation": steps[-1][0].tolist(),
            "rewards": [step[1] for step in steps],
            "frame_sha256": hashlib.sha256(env.render().tobytes()).hexdigest(),
        }
        steps = play(envs, [[slot % 4, 0, 3] for slot in range(20)])
        assert expected["vector"] == {
            "observations": steps[-1][0].tolist(),
            "rewards": [step[1].tolist() for step in steps],
        }
    assert stored["client"].check()["receivers"] == 4


def test_copies_hold_no_files(make):
    env = make()
    env.reset()
    before = len(os.listdir("/dev/fd"))  # noqa: PTH208
    copies = [copy.deepcopy(env) for _ in range(200)]
    assert all(twin.step(0)[0][4] == 1 for twin in copies)
    assert len(os.listdir("/dev/fd")) <= before  # noqa: PTH208


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_async_workers_run_beside_a_parent_that_steps_too(context, address):
    output = run_python(
        f"""
parent = gym.make_vec(ENV_ID, 2)
options = dict(vectorization_mode="async", vector_kwargs=dict(context={context!r}))
parent.reset(seed=0)
workers = gym.make_vec(ENV_ID, 2, **options)
workers.reset(seed=0)
print(all((parent.step([1, 5])[0] == workers.step([1, 5])[0]).all() for _ in range(20)))
workers.close()
print(parent.step([0, 0])[0].shape)
""",
        AOII_GYM_ADDRESS=address or "",
    )
    assert output.splitlines() == ["True", "(2, 18)"]


def test_an_inherited_environment_says_what_to_do_and_the_parent_keeps_it(address):
    output = run_python(
        """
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
""",
        AOII_GYM_ADDRESS=address or "",
    )
    assert "make it inside the worker" in output
    assert output.endswith("0 1\n")


def test_children_of_a_parent_with_threads_work_and_get_fresh_entropy(address):
    code = """
import zlib
def work(receivers):
    envs = gym.make_vec(ENV_ID, 100_000)
    envs.reset()
    aoii_gym.Client().solve({"receivers": receivers, "cost": {"risk_weight": os.getpid() % 99}})
    print(zlib.crc32(envs.step([0] * 100_000)[0]))
    return envs
kept = work(2)
for _ in range(3):
    if os.fork() == 0:
        work(3)
        sys.exit()
    assert os.wait()[1] == 0
"""
    assert len(set(run_python(code, AOII_GYM_ADDRESS=address or "").split())) == 4


def test_priority_and_signal_handlers_are_left_alone():
    code = """
import re
def settings():
    status = open("/proc/self/status").read()
    # The C library keeps signals from 32 on for its threads.
    masks = [int(mask, 16) % 2**31 for mask in re.findall(r"Sig(?:Blk|Ign|Cgt):\\s(\\w+)", status)]
    tasks = os.listdir("/proc/self/task")
    return masks, {os.getpriority(os.PRIO_PROCESS, int(task)) for task in tasks}
before, during = settings(), []
client = aoii_gym.Client()
watch = lambda _: during.append(settings())
client.evaluate(client.train(hyperparameters={"slots": 20_000}, progress=watch))
print(len(during) > 0, all(each == before for each in [*during, settings()]))
print("libtorch" in open("/proc/self/maps").read())
"""
    assert run_python(code).split() == ["True", "True", "False"]


def test_ctrl_c_stops_a_solve_and_other_threads_run_meanwhile(client):
    # The timer's thread needs the GIL to raise the signal.
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        client.solve("paper-risk", overrides={"receivers": 10})
    wait_until(lambda: cpu_seconds_in(0.2) < 0.05, seconds=10)
    assert client.solve({"receivers": 2}).exact


def cpu_seconds_in(seconds):
    start = time.process_time()
    time.sleep(seconds)
    return time.process_time() - start


def test_sigterm_to_the_group_leaves_the_environment_to_be_saved(tmp_path):
    code = """
import signal
os.setpgid(0, 0)
envs = gym.make_vec(ENV_ID, 8)
envs.reset(seed=0)
signal.signal(signal.SIGTERM, lambda *_: sys.exit(print(len(envs.get_state()))))
print()
while True:
    envs.step([0] * 8)
"""
    awkward = tmp_path / "100% #1?"
    awkward.mkdir()
    with start_python(code, TMPDIR=str(awkward)) as learner:
        learner.stdout.readline()
        os.killpg(learner.pid, signal.SIGTERM)
        assert int(learner.communicate()[0]) > 0


@pytest.mark.parametrize(
    "work",
    [
        "envs.step(np.zeros(1024, np.int64))",
        "envs.step(np.zeros(1024, np.int32))",
        "envs.step(Slow())",
        "aoii_gym.evaluate(lambda rows: Slow().__array__()[: len(rows)], regret=False)",
        "aoii_gym.Client().check({'receivers': Slow()})",
        "aoii_gym.Client().check(SlowDict(receivers=2))",
    ],
)
def test_a_program_ends_cleanly_while_daemon_threads_work(work, address):
    code = f"""
import collections, threading, time
import numpy as np
class SlowDict(collections.UserDict):
    def __getitem__(self, key):
        return Slow().tolist()
class Slow:
    def tolist(self):
        time.sleep(0.001)
        return 2
    def __array__(self, *_, **__):
        time.sleep(0.001)
        return np.zeros(1024, np.int64)
def work(envs):
    envs.reset()
    while True:
        {work}
for observation in ("state", "features") * 2:
    envs = gym.make_vec(ENV_ID, 1024, observation=observation)
    threading.Thread(target=work, args=[envs], daemon=True).start()
time.sleep(0.3)
"""
    with start_python(code, AOII_GYM_ADDRESS=address or "") as program:
        assert program.wait() == 0


def test_a_proxy_variable_is_ignored(make_at, monkeypatch, served):
    with socket.create_server(("127.0.0.1", 0)) as not_a_proxy:
        for name in ("http_proxy", "https_proxy", "grpc_proxy"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{not_a_proxy.getsockname()[1]}")
        monkeypatch.delenv("no_proxy", raising=False)
        assert make_at(address=served, timeout=2).reset()[0].shape == (18,)


def test_waits_for_a_server_that_is_not_up_yet(make_at, serve, tmp_path):
    address = f"unix:{tmp_path}/socket"
    with pytest.raises(ConnectionError, match=f"no answer from {address}"):
        make_at(address=address, timeout=0.2)
    starter = threading.Timer(0.3, serve, kwargs={"listen": address})
    starter.start()
    assert make_at(address=address).reset()[0].shape == (18,)
    starter.join()


def test_a_missing_binary_is_named(monkeypatch):
    monkeypatch.setenv("AOII_GYM_BINARY", "/absent/aoii-gym")
    output = run_python("""
try:
    gym.make(ENV_ID)
except FileNotFoundError as error:
    print(error)
""")
    assert "AOII_GYM_BINARY is '/absent/aoii-gym'" in output
