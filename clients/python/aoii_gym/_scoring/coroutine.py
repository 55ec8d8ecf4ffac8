"""Lets a call stop halfway, and go on later.

The scorer calls a policy with each slot's states, but a wrapper expects to call `step` and to get
the states back. So wrappers run on a thread of their own, where `step` can wait for the scorer.
"""

import contextvars
from collections.abc import Callable
from queue import SimpleQueue
from threading import Thread
from typing import Any


class _Closed(BaseException):
    """Unwinds a paused call that will never go on."""


class Coroutine:
    """Only one side runs at a time: the caller, or the call.

    Attributes:
        is_paused: Whether the latest value came from `pause`, and not from the end of the call.
    """

    def __init__(self) -> None:
        self.is_paused = self._is_running = False
        self._inwards: SimpleQueue[Any] = SimpleQueue()
        self._outwards: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
        self._thread = Thread(target=contextvars.copy_context().run, args=[self._work], daemon=True)
        self._thread.start()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Runs `function` until it pauses or returns, and gives the value of either."""
        return self.resume(lambda: function(*arguments))

    def resume(self, value: Any) -> Any:
        """Makes `pause` return `value`, and then waits as `call` does."""
        self.is_paused, self._is_running = False, True
        self._inwards.put(value)
        result, error = self._outwards.get()
        self._is_running = False
        if error is not None:
            raise error
        return result

    def pause(self, value: Any) -> Any:
        """Hands `value` to the caller, from inside the call."""
        if not self._is_running:
            raise RuntimeError("only their wrappers may step the scoring environments")
        self.is_paused = True
        self._outwards.put((value, None))
        return self._receive()

    def close(self) -> None:
        self._inwards.put(_Closed)
        # After Ctrl-C the call may still be running, for any length of time.
        if not self._is_running:
            self._thread.join()

    def _receive(self) -> Any:
        if (value := self._inwards.get()) is _Closed:
            # The mark stays, in case a wrapper catches the exception.
            self._inwards.put(_Closed)
            raise _Closed
        return value

    def _work(self) -> None:
        while True:
            try:
                self._outwards.put((self._receive()(), None))
            except _Closed:
                return
            except BaseException as error:
                self._outwards.put((None, error))
