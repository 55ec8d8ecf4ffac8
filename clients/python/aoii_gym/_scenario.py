"""Scenarios as users give them, turned into what the server takes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from aoii_gym._endpoint import StrPath
from aoii_gym._proto.scenario_pb2 import ScenarioFile, ScenarioSpec

Scenario = StrPath | Mapping[str, Any]
"""A preset's name, the path of a TOML file, or the same keys as a dict."""

Overrides = Mapping[str, Any] | None
"""Values by dotted key: `{"receivers": 6, "cost.risk_weight": 4}`."""

DEFAULT_SCENARIO = "paper-receivers"


def scenario_spec(scenario: Scenario, overrides: Overrides) -> ScenarioSpec:
    spec = ScenarioSpec(overrides=assignments(overrides, "overrides"))
    if isinstance(scenario, Mapping):
        content = tomli_w.dumps(_plain(scenario, "scenario")).encode()
        spec.file.CopyFrom(ScenarioFile(name="scenario", content=content))
    elif not isinstance(scenario, str | os.PathLike):
        raise TypeError(f"expected a preset, a path or a dict as the scenario, got {scenario!r}")
    elif isinstance(scenario, str) and not _names_a_file(scenario):
        spec.preset = scenario
    else:
        name = os.fsencode(scenario).decode(errors="replace")
        spec.file.CopyFrom(
            ScenarioFile(name=name, content=Path(scenario).expanduser().read_bytes())
        )
    return spec


def assignments(values: Overrides, place: str) -> list[str]:
    """Each entry as `key=value`, with a TOML value."""
    if values is None:
        return []
    if not isinstance(values, Mapping):
        raise TypeError(f"expected a dict of keys and values as {place}, got {values!r}")
    return [f"{key}={_inline(value)}" for key, value in _plain(values, place).items()]


def _names_a_file(text: str) -> bool:
    return "." in text or os.sep in text or Path(text).is_file()


def _plain(value: Any, place: str) -> Any:
    """The same value in the built-in types that TOML has."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, f"{place}.{key}") for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, place) for item in value]
    if isinstance(value, str | int | float):
        return value
    raise TypeError(f"{place}: expected a number, a string, a list or a dict, got {value!r}")


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_inline(key)} = {_inline(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip()
