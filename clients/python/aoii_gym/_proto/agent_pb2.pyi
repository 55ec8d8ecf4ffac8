from aoii_gym._proto import environment_pb2 as _environment_pb2
from aoii_gym._proto import scenario_pb2 as _scenario_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class SolveRequest(_message.Message):
    __slots__ = ("scenario", "tolerance")
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    TOLERANCE_FIELD_NUMBER: _ClassVar[int]
    scenario: _scenario_pb2.ScenarioSpec
    tolerance: float
    def __init__(self, scenario: _Optional[_Union[_scenario_pb2.ScenarioSpec, _Mapping]] = ..., tolerance: _Optional[float] = ...) -> None: ...

class SolveResponse(_message.Message):
    __slots__ = ("progress", "solution")
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    SOLUTION_FIELD_NUMBER: _ClassVar[int]
    progress: SolveProgress
    solution: Solution
    def __init__(self, progress: _Optional[_Union[SolveProgress, _Mapping]] = ..., solution: _Optional[_Union[Solution, _Mapping]] = ...) -> None: ...

class SolveProgress(_message.Message):
    __slots__ = ("states", "iterations", "span")
    STATES_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    SPAN_FIELD_NUMBER: _ClassVar[int]
    states: int
    iterations: int
    span: float
    def __init__(self, states: _Optional[int] = ..., iterations: _Optional[int] = ..., span: _Optional[float] = ...) -> None: ...

class Solution(_message.Message):
    __slots__ = ("cost", "lower", "upper", "exact", "averages", "states", "iterations")
    COST_FIELD_NUMBER: _ClassVar[int]
    LOWER_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    EXACT_FIELD_NUMBER: _ClassVar[int]
    AVERAGES_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    cost: float
    lower: float
    upper: float
    exact: bool
    averages: Averages
    states: int
    iterations: int
    def __init__(self, cost: _Optional[float] = ..., lower: _Optional[float] = ..., upper: _Optional[float] = ..., exact: bool = ..., averages: _Optional[_Union[Averages, _Mapping]] = ..., states: _Optional[int] = ..., iterations: _Optional[int] = ...) -> None: ...

class Averages(_message.Message):
    __slots__ = ("aoii", "risk", "idle", "unicast", "broadcast")
    AOII_FIELD_NUMBER: _ClassVar[int]
    RISK_FIELD_NUMBER: _ClassVar[int]
    IDLE_FIELD_NUMBER: _ClassVar[int]
    UNICAST_FIELD_NUMBER: _ClassVar[int]
    BROADCAST_FIELD_NUMBER: _ClassVar[int]
    aoii: float
    risk: float
    idle: float
    unicast: float
    broadcast: float
    def __init__(self, aoii: _Optional[float] = ..., risk: _Optional[float] = ..., idle: _Optional[float] = ..., unicast: _Optional[float] = ..., broadcast: _Optional[float] = ...) -> None: ...

class ActRequest(_message.Message):
    __slots__ = ("scenario", "agent", "observations", "observation", "seed")
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    AGENT_FIELD_NUMBER: _ClassVar[int]
    OBSERVATIONS_FIELD_NUMBER: _ClassVar[int]
    OBSERVATION_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    scenario: _scenario_pb2.ScenarioSpec
    agent: str
    observations: bytes
    observation: _environment_pb2.Observation
    seed: int
    def __init__(self, scenario: _Optional[_Union[_scenario_pb2.ScenarioSpec, _Mapping]] = ..., agent: _Optional[str] = ..., observations: _Optional[bytes] = ..., observation: _Optional[_Union[_environment_pb2.Observation, str]] = ..., seed: _Optional[int] = ...) -> None: ...

class ActResponse(_message.Message):
    __slots__ = ("actions",)
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    actions: bytes
    def __init__(self, actions: _Optional[bytes] = ...) -> None: ...

class QValuesRequest(_message.Message):
    __slots__ = ("scenario", "observations", "observation")
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    OBSERVATIONS_FIELD_NUMBER: _ClassVar[int]
    OBSERVATION_FIELD_NUMBER: _ClassVar[int]
    scenario: _scenario_pb2.ScenarioSpec
    observations: bytes
    observation: _environment_pb2.Observation
    def __init__(self, scenario: _Optional[_Union[_scenario_pb2.ScenarioSpec, _Mapping]] = ..., observations: _Optional[bytes] = ..., observation: _Optional[_Union[_environment_pb2.Observation, str]] = ...) -> None: ...

class QValuesResponse(_message.Message):
    __slots__ = ("q_values",)
    Q_VALUES_FIELD_NUMBER: _ClassVar[int]
    q_values: bytes
    def __init__(self, q_values: _Optional[bytes] = ...) -> None: ...

