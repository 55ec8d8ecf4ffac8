from aoii_gym._proto import scenario_pb2 as _scenario_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Observation(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OBSERVATION_UNSPECIFIED: _ClassVar[Observation]
    OBSERVATION_STATE: _ClassVar[Observation]
    OBSERVATION_FEATURES: _ClassVar[Observation]

class Autoreset(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    AUTORESET_UNSPECIFIED: _ClassVar[Autoreset]
    AUTORESET_NEXT_STEP: _ClassVar[Autoreset]
    AUTORESET_SAME_STEP: _ClassVar[Autoreset]
    AUTORESET_DISABLED: _ClassVar[Autoreset]
OBSERVATION_UNSPECIFIED: Observation
OBSERVATION_STATE: Observation
OBSERVATION_FEATURES: Observation
AUTORESET_UNSPECIFIED: Autoreset
AUTORESET_NEXT_STEP: Autoreset
AUTORESET_SAME_STEP: Autoreset
AUTORESET_DISABLED: Autoreset

class CheckScenarioRequest(_message.Message):
    __slots__ = ("scenario",)
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    scenario: _scenario_pb2.ScenarioSpec
    def __init__(self, scenario: _Optional[_Union[_scenario_pb2.ScenarioSpec, _Mapping]] = ...) -> None: ...

class CheckScenarioResponse(_message.Message):
    __slots__ = ("scenario",)
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    scenario: _scenario_pb2.ResolvedScenario
    def __init__(self, scenario: _Optional[_Union[_scenario_pb2.ResolvedScenario, _Mapping]] = ...) -> None: ...

class CreatePoolRequest(_message.Message):
    __slots__ = ("scenario", "environments", "observation", "episode_steps", "autoreset", "regret", "cost_parts")
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    ENVIRONMENTS_FIELD_NUMBER: _ClassVar[int]
    OBSERVATION_FIELD_NUMBER: _ClassVar[int]
    EPISODE_STEPS_FIELD_NUMBER: _ClassVar[int]
    AUTORESET_FIELD_NUMBER: _ClassVar[int]
    REGRET_FIELD_NUMBER: _ClassVar[int]
    COST_PARTS_FIELD_NUMBER: _ClassVar[int]
    scenario: _scenario_pb2.ScenarioSpec
    environments: int
    observation: Observation
    episode_steps: int
    autoreset: Autoreset
    regret: bool
    cost_parts: bool
    def __init__(self, scenario: _Optional[_Union[_scenario_pb2.ScenarioSpec, _Mapping]] = ..., environments: _Optional[int] = ..., observation: _Optional[_Union[Observation, str]] = ..., episode_steps: _Optional[int] = ..., autoreset: _Optional[_Union[Autoreset, str]] = ..., regret: bool = ..., cost_parts: bool = ...) -> None: ...

class CreatePoolResponse(_message.Message):
    __slots__ = ("pool_id", "scenario", "observation_length", "actions")
    POOL_ID_FIELD_NUMBER: _ClassVar[int]
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    OBSERVATION_LENGTH_FIELD_NUMBER: _ClassVar[int]
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    pool_id: str
    scenario: _scenario_pb2.ResolvedScenario
    observation_length: int
    actions: int
    def __init__(self, pool_id: _Optional[str] = ..., scenario: _Optional[_Union[_scenario_pb2.ResolvedScenario, _Mapping]] = ..., observation_length: _Optional[int] = ..., actions: _Optional[int] = ...) -> None: ...

class ResetRequest(_message.Message):
    __slots__ = ("pool_id", "sequence", "seed", "seeds", "mask")
    class Seeds(_message.Message):
        __slots__ = ("seeds",)
        SEEDS_FIELD_NUMBER: _ClassVar[int]
        seeds: _containers.RepeatedCompositeFieldContainer[ResetRequest.Seed]
        def __init__(self, seeds: _Optional[_Iterable[_Union[ResetRequest.Seed, _Mapping]]] = ...) -> None: ...
    class Seed(_message.Message):
        __slots__ = ("value",)
        VALUE_FIELD_NUMBER: _ClassVar[int]
        value: int
        def __init__(self, value: _Optional[int] = ...) -> None: ...
    POOL_ID_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    SEEDS_FIELD_NUMBER: _ClassVar[int]
    MASK_FIELD_NUMBER: _ClassVar[int]
    pool_id: str
    sequence: int
    seed: int
    seeds: ResetRequest.Seeds
    mask: bytes
    def __init__(self, pool_id: _Optional[str] = ..., sequence: _Optional[int] = ..., seed: _Optional[int] = ..., seeds: _Optional[_Union[ResetRequest.Seeds, _Mapping]] = ..., mask: _Optional[bytes] = ...) -> None: ...

class ResetResponse(_message.Message):
    __slots__ = ("observations",)
    OBSERVATIONS_FIELD_NUMBER: _ClassVar[int]
    observations: bytes
    def __init__(self, observations: _Optional[bytes] = ...) -> None: ...

class StepRequest(_message.Message):
    __slots__ = ("pool_id", "sequence", "actions")
    POOL_ID_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    pool_id: str
    sequence: int
    actions: bytes
    def __init__(self, pool_id: _Optional[str] = ..., sequence: _Optional[int] = ..., actions: _Optional[bytes] = ...) -> None: ...

class StepResponse(_message.Message):
    __slots__ = ("observations", "rewards", "truncated", "final_observations", "regrets", "cost_parts")
    OBSERVATIONS_FIELD_NUMBER: _ClassVar[int]
    REWARDS_FIELD_NUMBER: _ClassVar[int]
    TRUNCATED_FIELD_NUMBER: _ClassVar[int]
    FINAL_OBSERVATIONS_FIELD_NUMBER: _ClassVar[int]
    REGRETS_FIELD_NUMBER: _ClassVar[int]
    COST_PARTS_FIELD_NUMBER: _ClassVar[int]
    observations: bytes
    rewards: bytes
    truncated: bytes
    final_observations: bytes
    regrets: bytes
    cost_parts: bytes
    def __init__(self, observations: _Optional[bytes] = ..., rewards: _Optional[bytes] = ..., truncated: _Optional[bytes] = ..., final_observations: _Optional[bytes] = ..., regrets: _Optional[bytes] = ..., cost_parts: _Optional[bytes] = ...) -> None: ...

class ObserveRequest(_message.Message):
    __slots__ = ("pool_id", "observation")
    POOL_ID_FIELD_NUMBER: _ClassVar[int]
    OBSERVATION_FIELD_NUMBER: _ClassVar[int]
    pool_id: str
    observation: Observation
    def __init__(self, pool_id: _Optional[str] = ..., observation: _Optional[_Union[Observation, str]] = ...) -> None: ...

class ObserveResponse(_message.Message):
    __slots__ = ("observations",)
    OBSERVATIONS_FIELD_NUMBER: _ClassVar[int]
    observations: bytes
    def __init__(self, observations: _Optional[bytes] = ...) -> None: ...

class SnapshotRequest(_message.Message):
    __slots__ = ("pool_id",)
    POOL_ID_FIELD_NUMBER: _ClassVar[int]
    pool_id: str
    def __init__(self, pool_id: _Optional[str] = ...) -> None: ...

class SnapshotResponse(_message.Message):
    __slots__ = ("snapshot",)
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    snapshot: bytes
    def __init__(self, snapshot: _Optional[bytes] = ...) -> None: ...

class RestoreRequest(_message.Message):
    __slots__ = ("pool_id", "sequence", "snapshot")
    POOL_ID_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    pool_id: str
    sequence: int
    snapshot: bytes
    def __init__(self, pool_id: _Optional[str] = ..., sequence: _Optional[int] = ..., snapshot: _Optional[bytes] = ...) -> None: ...

class RestoreResponse(_message.Message):
    __slots__ = ("observations",)
    OBSERVATIONS_FIELD_NUMBER: _ClassVar[int]
    observations: bytes
    def __init__(self, observations: _Optional[bytes] = ...) -> None: ...

class ClosePoolRequest(_message.Message):
    __slots__ = ("pool_id",)
    POOL_ID_FIELD_NUMBER: _ClassVar[int]
    pool_id: str
    def __init__(self, pool_id: _Optional[str] = ...) -> None: ...

class ClosePoolResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class SessionRequest(_message.Message):
    __slots__ = ("create_pool", "reset", "step", "observe", "snapshot", "restore", "close_pool", "part_size")
    CREATE_POOL_FIELD_NUMBER: _ClassVar[int]
    RESET_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    OBSERVE_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    RESTORE_FIELD_NUMBER: _ClassVar[int]
    CLOSE_POOL_FIELD_NUMBER: _ClassVar[int]
    PART_SIZE_FIELD_NUMBER: _ClassVar[int]
    create_pool: CreatePoolRequest
    reset: ResetRequest
    step: StepRequest
    observe: ObserveRequest
    snapshot: SnapshotRequest
    restore: RestoreRequest
    close_pool: ClosePoolRequest
    part_size: int
    def __init__(self, create_pool: _Optional[_Union[CreatePoolRequest, _Mapping]] = ..., reset: _Optional[_Union[ResetRequest, _Mapping]] = ..., step: _Optional[_Union[StepRequest, _Mapping]] = ..., observe: _Optional[_Union[ObserveRequest, _Mapping]] = ..., snapshot: _Optional[_Union[SnapshotRequest, _Mapping]] = ..., restore: _Optional[_Union[RestoreRequest, _Mapping]] = ..., close_pool: _Optional[_Union[ClosePoolRequest, _Mapping]] = ..., part_size: _Optional[int] = ...) -> None: ...

class SessionResponse(_message.Message):
    __slots__ = ("create_pool", "reset", "step", "observe", "snapshot", "restore", "close_pool")
    CREATE_POOL_FIELD_NUMBER: _ClassVar[int]
    RESET_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    OBSERVE_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    RESTORE_FIELD_NUMBER: _ClassVar[int]
    CLOSE_POOL_FIELD_NUMBER: _ClassVar[int]
    create_pool: CreatePoolResponse
    reset: ResetResponse
    step: StepResponse
    observe: ObserveResponse
    snapshot: SnapshotResponse
    restore: RestoreResponse
    close_pool: ClosePoolResponse
    def __init__(self, create_pool: _Optional[_Union[CreatePoolResponse, _Mapping]] = ..., reset: _Optional[_Union[ResetResponse, _Mapping]] = ..., step: _Optional[_Union[StepResponse, _Mapping]] = ..., observe: _Optional[_Union[ObserveResponse, _Mapping]] = ..., snapshot: _Optional[_Union[SnapshotResponse, _Mapping]] = ..., restore: _Optional[_Union[RestoreResponse, _Mapping]] = ..., close_pool: _Optional[_Union[ClosePoolResponse, _Mapping]] = ...) -> None: ...
