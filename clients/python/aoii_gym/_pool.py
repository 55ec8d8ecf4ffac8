"""A pool of environments on a server, in NumPy's terms."""

import contextlib
import tomllib
import warnings
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoii_gym._arrays import Array, Layout, Observation, whole_number
from aoii_gym._connection import Connection
from aoii_gym._endpoint import Endpoint
from aoii_gym._errors import CallFailed
from aoii_gym._proto import environment_pb2 as pb
from aoii_gym._session import Session
from aoii_gym._steps import Step, StepCodec
from aoii_gym._stream import Receive

Seeds = int | Sequence[int | None] | Array | None


class Pool:
    """A copy or a pickle of a pool is a new pool in the same state."""

    def __init__(self, request: pb.CreatePoolRequest, endpoint: Endpoint) -> None:
        self._request = request
        self._connection = Connection(endpoint)
        try:
            created = self._connection.call(
                "EnvironmentService/CreatePool", request, pb.CreatePoolResponse
            )
        except BaseException:
            self._connection.close()
            raise
        self._id = created.pool_id
        self._session = Session(self._connection)
        self.close = weakref.finalize(self, _close, self._connection, self._session, self._id)
        # The actions of the latest numbered request, if that was a step.
        self._step_actions: bytes | None = None
        self.size = request.environments
        self.scenario: dict[str, Any] = tomllib.loads(created.scenario.toml)
        self.warnings = list(created.scenario.warnings)
        kind: Observation = "state" if request.observation == pb.OBSERVATION_STATE else "features"
        self.layout = Layout(created.scenario.scenario, kind)
        self._state_layout = Layout(created.scenario.scenario, "state")
        self._codec = StepCodec(self._id, request, self.layout)
        self.extra_names = self._codec.extra_names

    def reset(self, seed: Seeds, mask: ArrayLike | None = None) -> Array:
        request = pb.ResetRequest(pool_id=self._id, mask=self._pack_mask(mask))
        if np.ndim(seed) > 0:  # type: ignore[arg-type]
            request.seeds.SetInParent()
            for each in seed:  # type: ignore[union-attr]
                request.seeds.seeds.add(value=None if each is None else _seed(each))
        elif seed is not None:
            request.seed = _seed(seed)
        request.sequence = self._settle()
        reply = self._complete(pb.SessionRequest(reset=request))
        return self.layout.unpack_observations(reply.reset.observations)

    def step(self, actions: ArrayLike) -> Step:
        packed = self.layout.pack_actions(actions, self.size)
        if not self._session.pending:
            self._start_step(packed)
        elif packed != self._step_actions:
            if self._step_actions:
                warnings.warn(
                    "the last step was interrupted or never received: it has been taken, and its "
                    "result is dropped. To get it, repeat that step with the same actions",
                    RuntimeWarning,
                    stacklevel=3,
                )
            self._settle()
            self._start_step(packed)
        return self.receive()

    def send(self, actions: ArrayLike) -> None:
        packed = self.layout.pack_actions(actions, self.size)
        if self._session.pending and self._step_actions:
            raise RuntimeError("a step is already in flight: call recv() before the next send()")
        self._settle()
        self._start_step(packed)

    def receive(self) -> Step:
        if not (self._session.pending and self._step_actions):
            raise RuntimeError("no step is in flight: call send() before recv()")
        step: Step = self._session.reply()
        self._session.finish()
        return step

    def last_actions(self) -> Array:
        return self.layout.unpack_actions(self._step_actions or b"")

    def states(self) -> Array:
        """The present `state` observations, whichever kind the pool serves."""
        request = pb.ObserveRequest(pool_id=self._id, observation=pb.OBSERVATION_STATE)
        reply = self._ask(pb.SessionRequest(observe=request))
        return self._state_layout.unpack_observations(reply.observe.observations)

    def snapshot(self) -> bytes:
        request = pb.SessionRequest(snapshot=pb.SnapshotRequest(pool_id=self._id))
        return self._ask(request).snapshot.snapshot

    def restore(self, snapshot: bytes) -> Array | None:
        if not isinstance(snapshot, bytes):
            raise TypeError(f"expected the bytes from get_state(), got {type(snapshot).__name__}")
        request = pb.RestoreRequest(pool_id=self._id, sequence=self._settle(), snapshot=snapshot)
        packed = self._complete(pb.SessionRequest(restore=request)).restore.observations
        return self.layout.unpack_observations(packed) if packed else None

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies of a pool that has not started must not share its random streams.
        started = self._session.completed or self._session.pending
        snapshot = self.snapshot() if started else None
        return _reopen, (self._request.SerializeToString(), self._connection.endpoint, snapshot)

    def _start_step(self, actions: bytes) -> None:
        self._step_actions = actions
        self._session.start(
            self._codec.request(self._session.completed + 1, actions), self._codec.read
        )

    def _settle(self) -> int:
        """Lets a pending request take effect, drops its reply, and gives the next number."""
        if self._session.pending:
            self._session.reply()
            self._session.finish()
        return self._session.completed + 1

    def _complete(self, request: pb.SessionRequest) -> pb.SessionResponse:
        self._step_actions = None
        self._session.start(request.SerializeToString(), _read_response)
        response: pb.SessionResponse = self._session.reply()
        self._session.finish()
        return response

    def _ask(self, request: pb.SessionRequest) -> pb.SessionResponse:
        return self._session.ask(request.SerializeToString(), _read_response)

    def _pack_mask(self, mask: ArrayLike | None) -> bytes:
        if mask is None:
            return b""
        array = np.asarray(mask)
        if array.shape != (self.size,) or array.dtype != np.bool_:
            raise ValueError(
                f"expected a reset_mask of {self.size} booleans, got {array.dtype} {array.shape}"
            )
        return array.tobytes()


def _read_response(receive: Receive) -> pb.SessionResponse:
    return pb.SessionResponse.FromString(receive())


def _seed(value: Any) -> int:
    return whole_number(value, "seed", least=0, bits=64)


def _reopen(request: bytes, endpoint: Endpoint, snapshot: bytes | None) -> Pool:
    pool = Pool(pb.CreatePoolRequest.FromString(request), endpoint)
    if snapshot:
        pool.restore(snapshot)
    return pool


def _close(connection: Connection, session: Session, pool_id: str) -> None:
    if connection.is_inherited:
        return
    session.close()
    # A server that misses this reclaims the pool after its grace period.
    with contextlib.suppress(CallFailed):
        request = pb.ClosePoolRequest(pool_id=pool_id)
        connection.call_once("EnvironmentService/ClosePool", request, timeout=2)
    connection.close()
