"""Turns the ways in which gRPC fails after a fork into errors.

A child can usually open connections of its own. But if gRPC's fork handlers are off, or were
skipped because another thread was in a call, the child's calls wait for ever.
"""

import os
import threading
from collections.abc import Callable

INHERITED = (
    "this environment or client was made before a fork, and only the parent can use it\n"
    "  make it inside the worker: give the framework a function that calls gym.make, "
    "or send the worker a pickle"
)
_MEND = (
    "start workers with 'spawn' or 'forkserver': AsyncVectorEnv(..., context='spawn'), "
    "SubprocVecEnv(..., start_method='spawn')"
)
_BROKEN = f"gRPC does not work in this process, which was forked from one that used it\n  {_MEND}"

_first_user: int | None = None


def require_usable_grpc(probe: Callable[[], object], timeout: float) -> None:
    """In a child of a process that used gRPC, checks that `probe` ends in time."""
    global _first_user
    _first_user = _first_user or os.getpid()
    if _first_user == os.getpid():
        return
    if os.environ.get("GRPC_ENABLE_FORK_SUPPORT", "").lower() in ("0", "false", "no"):
        raise RuntimeError(f"{_BROKEN}; or unset GRPC_ENABLE_FORK_SUPPORT")
    thread = threading.Thread(target=probe, daemon=True)
    thread.start()
    thread.join(timeout)
    if thread.is_alive():
        raise RuntimeError(_BROKEN)


def hint() -> str:
    """What to add to a failure to connect, which is how some versions of gRPC break."""
    return "" if _first_user == os.getpid() else f"\n  if a fork has broken gRPC, {_MEND}"
