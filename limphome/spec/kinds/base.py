"""What all kinds of monitor share: the common keys, and what lowering takes and gives."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, WithJsonSchema, WrapValidator, model_validator

from limphome.errors import unknown
from limphome.files.tomlfile import Table, key_error
from limphome.files.units import DurationUs, format_duration, parse_duration_us
from limphome.monitor.ticks import MAX_TICKS
from limphome.spec import counts
from limphome.spec.codes import parse_code
from limphome.spec.names import Names
from limphome.spec.nodes import MessageNode, PlannedNode, ProgramNode, SignalNode, VoterNode
from limphome.spec.plan import PlannedSignal

MAX_LIST = 32
MAX_COUNT = 32767


def _exactly(value: Any, to_float: Callable[[Any], float]) -> float:
    """A whole number that a float would round stays as it is, for signals of 64 bits."""
    number = to_float(value)
    return number if number == value else int(value)


Name = Annotated[str, Field(min_length=1, max_length=200)]
Number = Annotated[float, Field(strict=True, ge=-1e30, le=1e30), WrapValidator(_exactly)]
Size = Annotated[float, Field(strict=True, ge=0, le=1e30), WrapValidator(_exactly)]
Count = Annotated[int, Field(strict=True, ge=1, le=MAX_COUNT)]
Code = Annotated[
    int, BeforeValidator(parse_code), WithJsonSchema({"type": ["string", "integer"], "examples": ["C0035-64"]})
]


def listed(value: Any) -> Any:
    """Lets one item stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


NameList = Annotated[
    tuple[Name, ...], Field(max_length=MAX_LIST), BeforeValidator(listed, json_schema_input_type=str | list[str])
]


class BadKey(Exception):
    """A problem with one key of the file. On its way up, each `blame` puts its own location in front."""

    def __init__(self, problem: str, *location: str | int) -> None:
        super().__init__(problem)
        self.location = location


@contextmanager
def blame(*location: str | int) -> Iterator[None]:
    """Put a ValueError down to this key."""
    try:
        yield
    except (ValueError, OverflowError) as error:
        raise BadKey(str(error), *location) from error
    except BadKey as error:
        error.location = (*location, *error.location)
        raise


