"""Notices the environments that a learner makes for itself, so that their slots count too."""

import os
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from aoii_gym import _native

_MARKER = "AOII_GYM_BENCHMARK_MARKER"
"""Names the process of a benchmark, and a file that its children make if they open a pool."""

_meter = _native.Meter(regret=None)
_opened: Counter[bool] = Counter()
"""Counts the pools that were opened, by whether they give features."""


def watch(pool: _native.Pool, features: bool) -> None:
    """Counts a new pool's steps, until a `Setting` takes that over."""
    pool.count_into(_meter)
    _opened[features] += 1
    owner, _, marker = os.environ.get(_MARKER, "").partition(":")
    if marker and owner != str(os.getpid()):
        # The benchmark may have ended.
        with suppress(OSError):
            Path(marker).touch()


@dataclass
class Tally:
    slots: int = 0
    """The steps in this process that no `Setting` counted."""
    features: set[bool] = field(default_factory=set)
    """For each kind of pool that was opened, whether it gave features."""
    has_children: bool = False
    """Whether a child process opened a pool, whose steps cannot be counted."""


@contextmanager
def tallying() -> Iterator[Tally]:
    """Gives a tally, which is filled in when the block ends."""
    tally, slots, opened, outer = Tally(), _meter.slots, _opened.copy(), os.environ.get(_MARKER, "")
    with tempfile.TemporaryDirectory(prefix="aoii-gym-") as folder:
        marker = Path(folder, "opened")
        os.environ[_MARKER] = f"{os.getpid()}:{marker}"
        try:
            yield tally
        finally:
            os.environ[_MARKER] = outer
        tally.slots, tally.features = _meter.slots - slots, set(_opened - opened)
        tally.has_children = marker.exists()
