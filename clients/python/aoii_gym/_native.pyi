from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import Any, Self, Unpack, final

from numpy.typing import ArrayLike

from aoii_gym import _endpoint
from aoii_gym._arrays import Array, Regret
from aoii_gym._endpoint import StrPath
from aoii_gym._policy import NativePolicy
from aoii_gym._pool import Frame, Settings, Step
from aoii_gym._scenario import Overrides

def run_command_line(arguments: list[str]) -> int: ...
def episode_time(snapshot: bytes) -> int | None: ...
def suite(name: str) -> list[Setting]: ...
def choose(settings: list[Setting], names: list[str]) -> list[Setting]: ...

@final
class Setting:
    name: str
    scenario: Scenario
    budget: int | None
    scoring_seed: int | None
    difficulty: str | None
    def __new__(cls, name: str, scenario: Scenario, budget: int | None) -> Self: ...

@final
class Meter:
    slots: int
    regret: float | None
    def __new__(cls, slots: int = 0, regret: float | None = 0.0) -> Self: ...

@final
class Scenario:
    toml: str
    warnings: list[str]
    actions: int
    state_sizes: list[int]
    is_wide: bool
    feature_length: int
    @staticmethod
    def from_preset(name: str, overrides: Overrides) -> Scenario: ...
    @staticmethod
    def from_toml(name: str, content: bytes, overrides: Overrides) -> Scenario: ...
    @staticmethod
    def from_dict(keys: Mapping[str, Any], overrides: Overrides) -> Scenario: ...
    @staticmethod
    def from_pool_request(request: bytes) -> tuple[Scenario, Settings]: ...

@final
class Endpoint:
    def __new__(cls, **endpoint: Unpack[_endpoint.Endpoint]) -> Self: ...

class Pool:
    size: int
    extra_names: list[str]
    has_started: bool
    received: bool
    def __new__(
        cls, scenario: Scenario, endpoint: Endpoint, **settings: Unpack[Settings]
    ) -> Self: ...
    def reset(self, seed: int | list[int | None] | None, mask: bytes | None) -> Array: ...
    def restore(self, snapshot: bytes) -> Array | None: ...
    def snapshot(self) -> bytes: ...
    def step(self, actions: ArrayLike) -> Step: ...
    def send(self, actions: ArrayLike) -> None: ...
    def receive(self) -> Step: ...
    def count_into(self, meter: Meter) -> None: ...
    def keep_frames(self, capacity: int, frames: list[Frame]) -> None: ...
    def frames(self) -> list[Frame]: ...
    def close(self) -> None: ...

_Progress = Callable[..., object]

@final
class Client:
    def __new__(cls, endpoint: Endpoint) -> Self: ...
    def version(self) -> str: ...
    def check(self, scenario: Scenario) -> None: ...
    def solve(
        self,
        scenario: Scenario,
        tolerance: float | None,
        time_limit: timedelta | None,
        approximate: bool,
        max_rate: float | None,
        progress: _Progress,
    ) -> dict[str, Any]: ...
    def act(
        self, agent: str, scenario: Scenario, observations: Array, seed: int | None
    ) -> Array: ...
    def q_values(self, agent: str, scenario: Scenario, observations: Array) -> Array: ...
    def evaluate(
        self,
        policy: NativePolicy,
        scenario: Scenario,
        steps: int | None,
        seed: int,
        regret: Regret | None,
    ) -> dict[str, Any]: ...
    def explain(
        self,
        policy: tuple[str, NativePolicy],
        scenario: Scenario,
        steps: int | None,
        seed: int,
        out: StrPath,
    ) -> dict[str, Any]: ...
    def train(
        self,
        scenario: Scenario,
        recipe: str,
        hyperparameters: Overrides,
        seed: int,
        progress: _Progress,
    ) -> str: ...
    def download(self, agent: str, directory: StrPath, overwrite: bool) -> None: ...
    def upload(self, directory: StrPath) -> str: ...
    def delete(self, agent: str) -> None: ...
    def close(self) -> None: ...

@final
class ResultsFile:
    def __new__(cls, path: StrPath, agent: str, steps: int | None, made_with: str) -> Self: ...
    def check_writable(self) -> None: ...
    def flush(self) -> None: ...
    def runs(self, settings: list[Setting]) -> list[dict[str, Any]]: ...
    def add(
        self,
        *,
        setting: Setting,
        seed: int,
        version: str,
        seconds: float,
        score: str,
        curve: str,
        learning: tuple[int | None, float | None, bool],
    ) -> dict[str, Any]: ...