@dataclass
class Context:
    """What a table may use while it lowers itself."""

    names: Names
    tick_us: int
    levels: tuple[str, ...]
    checks: Mapping[str, type]
    warnings: list[str] = field(default_factory=list)  # that something is not checked
    notes: list[str] = field(default_factory=list)  # the other warnings
    functions: dict[str, int] = field(default_factory=dict)  # those that some monitor inhibits
    # By message, which of timeout, length and e2e some monitor has seen to.
    seen_to: dict[int, set[str]] = field(default_factory=dict)
    startup_ticks: dict[int, int] = field(default_factory=dict)  # by message, the longest that a monitor gives

    def signal(self, name: str, *location: str | int) -> tuple[int, PlannedSignal]:
        with blame(*location):
            index = self.names.signal(name)
        return index, self.names.signals[index]

    def signals(self, names: tuple[str, ...], key: str) -> tuple[tuple[int, ...], list[PlannedSignal]]:
        found = dict(self.signal(name, key) for name in names)
        if len(found) < len(names):
            raise BadKey("names one signal twice, and a signal always agrees with itself", key)
        return tuple(found), list(found.values())

    def level(self, name: str | None, key: str) -> int:
        if name is not None and name not in self.levels:
            raise BadKey(unknown("level", name, self.levels), key)
        return 0 if name is None else self.levels.index(name)

    def message_of(self, node: PlannedNode) -> int | None:
        """The message that a node is about, if there is just one."""
        if isinstance(node, MessageNode):
            return node.message
        messages = {self.names.signals[signal].message for signal in node.inputs}
        return messages.pop() if len(messages) == 1 else None

    def ticks(self, duration_us: int, *location: str | int, least: int = 0) -> int:
        """A duration in ticks, rounded up."""
        if duration_us < self.tick_us and (duration_us or least):
            tick = format_duration(self.tick_us)
            raise BadKey(f"must be at least one tick, which is {tick}; [settings] can set a finer one", *location)
        ticks = -(-duration_us // self.tick_us)
        if ticks > MAX_TICKS // 4:
            raise BadKey(f"must be at most {MAX_TICKS // 4 * self.tick_us // 10**6} s with this tick", *location)
        return ticks


@dataclass(frozen=True)
class Lowered:
    """What a table makes of the keys of its own kind. The common keys are still to be added to its `node`."""

    node: SignalNode | ProgramNode | MessageNode | VoterNode
    split: tuple[str, ...] = ()  # the reasons that get a DTC each, unless the user gives one for all
    checkpoints: tuple[tuple[str, int | None], ...] = ()
    question: int | None = None  # the signal of a watchdog's question
    grace_ticks: int = 0  # how long after being enabled the check needs before it can be fair
    stand_in: PlannedNode | None = None  # what keeps its signals coming when the monitor is left out

    @property
    def outputs(self) -> tuple[int, ...]:
        if isinstance(self.node, VoterNode):
            return self.node.outputs
        return () if self.question is None else (self.question,)

    def try_out(self) -> None:
        """Let the core's constructor judge the parameters. Raises ValueError."""
        (self.node.voter if isinstance(self.node, VoterNode) else self.node.check).build()


@dataclass(frozen=True)
class Span:
    """A number of samples, or a time."""

    amount: int
    is_time: bool


def _span(value: Any) -> Span:
    if isinstance(value, str):
        return Span(parse_duration_us(value), True)
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= MAX_COUNT:
        raise ValueError(f'should be a time like "100 ms", or a number of samples from 1 to {MAX_COUNT}')
    return Span(value, False)


_SPAN_SCHEMA = {"type": ["string", "integer"], "examples": ["100 ms", 3]}
SpanKey = Annotated[Span, PlainValidator(_span), WithJsonSchema(_SPAN_SCHEMA)]
_Jump = Annotated[int, Field(strict=True, ge=-MAX_COUNT, le=MAX_COUNT)] | Literal[False]


class DebounceTable(Table):
    """How long a check must fail before it counts, and pass before it has healed."""

    fail: SpanKey
    heal: SpanKey | None = Field(None, alias="pass")
    fail_step: Count = 1
    pass_step: Count = 1
    jump_up: _Jump = Field(0, description="Where a failing sample first lifts the counter to; false for nowhere")
    jump_down: _Jump = Field(0, description="Where a passing sample first lowers the counter to")
    freeze: StrictBool = Field(True, description="Keep the progress while the check cannot be tested")

    @model_validator(mode="after")
    def _one_way_of_counting(self) -> Self:
        if self.heal and self.heal.is_time != self.fail.is_time:
            raise key_error("pass", "fail and pass must both be times, or both be numbers of samples")
        for key in ("fail_step", "pass_step", "jump_up", "jump_down"):
            if self.fail.is_time and key in self.model_fields_set:
                raise key_error(key, "needs a fail that is a number of samples")
        return self


class Band(Table):
    """A signal within limits."""

    min: Number | None = None
    max: Number | None = None
    equals: Number | StrictBool | str | None = Field(None, description="A number, or a name from the database")

    def raw_band(self, signal: PlannedSignal) -> tuple[float, float]:
        low, high = self.min, self.max
        if (self.equals is None) == (low is None and high is None):
            raise BadKey("needs either equals, or min, max or both")
        if self.equals is not None:
            with blame("equals"):
                low, high = _named_band(self.equals, signal)
        raw_low = -counts.NO_LIMIT if low is None else counts.least(signal, low)
        raw_high = counts.NO_LIMIT if high is None else counts.greatest(signal, high)
        if raw_low > raw_high:
            raise BadKey(f'no value of "{signal.name}" meets this')
        return raw_low, raw_high


def _named_band(value: float | str, signal: PlannedSignal) -> tuple[float, float]:
    if not isinstance(value, str):
        return value + 0, value + 0
    choices = signal.layout.choices if signal.layout else {}
    raws = sorted(raw for raw, name in choices.items() if name == value)
    if not raws or signal.layout is None:
        raise ValueError(unknown(f'named value of "{signal.name}"', value, choices.values()))
    if raws[-1] - raws[0] >= len(raws):
        numbers = ", ".join(f"{signal.layout.to_physical(raw):g}" for raw in raws[:MAX_LIST])
        raise ValueError(f'"{value}" is the name of values that lie apart ({numbers}); give a number')
    low, high = sorted(signal.layout.to_physical(raw) for raw in (raws[0], raws[-1]))
    return low, high


class ConditionTable(Band):
    """Holds while the signal is within the limits."""

    signal: Name


def _debounce(value: Any) -> Any:
    return value if isinstance(value, dict) else {"fail": value}


def _codes(value: Any) -> Any:
    return value if isinstance(value, dict) else {"": value}


def _conditions(value: Any) -> Any:
    return [value] if isinstance(value, dict) else value


class MonitorTable(Table):
    """The keys of every monitor."""

    # What each kind says of itself.
    default_rank: ClassVar[int] = 0
    reasons: ClassVar[tuple[str, ...]] = ()  # those that the user may give a DTC each
    dtc_system: ClassVar[str] = "P"  # the letter and the last byte of a DTC that the user did not choose
    failure_type: ClassVar[int] = 0
    if TYPE_CHECKING:
        kind: str

    name: Name
    description: str = ""
    debounce: Annotated[
        DebounceTable | None, BeforeValidator(_debounce, json_schema_input_type=DebounceTable | int | str)
    ] = None
    dtc: Annotated[dict[str, Code], BeforeValidator(_codes, json_schema_input_type=Code | dict[str, Code])] = Field(
        default_factory=dict, description="A code, or a table of codes by reason"
    )
    priority: int = Field(1, strict=True, ge=1, le=255, description="In a full fault memory, 1 stays longest")
    snapshot: NameList = Field((), description="Further signals to store with the fault")
    reaction: Name | None = Field(None, description="The degradation level to go to")
    react_after: SpanKey | None = Field(None, description="React after this, instead of when the fault is logged")
    latch: StrictBool = Field(False, description="Keep reacting until the next operation cycle")
    substitute: Number | dict[Name, Number] | None = Field(None, description="What to read in a signal's place")
    inhibit: NameList = Field((), description="Functions that are allowed only while this monitor passes")
    enable: Annotated[
        tuple[ConditionTable, ...],
        Field(max_length=MAX_LIST),
        BeforeValidator(_conditions, json_schema_input_type=ConditionTable | list[ConditionTable]),
    ] = ()
    enable_delay: DurationUs = 0
    run: Literal["continuously", "power_on", "on_demand"] = "continuously"
    every: DurationUs | None = Field(None, description="Run cyclically, once in this time")
    distrust: StrictBool | None = Field(None, description="While this fails, other monitors do not use its signals")

    @model_validator(mode="after")
    def _common_keys_fit(self) -> Self:
        for reason in self.dtc:
            if reason and reason not in self.reasons:
                raise key_error("dtc", unknown("reason", reason, self.reasons))
        if self.react_after and self.debounce and self.react_after.is_time != self.debounce.fail.is_time:
            raise key_error("react_after", "must be a time if debounce is, and a number of samples if that is")
        if self.enable_delay and not self.enable:
            raise key_error("enable_delay", "needs enable")
        return self

    @property
    def rank(self) -> int:
        """While it fails, its signals are invalid for all monitors of lower rank."""
        if self.distrust is None:
            return self.default_rank
        return max(self.default_rank, 1) if self.distrust else 0

    @property
    def given_codes(self) -> list[tuple[str, int]]:
        """Each DTC that the user chose, after its key."""
        return [("dtc", code) for code in self.dtc.values()]

    @property
    def produces(self) -> dict[str, tuple[str, ...]]:
        """The names of the signals that `lower` adds, each with those that it is computed from."""
        return {}

    def announce(self, context: Context) -> None:
        """Called for every table before any is lowered."""

    def lower(self, context: Context) -> Lowered:
        """Raises BadKey, or ValueError for the table as a whole."""
        raise NotImplementedError
