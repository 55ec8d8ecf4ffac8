"""Warnings that point at the user's own line."""

import inspect
import warnings

from aoii_gym import _native


def warn(message: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("aoii_gym."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def relay() -> None:
    """Raises the warnings that the Rust library has logged in this process since the last call."""
    for message in _native.take_warnings():
        warn(message)
