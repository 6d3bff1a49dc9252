"""Monitors on the order and timing of events: sequences and watchdogs."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from limphome.files.tomlfile import key_error
from limphome.files.units import DurationUs
from limphome.monitor import watchdogs
from limphome.monitor.sequence import Sequence, SignalSequence
from limphome.spec import counts
from limphome.spec.config import Config
from limphome.spec.kinds.base import (
    MAX_LIST,
    BadKey,
    Band,
    Context,
    Count,
    Lowered,
    MonitorTable,
    Name,
    NameList,
    blame,
)
from limphome.spec.nodes import ProgramNode, SignalNode
from limphome.spec.plan import PlannedSignal


class Step(Band):
    """Reached when the signal enters its limits, or when the program comes to the checkpoint."""

    signal: Name | None = None
    checkpoint: Name | None = None
    after: DurationUs = Field(0, description="The least time since the step before")
    within: DurationUs | None = Field(None, description="The most time since the step before")

    @model_validator(mode="after")
    def _one_trigger(self) -> Self:
        if (self.signal is None) == (self.checkpoint is None):
            raise ValueError("needs either a signal or a checkpoint")
        if self.checkpoint and (limits := self.model_fields_set & {"min", "max", "equals"}):
            raise key_error(min(limits), "needs a signal")
        if self.within is not None and self.within < self.after:
            raise key_error("within", "must not be shorter than after")
        return self


class SequenceTable(MonitorTable):
    """The steps come in this order, and in time."""

    reasons = ("wrong_order", "too_early", "too_late")

    kind: Literal["sequence"]
    steps: tuple[Step, ...] = Field(min_length=2, max_length=MAX_LIST)

    def lower(self, context: Context) -> Lowered:
        if self.steps[0].after or self.steps[0].within is not None:
            raise BadKey("the first step has none before it, so it takes no time limit", "steps", 0)
        limits = tuple(
            (context.ticks(step.after, "steps"), None if step.within is None else context.ticks(step.within, "steps"))
            for step in self.steps[1:]
        )
        points = [step.checkpoint for step in self.steps if step.checkpoint]
        if points:
            if len(set(points)) < len(self.steps):
                raise BadKey("the steps must all be signals, or all be different checkpoints", "steps")
            checkpoints = tuple((name, step) for step, name in enumerate(points))
            return Lowered(ProgramNode(check=Config(Sequence, limits=limits)), checkpoints=checkpoints)
        inputs, bands = [], []
        for number, step in enumerate(self.steps):
            with blame("steps", number):
                index, signal = context.signal(step.signal or "", "signal")
                bands.append(step.raw_band(signal))
                inputs.append(index)
        check = Config(SignalSequence, bands=tuple(bands), limits=limits)
        magnitude = counts.largest([counts.common([context.names.signals[index]]) for index in inputs])
        return Lowered(SignalNode(check=check, inputs=tuple(inputs), as_list=True, magnitude=magnitude))


# For each type, the keys that it needs and those that it may have.
_KEYS = {
    "timeout": ({"timeout"}, {"checkpoint"}),
    "window": ({"min", "max"}, {"checkpoint"}),
    "alive": ({"period", "least", "most"}, {"checkpoint"}),
    "deadline": ({"start", "end", "max"}, {"min"}),
    "flow": (set(), {"order", "edges", "initial", "final"}),
    "question": ({"max"}, {"min", "limit", "checkpoint"}),
}


class WatchdogTable(MonitorTable):
    """The program comes to its checkpoints in time and in order."""

    reasons = ("timeout", "too_early", "too_late", "wrong_order", "wrong_answer")
    failure_type = 0x47

    kind: Literal["watchdog"]
    type: Literal["timeout", "window", "alive", "deadline", "flow", "question"] = "timeout"
    checkpoint: Name | None = Field(None, description="By default, the monitor's name")
    timeout: DurationUs = 0
    min: DurationUs = 0
    max: DurationUs = 0
    period: DurationUs = 0
    least: Count = 1
    most: Count = 1
    start: Name = "start"
    end: Name = "end"
    order: NameList = Field((), description="The checkpoints of one lap")
    edges: Annotated[tuple[tuple[Name, Name], ...], Field(max_length=1000)] = ()
    initial: NameList = ()
    final: NameList = ()
    limit: Count = Field(3, description="The count of bad answers at which it fails")

    @model_validator(mode="after")
    def _keys_of_its_type(self) -> Self:
        needed, optional = _KEYS[self.type]
        given = self.model_fields_set - {"kind", "type", *MonitorTable.model_fields}
        if missing := needed - given:
            raise ValueError(f'a watchdog of type "{self.type}" needs {" and ".join(sorted(missing))}')
        if extra := given - needed - optional:
            valid = ", ".join(sorted(needed | optional))
            raise key_error(sorted(extra)[0], f'is no key of type "{self.type}", which has {valid}')
        if self.min > self.max:
            raise key_error("min", "is above max")
        if self.least > self.most:
            raise key_error("least", "is above most")
        return self

    @property
    def produces(self) -> dict[str, tuple[str, ...]]:
        return {self.name: ()} if self.type == "question" else {}

    def lower(self, context: Context) -> Lowered:
        points: tuple[tuple[str, int | None], ...] = ((self.checkpoint or self.name, 0),)
        question = stand_in = None
        check: Config[Any]
        if self.type == "flow":
            return self._flow()
        if self.type == "timeout":
            grace_ticks = context.ticks(self.timeout, "timeout", least=1)
            check = Config(watchdogs.Timeout, timeout_ticks=grace_ticks)
        elif self.type == "alive":
            period_ticks = context.ticks(self.period, "period", least=1)
            check = Config(watchdogs.Alive, period_ticks=period_ticks, least=self.least, most=self.most)
            grace_ticks = 2 * period_ticks
        else:
            max_ticks = context.ticks(self.max, "max", least=1)
            window = {"min_ticks": context.ticks(self.min, "min"), "max_ticks": max_ticks}
            grace_ticks = 2 * max_ticks
            if self.type == "window":
                check = Config(watchdogs.Window, **window)
            elif self.type == "deadline":
                if self.start == self.end:
                    raise BadKey("must be another checkpoint than start", "end")
                check = Config(watchdogs.Deadline, **window)
                points = ((self.start, watchdogs.START), (self.end, watchdogs.END))
            else:
                check = Config(watchdogs.QuestionAnswer, **window, limit=self.limit)
                points = ((points[0][0], None),)
                question = context.names.add_signal(PlannedSignal(self.name, raw_range=(0, 0xFF)))
                stand_in = ProgramNode(check=check)
                grace_ticks = (self.limit + 1) * max_ticks
        node = ProgramNode(check=check, is_watchdog=True)
        return Lowered(node, checkpoints=points, question=question, grace_ticks=grace_ticks, stand_in=stand_in)

    def _flow(self) -> Lowered:
        edges, initial, final = self.edges, self.initial, self.final
        if len(self.order) > 1 and not (edges or initial or final):
            edges, initial, final = tuple(pairwise(self.order)), self.order[:1], self.order[-1:]
        elif self.order or not (edges and initial):
            raise ValueError(
                'a watchdog of type "flow" needs an order of two checkpoints or more, or edges and initial'
            )
        numbers = {name: number for number, name in enumerate(dict.fromkeys(name for edge in edges for name in edge))}
        for key, names in (("initial", initial), ("final", final)):
            if strays := [name for name in names if name not in numbers]:
                raise BadKey(f'"{strays[0]}" is on no edge', key)
        check = Config(
            watchdogs.Flow,
            edges=tuple((numbers[source], numbers[target]) for source, target in edges),
            initial=tuple(numbers[name] for name in initial),
            final=tuple(numbers[name] for name in final),
        )
        return Lowered(ProgramNode(check=check, is_watchdog=True), checkpoints=tuple(numbers.items()))
