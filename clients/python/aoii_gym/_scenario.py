"""Scenarios as users give them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aoii_gym import _native
from aoii_gym._endpoint import StrPath
from aoii_gym._warnings import warn

Scenario = StrPath | Mapping[str, Any]
"""A preset's name, the path of a TOML file, or the same keys as a dict."""

Overrides = Mapping[str, Any] | None
"""Values by dotted key: `{"receivers": 6, "cost.risk_weight": 4}`."""


class _Default(str):
    """Tells a scenario that was left out from the same one given by name."""


DEFAULT_SCENARIO: str = _Default("paper-receivers")


def resolve(scenario: Scenario, overrides: Overrides = None) -> _native.Scenario:
    if isinstance(scenario, Mapping):
        resolved = _native.Scenario.from_dict(scenario, overrides)
    elif not isinstance(scenario, str | os.PathLike):
        raise TypeError(f"expected a preset, a path or a dict as the scenario, got {scenario!r}")
    elif is_preset(scenario):
        resolved = _native.Scenario.from_preset(str(scenario), overrides)
    else:
        name = os.fsencode(scenario).decode(errors="replace")
        content = Path(scenario).expanduser().read_bytes()
        resolved = _native.Scenario.from_toml(name, content, overrides)
    for warning in resolved.warnings:
        warn(warning)
    return resolved


def is_preset(scenario: Scenario) -> bool:
    return isinstance(scenario, str) and not (
        "." in scenario or os.sep in scenario or Path(scenario).is_file()
    )
