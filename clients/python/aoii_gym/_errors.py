"""The exceptions that the native module raises beside Python's own."""

from gymnasium.error import ResetNeeded


class ServerError(RuntimeError):
    """A call was refused, by a server or in this process. The message starts with a gRPC status."""


class PoolLostError(ServerError):
    """The server no longer has this environment's state. `set_state` or `reset` mends it."""


class ResetNeededError(ServerError, ResetNeeded):
    """The environment has to be reset before it can step."""
