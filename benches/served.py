"""`VectorEnv.step` over loopback TCP, against a Rust echo and against an earlier version.

For the second, set BASELINE to a folder with that version's `python` and `aoii-gym`, such as the
`bin` of a virtual environment.
"""

import contextlib
import itertools
import os
import subprocess
from pathlib import Path

import numpy as np
import stepping
from measuring import Elsewhere, cargo_bench, heading, interleaved, ratio, row, server

SIZES = (1, 8, 64, 4096, 65_536)
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
# A state and a reward come back for each action. Features are computed by the client.
REPLY_BYTES = 18 + 4


def main() -> None:
    with contextlib.ExitStack() as stack:
        echo = stack.enter_context(cargo_bench("echo", **PIPES))
        address, _ = stack.enter_context(server())
        if folder := os.environ.get("BASELINE"):
            baseline_address, _ = stack.enter_context(server(f"{folder}/aoii-gym"))
            command = [Path(folder, "python"), stepping.__file__]
            baseline = stack.enter_context(subprocess.Popen(command, text=True, **PIPES))
        peer_names = ["Speed against the echo"] + ["Against the baseline"] * bool(folder)
        heading("Pool", "µs a step", *peer_names)
        for observation, size in itertools.product(("state", "features"), SIZES):
            peers = [Elsewhere(echo, f"{size} {size * REPLY_BYTES}", size)]
            if folder:
                peers.append(Elsewhere(baseline, f"{size} {observation} {baseline_address}", size))
            work = stepping.steps(size, address=address, observation=observation)
            ours, *theirs = interleaved(work, *peers)
            microseconds = f"{size * 1e6 / np.median(ours):,.0f}"
            row(f"`{observation}`, {size:,}", microseconds, *(ratio(ours, each) for each in theirs))
