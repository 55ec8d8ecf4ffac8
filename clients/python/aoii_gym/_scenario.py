"""Scenarios as users give them."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aoii_gym import _native
from aoii_gym._endpoint import StrPath

Scenario = StrPath | Mapping[str, Any]
"""A preset's name, the path of a TOML file, or the same keys as a dict."""

Overrides = Mapping[str, Any] | None
"""Values by dotted key: `{"receivers": 6, "cost.risk_weight": 4}`."""

DEFAULT_SCENARIO = "paper-receivers"


def resolve(scenario: Scenario, overrides: Overrides = None) -> _native.Scenario:
    if isinstance(scenario, Mapping):
        resolved = _native.Scenario.from_dict(scenario, overrides)
    elif not isinstance(scenario, str | os.PathLike):
        raise TypeError(f"expected a preset, a path or a dict as the scenario, got {scenario!r}")
    elif isinstance(scenario, str) and not _names_a_file(scenario):
        resolved = _native.Scenario.from_preset(scenario, overrides)
    else:
        name = os.fsencode(scenario).decode(errors="replace")
        content = Path(scenario).expanduser().read_bytes()
        resolved = _native.Scenario.from_toml(name, content, overrides)
    for warning in resolved.warnings:
        warnings.warn(warning, stacklevel=3)
    return resolved


def _names_a_file(text: str) -> bool:
    return "." in text or os.sep in text or Path(text).is_file()
