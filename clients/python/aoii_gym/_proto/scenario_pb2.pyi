from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class AoiiRule(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    AOII_RULE_UNSPECIFIED: _ClassVar[AoiiRule]
    AOII_RULE_RECURSION: _ClassVar[AoiiRule]
    AOII_RULE_DEFINITION: _ClassVar[AoiiRule]
AOII_RULE_UNSPECIFIED: AoiiRule
AOII_RULE_RECURSION: AoiiRule
AOII_RULE_DEFINITION: AoiiRule

class ScenarioSpec(_message.Message):
    __slots__ = ("preset", "file", "scenario", "overrides")
    PRESET_FIELD_NUMBER: _ClassVar[int]
    FILE_FIELD_NUMBER: _ClassVar[int]
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    OVERRIDES_FIELD_NUMBER: _ClassVar[int]
    preset: str
    file: ScenarioFile
    scenario: Scenario
    overrides: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, preset: _Optional[str] = ..., file: _Optional[_Union[ScenarioFile, _Mapping]] = ..., scenario: _Optional[_Union[Scenario, _Mapping]] = ..., overrides: _Optional[_Iterable[str]] = ...) -> None: ...

class ScenarioFile(_message.Message):
    __slots__ = ("name", "content")
    NAME_FIELD_NUMBER: _ClassVar[int]
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    name: str
    content: bytes
    def __init__(self, name: _Optional[str] = ..., content: _Optional[bytes] = ...) -> None: ...

class Scenario(_message.Message):
    __slots__ = ("receivers", "aoii_rule", "source", "channel", "cost", "caps")
    RECEIVERS_FIELD_NUMBER: _ClassVar[int]
    AOII_RULE_FIELD_NUMBER: _ClassVar[int]
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    CHANNEL_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    CAPS_FIELD_NUMBER: _ClassVar[int]
    receivers: int
    aoii_rule: AoiiRule
    source: Source
    channel: Channel
    cost: Cost
    caps: Caps
    def __init__(self, receivers: _Optional[int] = ..., aoii_rule: _Optional[_Union[AoiiRule, str]] = ..., source: _Optional[_Union[Source, _Mapping]] = ..., channel: _Optional[_Union[Channel, _Mapping]] = ..., cost: _Optional[_Union[Cost, _Mapping]] = ..., caps: _Optional[_Union[Caps, _Mapping]] = ...) -> None: ...

class Source(_message.Message):
    __slots__ = ("states", "dwell", "transitions", "labels")
    STATES_FIELD_NUMBER: _ClassVar[int]
    DWELL_FIELD_NUMBER: _ClassVar[int]
    TRANSITIONS_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    states: int
    dwell: _containers.RepeatedCompositeFieldContainer[DwellLaw]
    transitions: _containers.RepeatedScalarFieldContainer[float]
    labels: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, states: _Optional[int] = ..., dwell: _Optional[_Iterable[_Union[DwellLaw, _Mapping]]] = ..., transitions: _Optional[_Iterable[float]] = ..., labels: _Optional[_Iterable[str]] = ...) -> None: ...

class DwellLaw(_message.Message):
    __slots__ = ("geometric", "deterministic", "power_law", "table")
    class Geometric(_message.Message):
        __slots__ = ("mean",)
        MEAN_FIELD_NUMBER: _ClassVar[int]
        mean: float
        def __init__(self, mean: _Optional[float] = ...) -> None: ...
    class Deterministic(_message.Message):
        __slots__ = ("slots",)
        SLOTS_FIELD_NUMBER: _ClassVar[int]
        slots: int
        def __init__(self, slots: _Optional[int] = ...) -> None: ...
    class PowerLaw(_message.Message):
        __slots__ = ("mean", "max")
        MEAN_FIELD_NUMBER: _ClassVar[int]
        MAX_FIELD_NUMBER: _ClassVar[int]
        mean: float
        max: int
        def __init__(self, mean: _Optional[float] = ..., max: _Optional[int] = ...) -> None: ...
    class Table(_message.Message):
        __slots__ = ("pmf",)
        PMF_FIELD_NUMBER: _ClassVar[int]
        pmf: _containers.RepeatedScalarFieldContainer[float]
        def __init__(self, pmf: _Optional[_Iterable[float]] = ...) -> None: ...
    GEOMETRIC_FIELD_NUMBER: _ClassVar[int]
    DETERMINISTIC_FIELD_NUMBER: _ClassVar[int]
    POWER_LAW_FIELD_NUMBER: _ClassVar[int]
    TABLE_FIELD_NUMBER: _ClassVar[int]
    geometric: DwellLaw.Geometric
    deterministic: DwellLaw.Deterministic
    power_law: DwellLaw.PowerLaw
    table: DwellLaw.Table
    def __init__(self, geometric: _Optional[_Union[DwellLaw.Geometric, _Mapping]] = ..., deterministic: _Optional[_Union[DwellLaw.Deterministic, _Mapping]] = ..., power_law: _Optional[_Union[DwellLaw.PowerLaw, _Mapping]] = ..., table: _Optional[_Union[DwellLaw.Table, _Mapping]] = ...) -> None: ...

class Channel(_message.Message):
    __slots__ = ("unicast", "overhear", "broadcast")
    UNICAST_FIELD_NUMBER: _ClassVar[int]
    OVERHEAR_FIELD_NUMBER: _ClassVar[int]
    BROADCAST_FIELD_NUMBER: _ClassVar[int]
    unicast: _containers.RepeatedScalarFieldContainer[float]
    overhear: _containers.RepeatedScalarFieldContainer[float]
    broadcast: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, unicast: _Optional[_Iterable[float]] = ..., overhear: _Optional[_Iterable[float]] = ..., broadcast: _Optional[_Iterable[float]] = ...) -> None: ...

class Cost(_message.Message):
    __slots__ = ("risk_weight", "risk_threshold", "transmit_weight", "transmit_cost")
    RISK_WEIGHT_FIELD_NUMBER: _ClassVar[int]
    RISK_THRESHOLD_FIELD_NUMBER: _ClassVar[int]
    TRANSMIT_WEIGHT_FIELD_NUMBER: _ClassVar[int]
    TRANSMIT_COST_FIELD_NUMBER: _ClassVar[int]
    risk_weight: float
    risk_threshold: int
    transmit_weight: float
    transmit_cost: float
    def __init__(self, risk_weight: _Optional[float] = ..., risk_threshold: _Optional[int] = ..., transmit_weight: _Optional[float] = ..., transmit_cost: _Optional[float] = ...) -> None: ...

class Caps(_message.Message):
    __slots__ = ("source_age", "update_age", "aoii")
    SOURCE_AGE_FIELD_NUMBER: _ClassVar[int]
    UPDATE_AGE_FIELD_NUMBER: _ClassVar[int]
    AOII_FIELD_NUMBER: _ClassVar[int]
    source_age: int
    update_age: int
    aoii: int
    def __init__(self, source_age: _Optional[int] = ..., update_age: _Optional[int] = ..., aoii: _Optional[int] = ...) -> None: ...

class ResolvedScenario(_message.Message):
    __slots__ = ("scenario", "toml", "warnings")
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    TOML_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    scenario: Scenario
    toml: str
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, scenario: _Optional[_Union[Scenario, _Mapping]] = ..., toml: _Optional[str] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...
