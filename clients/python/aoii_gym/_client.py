"""The oracle, the built-in agents, the trainer and the scorer."""

import tomllib
import warnings
import weakref
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from aoii_gym import _files, _records
from aoii_gym._arrays import Array, Layout, Observation, whole_number
from aoii_gym._connection import Connection, Reply
from aoii_gym._endpoint import Endpoint, StrPath
from aoii_gym._errors import CallFailed, ServerError
from aoii_gym._policy import BatchPolicy, Policy, as_function
from aoii_gym._proto import agent_pb2 as pb
from aoii_gym._proto.environment_pb2 import CheckScenarioRequest, CheckScenarioResponse
from aoii_gym._proto.scenario_pb2 import ResolvedScenario, ScenarioSpec
from aoii_gym._records import CurvePoint, Score, Solution, SolveProgress
from aoii_gym._scenario import DEFAULT_SCENARIO, Overrides, Scenario, assignments, scenario_spec


class Client:
    """A connection to a server's agents. Ctrl-C cancels a long call on the server too.

    An agent is `idle`, `random`, `broadcast`, `maup`, `tbp`, `tbp:M`, `oracle`, or the id that
    `train` or `upload` gave.
    """

    def __init__(self, **endpoint: Unpack[Endpoint]) -> None:
        self._connection = Connection(endpoint)
        self._close = weakref.finalize(self, self._connection.close)
        # A policy built on `act` asks about one scenario at every step.
        self._last_resolved: tuple[ScenarioSpec, ResolvedScenario] | None = None

    def check(
        self, scenario: Scenario = DEFAULT_SCENARIO, *, overrides: Overrides = None
    ) -> dict[str, Any]:
        """The resolved scenario, with every key."""
        return tomllib.loads(self._resolve(scenario_spec(scenario, overrides)).toml)

    def solve(
        self,
        scenario: Scenario = DEFAULT_SCENARIO,
        *,
        overrides: Overrides = None,
        tolerance: float | None = None,
        progress: Callable[[SolveProgress], object] | None = None,
    ) -> Solution:
        """The optimal cost, between bounds at most `tolerance` apart (default 1e-6)."""
        request = pb.SolveRequest(scenario=scenario_spec(scenario, overrides), tolerance=tolerance)
        reply = self._follow(
            "Solve", request, pb.SolveResponse, progress, _records.read_solve_progress
        )
        return _records.read_solution(reply.solution)

    def act(
        self,
        agent: str,
        observations: ArrayLike,
        scenario: Scenario = DEFAULT_SCENARIO,
        *,
        overrides: Overrides = None,
        seed: int | None = None,
    ) -> Array:
        """The agent's action for each observation. `seed` is for `random`."""
        request = pb.ActRequest(agent=agent, scenario=scenario_spec(scenario, overrides))
        if seed is not None:
            request.seed = whole_number(seed, "seed", least=0, bits=64)
        batch_shape, _ = self._add_observations(request, observations)
        reply = self._connection.call("AgentService/Act", request, pb.ActResponse)
        return np.frombuffer(reply.actions, "<u2").astype(np.int64).reshape(batch_shape)

    def q_values(
        self,
        observations: ArrayLike,
        scenario: Scenario = DEFAULT_SCENARIO,
        *,
        overrides: Overrides = None,
    ) -> Array:
        """The oracle's relative cost of each action for each observation. The least is the best."""
        request = pb.QValuesRequest(scenario=scenario_spec(scenario, overrides))
        batch_shape, actions = self._add_observations(request, observations)
        reply = self._connection.call("AgentService/QValues", request, pb.QValuesResponse)
        return np.frombuffer(reply.q_values, "<f8").reshape(*batch_shape, actions).copy()

    def evaluate(
        self,
        policy: Policy,
        scenario: Scenario = DEFAULT_SCENARIO,
        *,
        overrides: Overrides = None,
        observation: Observation | None = None,
        steps: int | None = None,
        seed: int = 0,
        regret: bool | None = None,
    ) -> Score:
        """As `aoii_gym.evaluate`, on this connection."""
        spec = scenario_spec(scenario, overrides)
        options = pb.EvaluationOptions(
            steps=None if steps is None else whole_number(steps, "steps", least=1, bits=64),
            seed=whole_number(seed, "seed", least=0, bits=64),
        )
        if regret is not None:
            options.regret = bool(regret)
        if isinstance(policy, str):
            request = pb.EvaluateRequest(scenario=spec, agents=[policy], options=options)
            score = self._follow("Evaluate", request, pb.EvaluateResponse).score
            return _records.read_score(score, score.agent)
        act, observation = as_function(policy, observation)
        layout = Layout(self._resolve(spec).scenario, observation)
        start = pb.EvaluatePolicyRequest.Start(
            scenario=spec, observation=layout.code, options=options
        )
        name = getattr(policy, "__name__", type(policy).__name__)
        return _records.read_score(self._play(start, act, layout), name)

    def train(
        self,
        scenario: Scenario = DEFAULT_SCENARIO,
        *,
        overrides: Overrides = None,
        recipe: str = "tuned",
        hyperparameters: Overrides = None,
        seed: int = 0,
        progress: Callable[[CurvePoint], object] | None = None,
    ) -> str:
        """Trains a DQN on the server, and returns its id. It lasts as long as that server runs."""
        request = pb.TrainRequest(
            scenario=scenario_spec(scenario, overrides),
            recipe=recipe,
            hyperparameters=assignments(hyperparameters, "hyperparameters"),
            seed=whole_number(seed, "seed", least=0, bits=64),
        )
        reply = self._follow(
            "Train", request, pb.TrainResponse, progress, _records.read_curve_point
        )
        return reply.agent_id

    def download(self, agent: str, directory: StrPath, *, overwrite: bool = False) -> None:
        """Saves a trained agent as a run directory, which `aoii-gym eval` takes as `dqn:DIR`."""
        request = pb.DownloadAgentRequest(agent_id=agent)
        reply = self._connection.call(
            "AgentService/DownloadAgent", request, pb.DownloadAgentResponse
        )
        _files.write_run(Path(directory), reply.agent, overwrite)

    def upload(self, directory: StrPath) -> str:
        """Sends a run directory to the server, and returns the agent's id."""
        request = pb.UploadAgentRequest(agent=_files.read_run(Path(directory)))
        reply = self._connection.call("AgentService/UploadAgent", request, pb.UploadAgentResponse)
        return reply.agent_id

    def delete(self, agent: str) -> None:
        """Frees a trained agent's place on the server."""
        request = pb.DeleteAgentRequest(agent_id=agent)
        self._connection.call("AgentService/DeleteAgent", request, pb.DeleteAgentResponse)

    def close(self) -> None:
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return _reconnect, (self._connection.endpoint,)

    def _resolve(self, spec: ScenarioSpec) -> ResolvedScenario:
        if (last := self._last_resolved) and last[0] == spec:
            return last[1]
        request = CheckScenarioRequest(scenario=spec)
        resolved = self._connection.call(
            "EnvironmentService/CheckScenario", request, CheckScenarioResponse
        ).scenario
        for warning in resolved.warnings:
            warnings.warn(warning, stacklevel=3)
        self._last_resolved = (request.scenario, resolved)
        return resolved

    def _add_observations(
        self, request: pb.ActRequest | pb.QValuesRequest, observations: ArrayLike
    ) -> tuple[tuple[int, ...], int]:
        """Returns the shape of the batch, and the number of actions."""
        array = np.asarray(observations)
        scenario = self._resolve(request.scenario).scenario
        # A row of features is always the longer of the two kinds.
        is_state = array.dtype.kind != "f" or array.shape[-1:] == (2 + 4 * scenario.receivers,)
        layout = Layout(scenario, "state" if is_state else "features")
        request.observation = layout.code
        request.observations = layout.pack_observations(array)
        return array.shape[:-1], layout.actions

    def _follow(
        self,
        method: str,
        request: pb.SolveRequest | pb.EvaluateRequest | pb.TrainRequest,
        reply_type: type[Reply],
        progress: Callable[[Any], object] | None = None,
        read_progress: Callable[[Any], Any] = float,
    ) -> Reply:
        """Makes a long call, and returns its first reply that is not progress."""
        self._resolve(request.scenario)  # This also waits for a server that is not up yet.
        replies = self._connection.follow(f"AgentService/{method}", request, reply_type)
        with closing(replies):
            for reply in replies:
                if not reply.HasField("progress"):
                    return reply
                if progress:
                    progress(read_progress(reply.progress))  # type: ignore[attr-defined]
        raise ServerError(f"the server ended {method} without a result")

    def _play(
        self, start: pb.EvaluatePolicyRequest.Start, act: BatchPolicy, layout: Layout
    ) -> pb.Score:
        request = pb.EvaluatePolicyRequest(start=start)
        with closing(self._connection.open_stream("AgentService/EvaluatePolicy")) as stream:
            while True:
                stream.send(request.SerializeToString())
                try:
                    reply = pb.EvaluatePolicyResponse.FromString(stream.receive())
                except CallFailed as failure:
                    raise failure.for_user() from None
                if reply.HasField("score"):
                    return reply.score
                observations = layout.unpack_observations(reply.observations)
                actions = layout.pack_actions(act(observations), len(observations))
                request = pb.EvaluatePolicyRequest(actions=actions)


def _reconnect(endpoint: Endpoint) -> Client:
    return Client(**endpoint)


def evaluate(
    policy: Policy,
    scenario: Scenario = DEFAULT_SCENARIO,
    *,
    overrides: Overrides = None,
    observation: Observation | None = None,
    steps: int | None = None,
    seed: int = 0,
    regret: bool | None = None,
    **endpoint: Unpack[Endpoint],
) -> Score:
    """Scores a policy. The server keeps the account, and equal seeds give equal source paths.

    Args:
        policy: A function from a batch of observations to a batch of actions, a
            Stable-Baselines3 model, or the name or id of an agent on the server.
        observation: What the policy sees. Default: `state`, or what a model was trained on.
        steps: Slots scored, over all environments together. Default: a million.
        regret: True waits for the oracle, and False does without. By default it is used where
            it is cached or takes only seconds.
    """
    with Client(**endpoint) as client:
        return client.evaluate(
            policy,
            scenario,
            overrides=overrides,
            observation=observation,
            steps=steps,
            seed=seed,
            regret=regret,
        )
