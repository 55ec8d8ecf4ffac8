"""The kinds of policy that can be scored, brought to one form."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from aoii_gym._arrays import Array, Observation

BatchPolicy = Callable[[Array], ArrayLike]


@runtime_checkable
class Model(Protocol):
    """A Stable-Baselines3 model or policy, known by its shape so that nothing is imported."""

    observation_space: Any

    def predict(self, observation: Any, *, deterministic: bool) -> tuple[Any, Any]: ...


Policy = str | Model | BatchPolicy
"""An agent's name or id, a model, or a function from observations to actions."""


def as_function(
    policy: Model | BatchPolicy, observation: Observation | None
) -> tuple[BatchPolicy, Observation]:
    """The policy as a function, and the kind of observation that it takes."""
    if isinstance(policy, Model):
        trained_on: Observation = (
            "features" if isinstance(policy.observation_space, Box) else "state"
        )
        return _greedy(policy), observation or trained_on
    if not callable(policy):
        raise TypeError(
            "expected an agent's name, a function from observations to actions or a "
            f"Stable-Baselines3 model as the policy, got {type(policy).__name__}"
        )
    return policy, observation or "state"


def _greedy(model: Model) -> BatchPolicy:
    # A model trained under VecNormalize has never seen a raw observation.
    normalizer = getattr(model, "get_vec_normalize_env", lambda: None)()

    def act(observations: Array) -> Any:
        seen = normalizer.normalize_obs(observations) if normalizer else observations
        return model.predict(seen, deterministic=True)[0]

    return act
