"""What the single and the vector environment have in common."""

import warnings
from typing import Any, Unpack

from gymnasium.envs.registration import EnvSpec

from aoii_gym._arrays import Observation, observation_code, whole_number
from aoii_gym._endpoint import Endpoint, Secret
from aoii_gym._pool import Pool
from aoii_gym._proto import environment_pb2 as pb
from aoii_gym._scenario import DEFAULT_SCENARIO, Overrides, Scenario, scenario_spec
from aoii_gym._timeline import Timeline


class Options(Endpoint, total=False):
    """The keyword arguments of every environment."""

    scenario: Scenario
    """A preset, a path or a dict. Default: `paper-receivers`."""
    overrides: Overrides
    """Scenario values by dotted key, such as `{"cost.risk_weight": 4}`."""
    observation: Observation
    """`state` (the default, MultiDiscrete) or `features` (a float32 Box)."""
    episode_steps: int | None
    """Steps until truncation. Default: 1000. None never truncates."""
    regret: bool
    """Adds `regret` to `info`, solving the scenario first."""
    cost_parts: bool
    """Adds `cost_aoii`, `cost_risk` and `cost_transmit` to `info`."""
    render_mode: str | None
    """`rgb_array` or None."""


class Hosted:
    """An environment whose state lives in a pool on a server."""

    render_mode: str | None

    def _open(
        self,
        size: int,
        autoreset: pb.Autoreset,
        /,
        scenario: Scenario = DEFAULT_SCENARIO,
        overrides: Overrides = None,
        observation: Observation = "state",
        episode_steps: int | None = 1000,
        regret: bool = False,
        cost_parts: bool = False,
        render_mode: str | None = None,
        **endpoint: Unpack[Endpoint],
    ) -> None:
        if render_mode not in (None, "rgb_array"):
            raise ValueError(f"expected render_mode 'rgb_array' or None, got {render_mode!r}")
        request = pb.CreatePoolRequest(
            scenario=scenario_spec(scenario, overrides),
            environments=whole_number(size, "num_envs", least=1, bits=32),
            observation=observation_code(observation),
            autoreset=autoreset,
            regret=bool(regret),
            cost_parts=bool(cost_parts),
        )
        if episode_steps is not None:
            request.episode_steps = whole_number(episode_steps, "episode_steps", least=1, bits=32)
        self._pool = Pool(request, endpoint)
        for warning in self._pool.warnings:
            warnings.warn(warning, stacklevel=3)
        self.render_mode = render_mode
        self._timeline = Timeline(self.scenario) if render_mode else None

    @property
    def scenario(self) -> dict[str, Any]:
        """The resolved scenario, with every key. It is itself a valid `scenario=`."""
        return self._pool.scenario

    def get_state(self) -> bytes:
        """A snapshot, random streams included, that `set_state` takes on any server."""
        return self._pool.snapshot()

    def __setattr__(self, name: str, value: Any) -> None:
        # Gymnasium keeps the arguments of `make` in the spec, which frameworks print and log.
        if isinstance(value, EnvSpec) and (token := value.kwargs.get("token")):
            value.kwargs["token"] = Secret(token)
        super().__setattr__(name, value)

    def _restart_timeline(self) -> None:
        if self._timeline:
            self._timeline.restart(self._pool.states())

    def _extend_timeline(self) -> None:
        if self._timeline:
            self._timeline.record(self._pool.last_actions(), self._pool.states())
