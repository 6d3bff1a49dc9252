"""The kinds of fault by name: those that are built in, and users' own classes."""

from collections.abc import Mapping
from pathlib import Path

from limphome.errors import unknown
from limphome.faults import frames, processor, signals
from limphome.faults.effect import Effect, FaultError, Place
from limphome.faults.modes import FailureMode
from limphome.files.code import UserCode

_BUILT_IN: dict[str, tuple[type[Effect], ...]] = {
    "open_wire": (signals.OpenWire,),
    "short_to_ground": (signals.ShortToGround,),
    "short_to_supply": (signals.ShortToSupply,),
    "stuck": (signals.StuckValue, processor.StuckCell),
    "offset": (signals.Offset,),
    "gain": (signals.Gain,),
    "drift": (signals.Drift,),
    "noise": (signals.Noise,),
    "spike": (signals.Spike,),
    "oscillation": (signals.Oscillation,),
    "bit_flip": (signals.BitFlip, processor.Upset),
    "delay": (signals.SignalDelay, frames.FrameDelay),
    "loss": (frames.Loss,),
    "corruption": (frames.Corruption,),
    "truncation": (frames.Truncation,),
    "repetition": (frames.Repetition,),
    "insertion": (frames.Insertion,),
    "masquerade": (frames.Masquerade,),
    "wrong_order": (frames.SwappedFrames, processor.SwappedSteps),
    "babble": (frames.Babble,),
    "bus_off": (frames.BusOff, processor.NodeOff),
    "hang": (processor.TaskHang, processor.NodeHang),
    "overrun": (processor.Overrun,),
    "reset": (processor.Reset,),
    "slow_clock": (processor.SlowClock,),
}
KINDS: Mapping[str, Mapping[Place, type[Effect]]] = {
    kind: {cls.place: cls for cls in classes} for kind, classes in _BUILT_IN.items()
}
_WORDS: dict[Place, str] = {
    "signal": "a signal",
    "frame": "a message",
    "bus": "a bus",
    "task": "a task",
    "node": "a node",
    "memory": "a variable",
}
_BASES = (signals.SignalEffect, frames.FrameEffect, processor.TaskEffect)


class Kinds:
    """Looks up kinds. One written "file.py:Class" is loaded from `folder`, which runs that file."""

    def __init__(self, folder: Path, code: UserCode | None = None) -> None:
        self.code = code or UserCode(folder)

    def places(self, kind: str) -> Mapping[Place, type[Effect]]:
        """The kind's class for each place that it can hit."""
        if kind in KINDS:
            return KINDS[kind]
        if ":" not in kind:
            raise FaultError("kind", unknown("kind", kind, KINDS))
        try:
            cls = self.code.find(kind)
        except LookupError as error:
            raise FaultError("kind", error.args[0]) from error
        if not (isinstance(cls, type) and issubclass(cls, _BASES)):
            raise FaultError("kind", f'"{kind}" must be a subclass of SignalEffect, FrameEffect or TaskEffect')
        return {cls.place: cls}

    def find(self, kind: str, place: Place) -> type[Effect]:
        places = self.places(kind)
        if place not in places:
            fits = " or ".join(_WORDS[each] for each in places)
            raise FaultError("target", f'a fault of kind "{kind}" hits {fits}, but the target is {_WORDS[place]}')
        return places[place]


def check_units(mode: FailureMode, cls: type[Effect]) -> None:
    """Raise FaultError where a mode gives a time for a plain number, or the reverse."""
    spreads = [("size", "the size", mode.size, cls.size_is_time)]
    spreads += [("options", name, spread, name in cls.time_options) for name, spread in mode.options.items()]
    for key, name, spread, is_time in spreads:
        if spread is not None and spread.is_time != is_time:
            form = 'a time with a unit, like "20 ms"' if is_time else "a plain number"
            raise FaultError(key, f'{name} of a fault of kind "{mode.kind}" is {form}')
