"""HAZOP: every flow crossed with every guide word, and the fault that injects each deviation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from typing import Literal

from limphome.dbc import Message, load_database
from limphome.errors import InputError, unknown
from limphome.faults.kinds import facts_of
from limphome.faults.modes import FailureMode

FlowKind = Literal["sensor", "actuator", "signal", "message"]

# Each guide word's meaning, the kind of fault that injects it, and how to set that up.
_OF_A_VALUE = {
    "no": ("no value", "open_wire", ""),
    "more": ("too high", "offset", "size above 0"),
    "less": ("too low", "offset", "size below 0"),
    "reverse": ("the wrong sign or direction", "gain", "size = -1"),
    "as well as": ("a disturbance on top", "noise", ""),
    "part of": ("only part of the value", "gain", "size from 0 to 1"),
    "other than": ("an unrelated value", "bit_flip", ""),
    "early": ("a value before it is due", "stuck", "size = that value"),
    "late": ("an old value", "delay", ""),
}
_OF_A_MESSAGE = {
    "no": ("no frames", "loss", ""),
    "more": ("the same frame again and again", "repetition", ""),
    "less": ("some frames are missing", "loss", "size = the share lost"),
    "reverse": ("frames in the wrong order", "wrong_order", ""),
    "as well as": ("frames from elsewhere among them", "insertion", ""),
    "part of": ("frames cut short", "truncation", ""),
    "other than": ("other data", "corruption", ""),
    "early": ("a frame before it is due", "insertion", ""),
    "late": ("frames come late", "delay", ""),
}


@dataclass(frozen=True)
class Flow:
    """`name` is what a fault would give as its target. `faults` are a campaign's that do."""

    name: str
    kind: FlowKind
    faults: tuple[FailureMode, ...] = ()


@dataclass(frozen=True)
class Deviation:
    """`injected_by` names the campaign's faults that bring it about already."""

    flow: Flow
    guide_word: str
    meaning: str
    fault_kind: str
    fault_setting: str
    injected_by: tuple[str, ...]


def hazop(flows: Sequence[Flow]) -> list[Deviation]:
    return [
        Deviation(flow, word, *entry, tuple(mode.name for mode in flow.faults if word in _guide_words(mode, flow)))
        for flow in flows
        for word, entry in _entries(flow).items()
    ]


def _entries(flow: Flow) -> dict[str, tuple[str, str, str]]:
    return _OF_A_MESSAGE if flow.kind == "message" else _OF_A_VALUE


def _guide_words(mode: FailureMode, flow: Flow) -> set[str]:
    low, high = (mode.size.low, mode.size.high) if mode.size else (1.0, 1.0)
    if mode.either_sign:
        low, high = -max(-low, high), max(-low, high)
    if stated := facts_of(mode.kind).guide_words(low, high, mode.size is not None):
        return {word for word, applies in stated.items() if applies}
    return {word for word, (_, kind, _) in _entries(flow).items() if kind == mode.kind}


def read_flows(path: str | PathLike[str]) -> list[Flow]:
    """The messages and signals of a CAN database; or, from a campaign file, also its model's sensors and actuators.

    A campaign file's model is loaded, which runs its code.
    """
    if Path(path).suffix.lower() != ".toml":
        return [Flow(name, kind) for name, kind in _on_the_bus(load_database(path).messages)]
    from limphome.experiment.campaign_file import load_campaign
    from limphome.sim.model import Model

    model = Model(load_campaign(path))
    named: list[tuple[str, FlowKind]] = [(name, "sensor") for name in model.sensors]
    named += [(name, "actuator") for name in model.actuators]
    modes = model.campaign.table.modes
    return [
        Flow(name, kind, tuple(mode for mode in modes if name in mode.targets))
        for name, kind in named + _on_the_bus(model.messages.values())
    ]


def _on_the_bus(messages: Iterable[Message]) -> list[tuple[str, FlowKind]]:
    named: list[tuple[str, FlowKind]] = []
    for message in messages:
        named.append((message.name, "message"))
        named += [(f"{message.name}.{signal.name}", "signal") for signal in message.signals]
    return named


def chosen_flows(file: Path, patterns: Sequence[str]) -> list[Flow]:
    flows = read_flows(file)
    if not flows:
        raise InputError("has no messages, sensors or actuators", file)
    for pattern in patterns:
        if not any(_fits(flow.name, pattern) for flow in flows):
            raise InputError(unknown("flow", pattern, (flow.name for flow in flows)), file)
    return [flow for flow in flows if not patterns or any(_fits(flow.name, pattern) for pattern in patterns)]


def _fits(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)
