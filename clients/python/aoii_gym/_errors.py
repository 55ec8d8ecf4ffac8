"""The exceptions that stand for gRPC statuses."""

from grpc import StatusCode


class ServerError(RuntimeError):
    """The server refused a call. The message starts with the gRPC status."""


class PoolLostError(ServerError):
    """The server no longer has this environment's state."""


class CallFailed(Exception):
    """A call ended without its reply. Users see `for_user()` instead."""

    def __init__(self, code: StatusCode, details: str | None) -> None:
        self.code = code
        self.details = details or "the server ended the call"

    @property
    def is_disconnection(self) -> bool:
        """Whether the server may never have seen the request, or its reply may be lost."""
        return self.code in (StatusCode.UNAVAILABLE, StatusCode.CANCELLED, StatusCode.OK)

    def for_user(self) -> Exception:
        message = f"{self.code.name}: {self.details}"
        match self.code:
            case StatusCode.INVALID_ARGUMENT:
                return ValueError(message)
            case StatusCode.UNIMPLEMENTED:
                return NotImplementedError(message)
            case StatusCode.UNAUTHENTICATED:
                mend = "pass token=, or set AOII_GYM_TOKEN or AOII_GYM_TOKEN_FILE"
                return PermissionError(f"{message}\n  {mend}")
        return ConnectionError(message) if self.is_disconnection else ServerError(message)
