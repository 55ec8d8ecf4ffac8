"""Two-way gRPC streams on which each request gets a known number of replies."""

from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import grpc

from aoii_gym._errors import CallFailed

Metadata = tuple[tuple[str, str], ...]
Receive = Callable[[], bytes]

_CODES = {code.value[0]: code for code in grpc.StatusCode}


class DirectStream:
    """Drives the call from the caller's own thread, as grpcio does for a blocking unary call.

    grpcio's public streams hand each message through two more threads, which more than doubles
    the cost of a small step. The layer used here is private, hence `ThreadedStream` in reserve.
    """

    def __init__(self, channel: Any, method: str, metadata: Metadata) -> None:
        core = grpc._cython.cygrpc  # type: ignore[attr-defined]
        self._send_message = core.SendMessageOperation
        self._receive_message = core.ReceiveMessageOperation
        whole_call = (
            core.SendInitialMetadataOperation(metadata, 0),
            core.ReceiveInitialMetadataOperation(0),
            core.ReceiveStatusOnClientOperation(0),
        )
        flags, host, deadline, credentials = 0, None, None, None
        self._call = channel._channel.segregated_call(
            flags, method.encode(), host, deadline, metadata, credentials, [(whole_call, "status")]
        )
        self._events_due = 1
        self._is_awaiting = False
        self._status = (grpc.StatusCode.CANCELLED, "the call was interrupted")

    def send(self, request: bytes) -> None:
        self._await_reply((self._send_message(request, 0), self._receive_message(0)))

    def receive(self) -> bytes:
        if not self._is_awaiting:
            self._await_reply((self._receive_message(0),))
        self._is_awaiting = False
        while self._events_due:
            event = self._next_event()
            result = event.batch_operations[-1]
            if event.tag == "status":
                self._status = (_CODES[result.code()], result.details())
            elif (reply := result.message()) is not None:
                return reply  # type: ignore[no-any-return]
        raise CallFailed(*self._status)

    def close(self) -> None:
        self._call.cancel(grpc.StatusCode.CANCELLED.value[0], "closed")
        while self._events_due:
            self._next_event()

    def _await_reply(self, operations: tuple[Any, ...]) -> None:
        self._is_awaiting = True
        if self._call.operate(operations, "reply"):
            self._events_due += 1

    def _next_event(self) -> Any:
        # Ctrl-C in `next_event` frees the call's queue, which must then never be read again.
        due, self._events_due = self._events_due, 0
        event = self._call.next_event()
        self._events_due = due - 1
        return event


class ThreadedStream:
    """The same, on grpcio's public interface alone."""

    def __init__(self, channel: grpc.Channel, method: str, metadata: Metadata) -> None:
        self._requests: SimpleQueue[bytes | None] = SimpleQueue()
        call: grpc.StreamStreamMultiCallable[bytes, bytes] = channel.stream_stream(method)
        self._replies = call(iter(self._requests.get, None), metadata=metadata)

    def send(self, request: bytes) -> None:
        self._requests.put(request)

    def receive(self) -> bytes:
        try:
            return next(self._replies)
        except StopIteration:
            raise CallFailed(grpc.StatusCode.OK, None) from None
        except grpc.RpcError as error:
            raise CallFailed(error.code(), error.details()) from None

    def close(self) -> None:
        self._replies.cancel()
        self._requests.put(None)


Stream = DirectStream | ThreadedStream


def open_stream(channel: grpc.Channel, method: str, metadata: Metadata) -> Stream:
    try:
        return DirectStream(channel, method, metadata)
    except (AttributeError, TypeError):  # This grpcio has changed its private layer.
        return ThreadedStream(channel, method, metadata)
