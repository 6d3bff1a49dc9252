"""The Python back end: a plan's nodes and schedule as objects of the core. A board is sent the same list as source."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

from limphome.monitor import monitors, producers, redundancy, sources
from limphome.monitor.engine import PythonEngine
from limphome.monitor.memory import FaultMemory
from limphome.spec import nodes as planned
from limphome.spec.config import Built, Config

_CLASSES: dict[type[planned.PlannedNode], type] = {
    planned.VoterNode: producers.VoterProducer,
    planned.QuestionNode: producers.QuestionProducer,
    planned.SignalNode: monitors.SignalMonitor,
    planned.ProgramNode: monitors.ProgramMonitor,
    planned.MessageNode: monitors.MessageMonitor,
    planned.ChannelNode: redundancy.ChannelMonitor,
    planned.VoteNode: redundancy.VoteMonitor,
    planned.TripNode: redundancy.TripMonitor,
    planned.ChannelLossNode: redundancy.ChannelLossMonitor,
}
_OTHER_NODES = ("producer", "watchdog")
_NOT_FOR_THE_CORE = ("magnitude", "message", "is_watchdog")


def assemble(
    signals: int,
    inputs: int,
    nodes: Sequence[planned.PlannedNode],
    schedule: planned.Schedule,
    memory: Config[FaultMemory],
) -> list[Config[Any]]:
    """The objects in the order in which to build them: each node at its own index, and the engine last."""
    parts: dict[str, Any] = {
        "inputs": _source(sources.InputSource, schedule.inputs, signals=tuple(range(inputs))),
        "messages": tuple(_source(sources.MessageSource, message) for message in schedule.messages),
        "monitors": _built(schedule.monitors),
        "producers": _built(index for index, node in enumerate(nodes) if isinstance(node, planned.ProducerNode)),
        "clocked": _built(schedule.clocked),
        "checkpoints": tuple(tuple((Built(node), point) for node, point in each) for each in schedule.checkpoints),
        "watchdogs": _built(
            index for index, node in enumerate(nodes) if isinstance(node, planned.ProgramNode) and node.is_watchdog
        ),
    }
    return [*map(_node, nodes), Config(PythonEngine, signals=signals, memory=memory.nested(), **parts)]


def _node(node: planned.PlannedNode) -> Config[Any]:
    cls = _CLASSES[type(node)]
    parameters = {
        name: Built(value) if name in _OTHER_NODES else value
        for name, value in _given(node).items()
        if name not in _NOT_FOR_THE_CORE
    }
    extras = parameters.keys() & {"gains", "enable", "every", "once", "as_list"}
    if cls is monitors.SignalMonitor and not extras:
        cls = monitors.PlainSignalMonitor
    return Config(cls, **parameters)


def _source(cls: type, source: planned.PlannedSource, **more: Any) -> Config[Any]:
    parameters = _given(source) | {
        "monitors": _built(source.monitors),
        "nodes": _built(source.nodes),
        "enable_signals": tuple(
            Config(sources.EnableSignal, signal=signal, nodes=_built(nodes)) for signal, nodes in source.enable_signals
        ),
        "pages": tuple(_source(sources.PageSource, page) for page in source.pages),
    }
    return Config(cls, **{name: value for name, value in parameters.items() if value}, **more)


def _built(nodes: Iterable[int]) -> tuple[Any, ...]:
    return tuple(map(Built, nodes))


def _given(data: Any) -> dict[str, Any]:
    """The fields that differ from their defaults. Leaving out the others keeps a board's bundle small."""
    return {each.name: value for each in fields(data) if (value := getattr(data, each.name)) != each.default}