class EvaluationOptions(_message.Message):
    __slots__ = ("steps", "seed", "regret")
    STEPS_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    REGRET_FIELD_NUMBER: _ClassVar[int]
    steps: int
    seed: int
    regret: bool
    def __init__(self, steps: _Optional[int] = ..., seed: _Optional[int] = ..., regret: bool = ...) -> None: ...

class EvaluateRequest(_message.Message):
    __slots__ = ("scenario", "agents", "options")
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    AGENTS_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    scenario: _scenario_pb2.ScenarioSpec
    agents: _containers.RepeatedScalarFieldContainer[str]
    options: EvaluationOptions
    def __init__(self, scenario: _Optional[_Union[_scenario_pb2.ScenarioSpec, _Mapping]] = ..., agents: _Optional[_Iterable[str]] = ..., options: _Optional[_Union[EvaluationOptions, _Mapping]] = ...) -> None: ...

class EvaluateResponse(_message.Message):
    __slots__ = ("progress", "score")
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    progress: float
    score: Score
    def __init__(self, progress: _Optional[float] = ..., score: _Optional[_Union[Score, _Mapping]] = ...) -> None: ...

class Score(_message.Message):
    __slots__ = ("agent", "cost", "cost_ci95", "averages", "steps", "regret", "lower_bound", "aoii_ci95", "risk_ci95", "gap_at_most")
    AGENT_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    COST_CI95_FIELD_NUMBER: _ClassVar[int]
    AVERAGES_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    REGRET_FIELD_NUMBER: _ClassVar[int]
    LOWER_BOUND_FIELD_NUMBER: _ClassVar[int]
    AOII_CI95_FIELD_NUMBER: _ClassVar[int]
    RISK_CI95_FIELD_NUMBER: _ClassVar[int]
    GAP_AT_MOST_FIELD_NUMBER: _ClassVar[int]
    agent: str
    cost: float
    cost_ci95: float
    averages: Averages
    steps: int
    regret: Regret
    lower_bound: float
    aoii_ci95: float
    risk_ci95: float
    gap_at_most: float
    def __init__(self, agent: _Optional[str] = ..., cost: _Optional[float] = ..., cost_ci95: _Optional[float] = ..., averages: _Optional[_Union[Averages, _Mapping]] = ..., steps: _Optional[int] = ..., regret: _Optional[_Union[Regret, _Mapping]] = ..., lower_bound: _Optional[float] = ..., aoii_ci95: _Optional[float] = ..., risk_ci95: _Optional[float] = ..., gap_at_most: _Optional[float] = ...) -> None: ...

class Regret(_message.Message):
    __slots__ = ("mean", "ci95", "optimum", "by_action", "gap")
    MEAN_FIELD_NUMBER: _ClassVar[int]
    CI95_FIELD_NUMBER: _ClassVar[int]
    OPTIMUM_FIELD_NUMBER: _ClassVar[int]
    BY_ACTION_FIELD_NUMBER: _ClassVar[int]
    GAP_FIELD_NUMBER: _ClassVar[int]
    mean: float
    ci95: float
    optimum: float
    by_action: _containers.RepeatedScalarFieldContainer[float]
    gap: float
    def __init__(self, mean: _Optional[float] = ..., ci95: _Optional[float] = ..., optimum: _Optional[float] = ..., by_action: _Optional[_Iterable[float]] = ..., gap: _Optional[float] = ...) -> None: ...

class EvaluatePolicyRequest(_message.Message):
    __slots__ = ("start", "actions")
    class Start(_message.Message):
        __slots__ = ("scenario", "observation", "options")
        SCENARIO_FIELD_NUMBER: _ClassVar[int]
        OBSERVATION_FIELD_NUMBER: _ClassVar[int]
        OPTIONS_FIELD_NUMBER: _ClassVar[int]
        scenario: _scenario_pb2.ScenarioSpec
        observation: _environment_pb2.Observation
        options: EvaluationOptions
        def __init__(self, scenario: _Optional[_Union[_scenario_pb2.ScenarioSpec, _Mapping]] = ..., observation: _Optional[_Union[_environment_pb2.Observation, str]] = ..., options: _Optional[_Union[EvaluationOptions, _Mapping]] = ...) -> None: ...
    START_FIELD_NUMBER: _ClassVar[int]
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    start: EvaluatePolicyRequest.Start
    actions: bytes
    def __init__(self, start: _Optional[_Union[EvaluatePolicyRequest.Start, _Mapping]] = ..., actions: _Optional[bytes] = ...) -> None: ...

