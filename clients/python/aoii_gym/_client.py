"""The oracle, the built-in agents, the trainer and the scorer."""

import tomllib
from collections.abc import Callable
from datetime import timedelta
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from aoii_gym import _native
from aoii_gym._agent_policy import AgentPolicy
from aoii_gym._arrays import Array, Observation, Regret, as_observations, whole_number
from aoii_gym._endpoint import Endpoint, StrPath, with_hidden_token
from aoii_gym._policy import Policy, Wrap, as_native, warn_of_other_scenario
from aoii_gym._records import CurvePoint, Score, Solution, SolveProgress, score_from, solution_from
from aoii_gym._scenario import DEFAULT_SCENARIO, Overrides, Scenario, resolve
from aoii_gym._warnings import relay, warn


class Client:
    """The oracle and the agents, in this process or on a server. Ctrl-C cancels a long call.

    An agent is `idle`, `random`, `broadcast`, `maup`, `tbp`, `tbp:M`, `threshold:N`,
    `round-robin`, `greedy`, `rule:N,M`, `rule:N,M,S`, `rule`, `oracle`, `oracle:PRICE`, `planner`,
    `planner:approximate`, `planner:best`, or the id that `train` or `upload` gave.
    """

    def __init__(self, **endpoint: Unpack[Endpoint]) -> None:
        self._native = _native.Client(_native.Endpoint(**endpoint))
        self._endpoint = with_hidden_token(endpoint)

    def check(
        self, scenario: Scenario = DEFAULT_SCENARIO, *, overrides: Overrides = None
    ) -> dict[str, Any]:
        """The resolved scenario, with every key."""
        resolved = resolve(scenario, overrides)
        self._native.check(resolved)
        return tomllib.loads(resolved.toml)

    def solve(
        self,
        scenario: Scenario = DEFAULT_SCENARIO,
        *,
        overrides: Overrides = None,
        tolerance: float | None = None,
        time_limit: float | None = None,
        approximate: bool = False,
        max_rate: float | None = None,
        progress: Callable[[SolveProgress], object] | None = None,
    ) -> Solution:
        """Returns the optimal cost, or past exact reach a lower bound and the planner's cost.

        Args:
            tolerance: The greatest distance between the bounds. Default: 1e-6.
            time_limit: Seconds. Default: none for an exact solve, and 60 for planning.
            approximate: Plans, even where the exact optimum is within reach.
            max_rate: Admits only policies that transmit in at most this share of the slots.
        """
        if time_limit is not None and not 0 <= time_limit < 1e12:
            raise ValueError(f"time_limit must be a number of seconds, 0 or more, not {time_limit}")
        limit = None if time_limit is None else timedelta(seconds=float(time_limit))
        watch = _watcher(progress, SolveProgress)
        resolved = resolve(scenario, overrides)
        keys = self._native.solve(resolved, tolerance, limit, approximate, max_rate, watch)
        relay()
        return solution_from(keys)

    def act(
        self,
        agent: str,
        observations: ArrayLike,
        scenario: Scenario = DEFAULT_SCENARIO,
        *,
        overrides: Overrides = None,
        seed: int | None = None,
    ) -> Array:
        """The agent's action for each observation. `seed` is for `random`.

        An agent that needs memory is refused: use `policy` for that.
        """
        resolved = resolve(scenario, overrides)
        batch = as_observations(observations, resolved)
        seed = None if seed is None else whole_number(seed, "seed")
        actions = self._native.act(agent, resolved, batch, seed)
        relay()
        return actions.astype(np.int64).reshape(batch.shape[:-1])

    def policy(
        self,
        agent: str,
        scenario: Scenario = DEFAULT_SCENARIO,
        *,
        overrides: Overrides = None,
        assume: Scenario | None = None,
        seed: int = 0,
    ) -> AgentPolicy:
        """Returns the agent as a function with memory. `assume` is as for `evaluate`."""
        resolved, seed = resolve(scenario, overrides), whole_number(seed, "seed")
        assumed = None if assume is None else resolve(assume)
        native = self._native.policy(agent, assumed, resolved, seed)
        relay()
        return AgentPolicy(agent, native, resolved)

    def q_values(
        self,
        observations: ArrayLike,
        scenario: Scenario = DEFAULT_SCENARIO,
        *,
        overrides: Overrides = None,
        agent: str = "oracle",
    ) -> Array:
        """Returns the oracle's or the planner's relative cost of each action. The least is best."""
        resolved = resolve(scenario, overrides)
        batch = as_observations(observations, resolved)
        values = self._native.q_values(agent, resolved, batch)
        relay()
        return values.reshape(*batch.shape[:-1], resolved.actions)

    def evaluate(
        self,
        policy: Policy,
        scenario: Scenario = DEFAULT_SCENARIO,
        *,
        overrides: Overrides = None,
        observation: Observation | None = None,
        wrap: Wrap | None = None,
        steps: int | None = None,
        seed: int = 0,
        regret: Regret | None = None,
        assume: Scenario | None = None,
    ) -> Score:
        """As `aoii_gym.evaluate`, with this client."""
        resolved = _scored(policy, scenario, overrides)
        with as_native(policy, observation, wrap, resolved) as (name, native):
            if assume is not None:
                if not isinstance(policy, str):
                    raise ValueError("assume is for a built-in agent, given by its name")
                native = policy, resolve(assume)
            score = self._native.evaluate(native, resolved, *_paths(steps, seed), regret)
        return _score(score | {"agent": name})

    def explain(
        self,
        policy: Policy,
        scenario: Scenario = DEFAULT_SCENARIO,
        *,
        out: StrPath = "policy.html",
        overrides: Overrides = None,
        observation: Observation | None = None,
        wrap: Wrap | None = None,
        steps: int | None = None,
        seed: int = 0,
    ) -> Score:
        """As `aoii_gym.explain`, with this client."""
        resolved = _scored(policy, scenario, overrides)
        with as_native(policy, observation, wrap, resolved) as named:
            return _score(self._native.explain(named, resolved, *_paths(steps, seed), out))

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
        """Trains a DQN, and returns its id.

        The agent lasts while its server runs. In this process it lasts while any client or
        environment with the same settings is open.
        """
        resolved, seed = resolve(scenario, overrides), whole_number(seed, "seed")
        watch = _watcher(progress, CurvePoint)
        agent = self._native.train(resolved, recipe, hyperparameters, seed, watch)
        relay()
        return agent

    def download(self, agent: str, directory: StrPath, *, overwrite: bool = False) -> None:
        """Saves a trained agent as a run directory, which `aoii-gym eval` takes as `dqn:DIR`."""
        self._native.download(agent, directory, overwrite)

    def upload(self, directory: StrPath) -> str:
        """Loads the agent of a run directory, and returns its id."""
        return self._native.upload(directory)

    def delete(self, agent: str) -> None:
        """Frees a trained agent."""
        self._native.delete(agent)

    def close(self) -> None:
        self._native.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return _reconnect, (self._endpoint,)


