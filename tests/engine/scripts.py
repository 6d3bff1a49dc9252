"""Lowers a case's script, which has names, to the runner's, which has indices. README.md describes the language."""

import re
from dataclasses import dataclass, field

from limphome.monitor import verdict
from limphome.monitor.ticks import TICK_MASK
from tests.engine.runner import TICK_PLACES, without_padding

VERDICTS = {name.lower(): number for name, number in vars(verdict).items() if name.isupper()}
COUNTS = ("frames", "checksum", "counter", "length", "timeouts")
# The calls that a program makes while it runs, and which must therefore allocate nothing.
LOCKED = {*TICK_PLACES, "set_slack", "request", "read", "allowed", "watchdogs_well"}

_WORDS = {"none": None, "yes": True, "no": False, "text": b"text"}
_CALL = re.compile(r"(?:(?P<ticks>\d\S*) +)?(?P<name>\w+) *(?P<arguments>.*?)(?: *-> (?P<result>.+))?")
_RECORD = re.compile(r"(?P<reason>\w+)(?: at (?P<tick>\S+))?(?: \[(?P<snapshot>.*)\])?")


@dataclass
class Line:
    text: str
    calls: list = field(default_factory=list)
    results: list = field(default_factory=list)
    events: list = field(default_factory=list)


class Script:
    def __init__(self, text, plan, inputs, *, allocates=False):
        """`inputs` are the names of the samples of a step."""
        self.plan = plan
        self.lines = []
        self._event_names = [event.monitor + "." * bool(event.detail) + event.detail for event in plan.events]
        self._samples = dict.fromkeys(inputs)
        self._allocates = allocates
        self._now = 0
        for line in filter(None, (line.partition("#")[0].strip() for line in text.splitlines())):
            if line.startswith(">"):
                _, name, record = line.split(maxsplit=2)
                self.lines[-1].events.append((self._event(name), *self._record(record)))
            else:
                self.lines.append(Line(line))
                for call in line.split(";"):
                    self._add(**_CALL.fullmatch(call.strip()).groupdict())

    def lowered(self):
        return [(line.calls, line.results, line.events) for line in self.lines]

    def explain(self, origin, place, results, events):
        """Put the runner's first difference into words."""
        line = self.lines[place]
        told = [f"with tick 0 at {origin}, call line {place + 1}: {line.text}"]
        for (name, _, _), expected, found in zip(line.calls, line.results, results, strict=True):
            if repr(found) != repr(expected):
                told.append(f"{name} gave {found}, not {expected}")
        reasons = {number: name for name, number in VERDICTS.items()}
        for title, listed in (("expected events:", line.events), ("heard events:", events)):
            told.append(title)
            for event, reason, tick, snapshot in listed:
                told.append(f"  > {self._event_names[event]} {reasons.get(reason, reason)} at {tick} {snapshot}")
        return "\n".join(told)

    def _add(self, ticks, name, arguments, result):
        if (ticks is None) == (name in TICK_PLACES):
            raise ValueError(f"{name} {'takes no' if ticks else 'needs a'} tick")
        line = self.lines[-1]
        for now in _ticks(ticks) if ticks else [self._now]:
            if now < self._now:
                raise ValueError(f"time goes back in: {line.text}")
            self._now = now
            lowered = self._arguments(name, arguments.split())
            if ticks:
                lowered.insert(TICK_PLACES[name], now & TICK_MASK)
            line.calls.append((name, tuple(lowered), name in LOCKED and not self._allocates))
            line.results.append(self._result(name, result))

    def _arguments(self, name, words):
        plan = self.plan
        match name, words:
            case "step", _:
                return [self._step(words)]
            case "receive", [message, *data]:
                return [self._message(message), None if data == ["none"] else bytes.fromhex("".join(data))]
            case "checkpoint", [checkpoint, *value]:
                return [plan.checkpoints.index(checkpoint), *map(int, value)]
            case "resync", ["counters"]:
                return [False]
            case "set_slack", [ticks]:
                return [int(ticks)]
            case "request", [monitor]:
                return [{each.name: each.index for each in plan.monitors}[monitor]]
            case "counts", [message]:
                return [self._message(message)]
            case "read", [signal]:
                return [plan.signal(signal)]
            case "allowed", [function]:
                return [plan.functions.index(function)]
            case "clear" | "status" | "entry" | "occurrences", [event]:
                return [self._event(event)]
            case "refuses_samples", _:
                return [list(map(_value, words))]
            case _, []:
                return []
        raise ValueError(f"{name} does not take {words}")

    def _step(self, words):
        for name, value in (word.split("=") for word in words):
            if name not in self._samples:
                raise ValueError(f"{name} is no input")
            self._samples[name] = _value(value)
            self._allocates |= not isinstance(self._samples[name], int | None)
        return list(self._samples.values())

    def _result(self, name, text):
        match name:
            case "receive":
                return VERDICTS[text or "passed"]
            case "level":
                return self.plan.levels.index(text)
            case "status":
                return int(text, 16)
            case "entry" if text != "none":
                return self._record(text)
            case "counts":
                counts = dict.fromkeys(COUNTS, 0) | dict(word.split("=") for word in text.split())
                return tuple(map(int, counts.values()))
            case "refuses_samples":
                return text
        return text and _value(text)

    def _record(self, text):
        reason, tick, snapshot = _RECORD.fullmatch(text).groups()
        return (
            VERDICTS[reason] if reason in VERDICTS else int(reason),
            (_tick(tick) if tick else self._now) & TICK_MASK,
            without_padding(map(_value, (snapshot or "").split())),
        )

    def _event(self, name):
        return self._event_names.index(name)

    def _message(self, name):
        return [message.name for message in self.plan.messages].index(name)


def _value(word):
    if word in _WORDS:
        return _WORDS[word]
    return int(word) if word.lstrip("-").isdigit() else float(word)


def _tick(text):
    """Such as 120, or 2^28+5."""
    return sum(1 << int(term[2:]) if term.startswith("2^") else int(term) for term in text.split("+"))


def _ticks(text):
    """One tick, or FIRST..LAST, or FIRST..LAST/STEP."""
    span, _, step = text.partition("/")
    first, _, last = span.partition("..")
    return range(_tick(first), _tick(last or first) + 1, int(step or 1))
