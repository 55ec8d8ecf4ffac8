"""Real servers and real child processes for the tests."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

ENV_ID = "aoii_gym/AoII-v0"
STORED = Path(__file__).parents[3] / "tests" / "stored" / "v1"
EXAMPLES = Path(__file__).parents[1] / "examples"


def find_binary():
    return os.environ.get("AOII_GYM_BINARY") or str(Path(sys.executable).with_name("aoii-gym"))


class Server:
    """An `aoii-gym serve` process on loopback."""

    def __init__(self, *flags, listen="127.0.0.1:0", binary=None):
        command = [binary or find_binary(), "serve", "--listen", listen, *map(str, flags)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.address = self.process.stdout.readline().removeprefix("listening on ").strip()
        assert self.address, "the server did not start"

    def kill(self):
        with self.process:
            self.process.kill()

    def status(self):
        return cli_json("status", "--address", self.address)

    def used(self, limit):
        return self.status()["usage"][limit]["used"]


@contextlib.contextmanager
def paused(process):
    process.send_signal(signal.SIGSTOP)
    os.waitpid(process.pid, os.WUNTRACED)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def cli_json(*arguments):
    return json.loads(subprocess.check_output([find_binary(), *map(str, arguments), "--json"]))


def start_python(code, **environment):
    """Runs code with `gym`, `aoii_gym` and `ENV_ID` at hand, and pipes to its input and output."""
    prelude = f"import os, sys, gymnasium as gym, aoii_gym; ENV_ID = {ENV_ID!r}\n"
    return subprocess.Popen(
        [sys.executable, "-u", "-c", prelude + code],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
    )


def run_python(code, **environment):
    with start_python(code, **environment) as child:
        try:
            output, _ = child.communicate(timeout=60)
        finally:
            child.kill()
    assert child.returncode == 0
    return output


def run_example(name, *arguments):
    command = [sys.executable, EXAMPLES / name, *map(str, arguments)]
    return subprocess.check_output(command, text=True)


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)


def random_actions(envs, steps, seed=0):
    size = (steps, envs.num_envs)
    return np.random.default_rng(seed).integers(envs.single_action_space.n, size=size)


def play(env, actions):
    return [env.step(each) for each in actions]
