"""Calls on the Session stream that happen exactly once, whatever the network or Ctrl-C does."""

from collections.abc import Callable
from typing import Any, TypeVar

from grpc import StatusCode

from aoii_gym._connection import Connection
from aoii_gym._errors import CallFailed, PoolLostError
from aoii_gym._stream import Receive, Stream

T = TypeVar("T")
Reader = Callable[[Receive], T]
"""Takes the messages of one reply from the function that it is given."""

POOL_LOST = (
    "the server has lost this environment: it was restarted, or the connection was down for "
    "longer than its grace period\n"
    "  make a new environment, and give it a saved state with set_state() or start it with reset()"
)


class Session:
    """Holds on to each numbered request until its reply has been used.

    The server answers a repeat of the last number without moving anything, so whenever the fate
    of a request is in doubt it is simply sent again, on a new stream. A KeyboardInterrupt can come
    between any two lines here, and their order is chosen for that.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._stream: Stream | None = None
        # The request whose reply is the next thing on the stream, or None if nothing is.
        self._awaited: bytes | None = None
        self._in_doubt = False
        self.completed = 0
        self.pending: tuple[int, bytes, Reader[Any]] | None = None

    def start(self, request: bytes, read: Reader[Any]) -> None:
        """Sends a request that bears the number `completed + 1`."""
        self._connection.usable_channel()
        self.pending = (self.completed + 1, request, read)
        self._send(request)

    def reply(self) -> Any:
        """Waits for the pending request's reply, and reads it. May be repeated until `finish`."""
        assert self.pending
        number, request, read = self.pending
        try:
            reply = self._connection.persist(self._receive, request, read)
        except CallFailed as refusal:
            self.pending = None
            raise _explain(refusal) from None
        self.completed = number
        return reply

    def finish(self) -> None:
        self.pending = None

    def ask(self, request: bytes, read: Reader[T]) -> T:
        """Makes a call that moves nothing, once the pending one has taken effect."""
        if self.pending:
            self.reply()
        try:
            return self._connection.persist(self._receive, request, read)
        except CallFailed as refusal:
            raise _explain(refusal) from None

    def close(self) -> None:
        self._awaited = None
        stream, self._stream = self._stream, None
        if stream:
            stream.close()

    def _send(self, request: bytes) -> None:
        if self._in_doubt or self._awaited:
            self.close()
        self._in_doubt = True
        self._stream = self._stream or self._connection.open_stream("EnvironmentService/Session")
        self._stream.send(request)
        self._awaited = request
        self._in_doubt = False

    def _receive(self, request: bytes, read: Reader[T]) -> T:
        if self._in_doubt or self._awaited is not request:
            self._send(request)
        assert self._stream
        self._in_doubt = True
        reply = read(self._stream.receive)
        self._awaited = None
        self._in_doubt = False
        return reply


def _explain(refusal: CallFailed) -> Exception:
    if refusal.code is StatusCode.NOT_FOUND:
        return PoolLostError(f"NOT_FOUND: {POOL_LOST}")
    return refusal.for_user()
