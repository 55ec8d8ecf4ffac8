"""Age of Incorrect Information scheduling, in this process or over gRPC, with an exact oracle.

Importing this package registers `aoii_gym/AoII-v0` with Gymnasium.
"""

import gymnasium

from aoii_gym._agent_policy import AgentPolicy
from aoii_gym._benchmark import benchmark
from aoii_gym._client import Client, evaluate, explain
from aoii_gym._env import AoIIEnv
from aoii_gym._errors import PoolLostError, ServerError
from aoii_gym._records import CurvePoint, MixedPolicy, Score, Solution, SolveProgress
from aoii_gym._setting import Setting
from aoii_gym._vector import AoIIVectorEnv

__all__ = [
    "AgentPolicy",
    "AoIIEnv",
    "AoIIVectorEnv",
    "Client",
    "CurvePoint",
    "MixedPolicy",
    "PoolLostError",
    "Score",
    "ServerError",
    "Setting",
    "Solution",
    "SolveProgress",
    "benchmark",
    "evaluate",
    "explain",
]

gymnasium.register(
    "aoii_gym/AoII-v0",
    entry_point="aoii_gym:AoIIEnv",
    vector_entry_point="aoii_gym:AoIIVectorEnv",
    # The environment makes these checks itself. A wrapper would refuse a step after `set_state`.
    order_enforce=False,
    disable_env_checker=True,
)
