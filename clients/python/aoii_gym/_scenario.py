"""Scenarios as users give them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from aoii_gym import _native
from aoii_gym._endpoint import StrPath
from aoii_gym._warnings import warn

Scenario = StrPath | Mapping[str, Any] | Sequence[StrPath | Mapping[str, Any]]
"""A preset's name, the path of a TOML file, or the same keys as a dict. A list is a family."""

Overrides = Mapping[str, Any] | None
"""Values by dotted key: `{"receivers": 6, "cost.risk_weight": 4}`."""


class _Default(str):
    """Tells a scenario that was left out from the same one given by name."""


DEFAULT_SCENARIO: str = _Default("paper-receivers")


def resolve(scenario: Scenario, overrides: Overrides = None) -> _native.Scenario:
    resolved = _read(scenario, overrides)
    for warning in resolved.warnings:
        warn(warning)
    return resolved


def _read(scenario: Scenario, overrides: Overrides) -> _native.Scenario:
    if isinstance(scenario, Mapping):
        return _native.Scenario.from_dict(scenario, overrides)
    if isinstance(scenario, list | tuple):
        members = [_member(index, each, overrides) for index, each in enumerate(scenario)]
        return _native.Scenario.family(members)
    if not isinstance(scenario, str | os.PathLike):
        raise TypeError(f"expected a preset, a path or a dict as the scenario, got {scenario!r}")
    if is_preset(scenario):
        return _native.Scenario.from_preset(str(scenario), overrides)
    name = os.fsencode(scenario).decode(errors="replace")
    return _native.Scenario.from_toml(name, Path(scenario).expanduser().read_bytes(), overrides)


def _member(index: int, scenario: Scenario, overrides: Overrides) -> _native.Scenario:
    try:
        if isinstance(scenario, list | tuple):
            raise TypeError("expected a preset, a path or a dict, got another list")
        return _read(scenario, overrides)
    except (TypeError, ValueError) as error:
        error.args = (f"member {index}: {error}",)
        raise


def is_preset(scenario: Scenario) -> bool:
    return isinstance(scenario, str) and not (
        "." in scenario or os.sep in scenario or Path(scenario).is_file()
    )