def _scored(policy: Policy, scenario: Scenario, overrides: Overrides) -> _native.Scenario:
    resolved = resolve(scenario, overrides)
    if scenario is DEFAULT_SCENARIO:
        warn_of_other_scenario(policy, resolved)
    return resolved


def _paths(steps: int | None, seed: int) -> tuple[int | None, int]:
    checked = None if steps is None else whole_number(steps, "steps", least=1)
    return checked, whole_number(seed, "seed")


def _score(keys: dict[str, Any]) -> Score:
    relay()
    if "warning" in keys:
        warn(keys["warning"])
    return score_from(keys)


def _watcher(progress: Callable[[Any], object] | None, record: type) -> Callable[..., object]:
    return lambda *fields: progress(record(*fields)) if progress else None


def _reconnect(endpoint: Endpoint) -> Client:
    return Client(**endpoint)


def evaluate(
    policy: Policy,
    scenario: Scenario = DEFAULT_SCENARIO,
    *,
    overrides: Overrides = None,
    observation: Observation | None = None,
    wrap: Wrap | None = None,
    steps: int | None = None,
    seed: int = 0,
    regret: Regret | None = None,
    assume: Scenario | None = None,
    **endpoint: Unpack[Endpoint],
) -> Score:
    """Scores a policy. Equal seeds give equal source paths.

    Args:
        policy: A function from a batch of observations to a batch of actions, a
            Stable-Baselines3 model, or the name or id of an agent.
        observation: What the policy sees. Default: `state`, or what a model was trained on.
        wrap: A function that puts the scoring environments under the wrappers of training. It is
            given a `VecEnv` for a Stable-Baselines3 model, and otherwise a Gymnasium `VectorEnv`.
            Default: a model's own `VecNormalize` and `VecFrameStack`. Others are refused.
        steps: Slots scored, over all environments together. Default: a million.
        regret: True waits for the oracle, `bound` for the planner, and False does without. By
            default the better of the two is used that is cached or takes only seconds.
        assume: A scenario of the same shape that a built-in agent plans for, though it plays
            `scenario`. `overrides` do not apply to it.
    """
    with Client(**endpoint) as client:
        return client.evaluate(
            policy,
            scenario,
            overrides=overrides,
            observation=observation,
            wrap=wrap,
            steps=steps,
            seed=seed,
            regret=regret,
            assume=assume,
        )


def explain(
    policy: Policy,
    scenario: Scenario = DEFAULT_SCENARIO,
    *,
    out: StrPath = "policy.html",
    overrides: Overrides = None,
    observation: Observation | None = None,
    wrap: Wrap | None = None,
    steps: int | None = None,
    seed: int = 0,
    **endpoint: Unpack[Endpoint],
) -> Score:
    """Writes a page that maps what a policy does, beside the best one, and returns its score.

    The arguments are those of `evaluate`, and `out` is the page.
    """
    with Client(**endpoint) as client:
        return client.explain(
            policy,
            scenario,
            out=out,
            overrides=overrides,
            observation=observation,
            wrap=wrap,
            steps=steps,
            seed=seed,
        )
