"""The results file that `benchmark` writes and `aoii-gym report` reads."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from aoii_gym._files import write_atomically

FORMAT = "aoii-gym-results"
FORMAT_VERSION = 1

Run = dict[str, Any]

_NUMBER = (int, float)
_RUN_TYPES = {
    "agent": str,
    "setting": str,
    "scenario": dict,
    "seed": int,
    "version": str,
    "seconds": _NUMBER,
    "score": dict,
    "curve": list,
}
_SCORE_TYPES = {"steps": int} | dict.fromkeys(
    ("cost", "cost_ci95", "aoii", "risk", "idle", "unicast", "broadcast"), _NUMBER
)
_POINT_TYPES = {"slots": int, "cost": _NUMBER}


def identity(run: Run) -> tuple[str, str, int]:
    return run["agent"], run["setting"], run["seed"]


def read_runs(path: Path, scenarios: dict[str, dict[str, Any]]) -> list[Run]:
    """The file's runs, which must agree with each other and with `scenarios`, by setting."""
    try:
        runs = _parse(path.read_bytes())
    except FileNotFoundError:
        return []
    except ValueError as fault:
        raise ValueError(
            f"{path} cannot be used as a results file: {fault}\n"
            "  it was left as it is: restore it, or write to another file"
        ) from None
    known = dict(scenarios)
    for run in runs:
        if known.setdefault(run["setting"], run["scenario"]) != run["scenario"]:
            raise ValueError(
                f"{path} has a different scenario under the name {run['setting']!r}\n"
                "  rename the setting, or write to another file"
            )
    return runs


def add_run(path: Path, run: Run) -> None:
    """Reads the file again under a lock, so that benchmarks running side by side lose nothing."""
    with _locked(path.resolve().parent):
        runs = read_runs(path, {run["setting"]: run["scenario"]})
        if identity(run) not in map(identity, runs):
            results = {"format": FORMAT, "format_version": FORMAT_VERSION, "runs": [*runs, run]}
            write_atomically(path, json.dumps(results, indent=1, allow_nan=False).encode() + b"\n")


def _parse(content: bytes) -> list[Run]:
    results = json.loads(content, parse_constant=_refuse_constant)
    if not isinstance(results, dict) or results.get("format") != FORMAT:
        raise ValueError(f"its format is not {FORMAT!r}")
    if (version := results.get("format_version")) != FORMAT_VERSION:
        raise ValueError(f"it has format version {version}, and this is {FORMAT_VERSION}")
    _require(results, {"runs": list}, "the file")
    runs: list[Run] = results["runs"]
    for number, run in enumerate(runs, start=1):
        _require(run, _RUN_TYPES, f"run {number}")
        _require(run["score"], _SCORE_TYPES, f"the score of run {number}")
        for point in run["curve"]:
            _require(point, _POINT_TYPES, f"the curve of run {number}")
    return runs


def _refuse_constant(name: str) -> None:
    raise ValueError(f"it holds {name}, which is not a number")


def _require(value: Any, types: dict[str, Any], place: str) -> None:
    for key, expected in types.items():
        if not isinstance(value, dict) or not isinstance(value.get(key), expected):
            raise ValueError(f"{place} has no valid {key!r}")


@contextmanager
def _locked(directory: Path) -> Iterator[None]:
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
