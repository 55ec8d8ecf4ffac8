"""Runs the product beside its peers and prints ratios: make bench [ARGS="served storm"]."""

import argparse
import multiprocessing
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import dqn
import families
import losses
import memory
import oracle
import peers
import planner
import recovery
import saving
import served
import storm
import training
from measuring import cargo_bench


def kernel() -> None:
    if status := cargo_bench("kernel").wait():
        raise SystemExit(status)


SECTIONS: dict[str, Callable[[], object]] = {
    "kernel": kernel,
    "served": served.main,
    "recovery": recovery.main,
    "recovery-memory": recovery.memory,
    "peers": peers.main,
    "options": peers.options,
    "hidden": families.speed,
    "families": families.gaps,
    "losses": losses.widths,
    "memory": memory.main,
    "dqn": dqn.main,
    "dqn-gaps": training.gaps,
    "dqn-hidden": training.hidden,
    "dqn-speed": training.speed,
    "oracle": oracle.main,
    "widths": planner.widths,
    "random-widths": planner.random_widths,
    "forced": planner.forced,
    "planner": planner.speed,
    "storm": storm.main,
    "saving": saving.main,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; default: all")
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"no section is named {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as cache:
        os.environ |= {"AOII_GYM_CACHE": cache, "RUST_LOG": "warn"}
        os.environ.pop("AOII_GYM_ADDRESS", None)
        for name in names:
            print(f"\n## {name}\n", flush=True)
            # A child inherits its parent's peak memory, which an earlier section may have raised.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                process.submit(SECTIONS[name]).result()


if __name__ == "__main__":
    main()