class EvaluatePolicyResponse(_message.Message):
    __slots__ = ("observations", "score")
    OBSERVATIONS_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    observations: bytes
    score: Score
    def __init__(self, observations: _Optional[bytes] = ..., score: _Optional[_Union[Score, _Mapping]] = ...) -> None: ...

class GetSuiteRequest(_message.Message):
    __slots__ = ("name",)
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class GetSuiteResponse(_message.Message):
    __slots__ = ("settings",)
    class Setting(_message.Message):
        __slots__ = ("name", "scenario")
        NAME_FIELD_NUMBER: _ClassVar[int]
        SCENARIO_FIELD_NUMBER: _ClassVar[int]
        name: str
        scenario: _scenario_pb2.ResolvedScenario
        def __init__(self, name: _Optional[str] = ..., scenario: _Optional[_Union[_scenario_pb2.ResolvedScenario, _Mapping]] = ...) -> None: ...
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    settings: _containers.RepeatedCompositeFieldContainer[GetSuiteResponse.Setting]
    def __init__(self, settings: _Optional[_Iterable[_Union[GetSuiteResponse.Setting, _Mapping]]] = ...) -> None: ...

class TrainRequest(_message.Message):
    __slots__ = ("scenario", "recipe", "hyperparameters", "seed")
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    RECIPE_FIELD_NUMBER: _ClassVar[int]
    HYPERPARAMETERS_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    scenario: _scenario_pb2.ScenarioSpec
    recipe: str
    hyperparameters: _containers.RepeatedScalarFieldContainer[str]
    seed: int
    def __init__(self, scenario: _Optional[_Union[_scenario_pb2.ScenarioSpec, _Mapping]] = ..., recipe: _Optional[str] = ..., hyperparameters: _Optional[_Iterable[str]] = ..., seed: _Optional[int] = ...) -> None: ...

class TrainResponse(_message.Message):
    __slots__ = ("progress", "agent_id")
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    AGENT_ID_FIELD_NUMBER: _ClassVar[int]
    progress: CurvePoint
    agent_id: str
    def __init__(self, progress: _Optional[_Union[CurvePoint, _Mapping]] = ..., agent_id: _Optional[str] = ...) -> None: ...

class CurvePoint(_message.Message):
    __slots__ = ("slots", "total_slots", "seconds", "cost", "gap")
    SLOTS_FIELD_NUMBER: _ClassVar[int]
    TOTAL_SLOTS_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    GAP_FIELD_NUMBER: _ClassVar[int]
    slots: int
    total_slots: int
    seconds: float
    cost: float
    gap: float
    def __init__(self, slots: _Optional[int] = ..., total_slots: _Optional[int] = ..., seconds: _Optional[float] = ..., cost: _Optional[float] = ..., gap: _Optional[float] = ...) -> None: ...

class DownloadAgentRequest(_message.Message):
    __slots__ = ("agent_id",)
    AGENT_ID_FIELD_NUMBER: _ClassVar[int]
    agent_id: str
    def __init__(self, agent_id: _Optional[str] = ...) -> None: ...

class DownloadAgentResponse(_message.Message):
    __slots__ = ("agent",)
    AGENT_FIELD_NUMBER: _ClassVar[int]
    agent: TrainedAgent
    def __init__(self, agent: _Optional[_Union[TrainedAgent, _Mapping]] = ...) -> None: ...

class UploadAgentRequest(_message.Message):
    __slots__ = ("agent",)
    AGENT_FIELD_NUMBER: _ClassVar[int]
    agent: TrainedAgent
    def __init__(self, agent: _Optional[_Union[TrainedAgent, _Mapping]] = ...) -> None: ...

class UploadAgentResponse(_message.Message):
    __slots__ = ("agent_id",)
    AGENT_ID_FIELD_NUMBER: _ClassVar[int]
    agent_id: str
    def __init__(self, agent_id: _Optional[str] = ...) -> None: ...

class TrainedAgent(_message.Message):
    __slots__ = ("run", "weights", "curve")
    RUN_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    CURVE_FIELD_NUMBER: _ClassVar[int]
    run: bytes
    weights: bytes
    curve: bytes
    def __init__(self, run: _Optional[bytes] = ..., weights: _Optional[bytes] = ..., curve: _Optional[bytes] = ...) -> None: ...

class DeleteAgentRequest(_message.Message):
    __slots__ = ("agent_id",)
    AGENT_ID_FIELD_NUMBER: _ClassVar[int]
    agent_id: str
    def __init__(self, agent_id: _Optional[str] = ...) -> None: ...

class DeleteAgentResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...
