"""One connection to a server: its calls, and patience while the server is away."""

import contextlib
import os
import time
from collections.abc import Callable, Generator
from typing import Any, TypeVar, TypeVarTuple

import grpc
from google.protobuf.message import Message

from aoii_gym import _endpoint, _fork
from aoii_gym._endpoint import Endpoint
from aoii_gym._errors import CallFailed
from aoii_gym._private_server import PrivateServer, shared_server
from aoii_gym._stream import Metadata, Stream, open_stream

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")
Reply = TypeVar("Reply", bound=Message)

_PAUSE = 0.2


class Connection:
    """Methods are named as `Service/Method`, within the package aoii.v1."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = _endpoint.checked(endpoint)
        self._owner = os.getpid()
        self._private: PrivateServer | None = None
        self._metadata: Metadata = ()
        certificates = None
        if address := endpoint.get("address") or os.environ.get("AOII_GYM_ADDRESS"):
            self._metadata = _endpoint.authorization(endpoint)
            certificates = _endpoint.trusted_certificates(endpoint)
        else:
            self._private = shared_server()
            address = self._private.address
        self._address = address
        timeout = self.endpoint["timeout"]
        open_channel = _endpoint.channel_opener(address, certificates, timeout)
        # Even an attempt to reach a dead host has ended well before this.
        _fork.require_usable_grpc(lambda: _probe(open_channel), _endpoint.patience(timeout) + 2)
        self._channel: grpc.Channel | None = open_channel()

    @property
    def is_inherited(self) -> bool:
        return self._owner != os.getpid()

    def usable_channel(self) -> grpc.Channel:
        if self._owner != os.getpid():
            raise RuntimeError(_fork.INHERITED)
        if self._channel is None:
            raise RuntimeError("this environment or client is closed: make a new one")
        return self._channel

    def call(self, method: str, request: Message, reply: type[Reply]) -> Reply:
        """A unary call that is safe to repeat."""
        try:
            return reply.FromString(self.persist(self.call_once, method, request))
        except CallFailed as failure:
            raise failure.for_user() from None

    def call_once(self, method: str, request: Message, timeout: float | None = None) -> bytes:
        call: grpc.UnaryUnaryMultiCallable[bytes, bytes]
        call = self.usable_channel().unary_unary(f"/aoii.v1.{method}")
        try:
            return call(request.SerializeToString(), timeout, self._metadata)
        except grpc.RpcError as error:
            raise CallFailed(error.code(), error.details()) from None

    def follow(
        self, method: str, request: Message, reply: type[Reply]
    ) -> Generator[Reply, None, None]:
        """The replies of a long call. Closing the generator cancels the work on the server."""
        call: grpc.UnaryStreamMultiCallable[bytes, bytes]
        call = self.usable_channel().unary_stream(f"/aoii.v1.{method}")
        replies = call(request.SerializeToString(), metadata=self._metadata)
        try:
            yield from map(reply.FromString, replies)
        except grpc.RpcError as error:
            raise CallFailed(error.code(), error.details()).for_user() from None
        finally:
            replies.cancel()

    def open_stream(self, method: str) -> Stream:
        return open_stream(self.usable_channel(), f"/aoii.v1.{method}", self._metadata)

    def persist(self, attempt: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """Repeats `attempt` until it reaches the server, or the timeout has passed."""
        self.usable_channel()
        first_failure = None
        while True:
            try:
                return attempt(*arguments)
            except CallFailed as failure:
                if not failure.is_disconnection:
                    raise
                details = failure.details
            if self._private and not self._private.is_running():
                status = self._private.process.returncode
                raise ConnectionError(f"the private server has ended, with status {status}")
            first_failure = first_failure or time.monotonic()
            waited, timeout = time.monotonic() - first_failure, self.endpoint["timeout"]
            if waited > timeout:
                raise ConnectionError(
                    f"no answer from {self._address} in {timeout:g} s: {details}\n"
                    "  check that `aoii-gym serve` runs there and that both ends or neither "
                    f"use TLS, or give a longer timeout{_fork.hint()}"
                )
            time.sleep(min(waited / 2, _PAUSE))
            # Older grpcio reconnects only while a call waits for that, and otherwise every 5 s.
            _check_health(self.usable_channel(), timeout=_PAUSE, wait_for_ready=True)

    def close(self) -> None:
        channel, self._channel = self._channel, None
        if channel and not self.is_inherited:
            channel.close()
        self._private = None


def _probe(open_channel: Callable[[], grpc.Channel]) -> None:
    """Ends as soon as gRPC has any outcome to report, good or bad."""
    with open_channel() as channel:
        _check_health(channel)


def _check_health(channel: grpc.Channel, **options: Any) -> None:
    with contextlib.suppress(grpc.RpcError):
        check: grpc.UnaryUnaryMultiCallable[bytes, bytes]
        check = channel.unary_unary("/grpc.health.v1.Health/Check")
        check(b"", **options)
