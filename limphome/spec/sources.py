"""Lowering where signals come from: the fields of messages, their multiplexed pages, and when values go stale."""

from dataclasses import dataclass, field
from typing import Any

from limphome import dbc
from limphome.monitor.fields import Field, FloatField
from limphome.monitor.wiring import Source
from limphome.spec.kinds.base import Context
from limphome.spec.kinds.message import MISSED_CYCLES
from limphome.spec.recipe import New

_Selectors = tuple[tuple[str, tuple[int, ...]], ...]


@dataclass(eq=False)
class Origin:
    """A Source in the making."""

    max_age_ticks: int
    startup_ticks: int = 0
    fields: list[tuple[int, New]] = field(default_factory=list)
    monitors: list[New] = field(default_factory=list)
    guards: list[New] = field(default_factory=list)
    pages: dict[_Selectors, "Origin"] = field(default_factory=dict)
    selectors: tuple[tuple[New, tuple[int, ...]], ...] = ()

    def recipe(self) -> New:
        arguments = {
            "fields": tuple(self.fields),
            "monitors": tuple(self.monitors),
            "max_age_ticks": self.max_age_ticks,
            "startup_ticks": self.startup_ticks,
            "guards": tuple(self.guards),
            "pages": tuple(page.recipe() for page in self.pages.values()),
            "selectors": self.selectors,
        }
        return New(Source, **{key: value for key, value in arguments.items() if value})


class Origins:
    """`of[signal]` are the origins whose arrival can change the signal."""

    def __init__(self, context: Context, stale_ticks: int) -> None:
        self.local = Origin(stale_ticks)
        self.messages = []
        for index, message in enumerate(context.names.messages):
            age_us = message.timeout_us or MISSED_CYCLES * (message.layout.cycle_time_us or 0)
            age_ticks = min(max(-(-age_us // context.tick_us), 2), 1 << 27) if age_us else stale_ticks
            self.messages.append(Origin(age_ticks, context.startup_ticks.get(index, 0)))
        self.of: list[list[Origin]] = []
        for index, signal in enumerate(context.names.signals):
            origin = self.local
            if signal.message is not None and signal.layout is not None:
                layout, origin = context.names.messages[signal.message].layout, self.messages[signal.message]
                if selectors := _selectors(layout, signal.layout):
                    # A page comes more seldom than its message, by a factor that no database states.
                    page = Origin(max(origin.max_age_ticks, stale_ticks), origin.startup_ticks)
                    page.selectors = tuple((_bits(layout.signal(name)), values) for name, values in selectors)
                    origin = origin.pages.setdefault(selectors, page)
                origin.fields.append((index, reader(layout, signal.layout)))
            self.of.append([origin])

    def behind(self, signals: tuple[int, ...]) -> list[Origin]:
        return list(dict.fromkeys(origin for signal in signals for origin in self.of[signal]))


def _selectors(message: dbc.Message, signal: dbc.Signal) -> _Selectors:
    found = []
    while signal.multiplexer_signal is not None:
        found.append((signal.multiplexer_signal, tuple(signal.multiplexer_ids or ())))
        signal = message.signal(signal.multiplexer_signal)
    return tuple(found)


def _bits(signal: dbc.Signal, **options: Any) -> New:
    options |= {"big_endian": signal.big_endian, "signed": signal.signed and not signal.is_float}
    cls = FloatField if signal.is_float else Field
    return New(cls, start=signal.start, length=signal.length, **{key: value for key, value in options.items() if value})


def reader(message: dbc.Message, signal: dbc.Signal) -> New:
    """A negative factor is taken out by negating, so that a higher count is always a higher value."""
    return _bits(
        signal,
        negate=signal.scale < 0,
        valid_to=message.valid_raw_maximum(signal),
        error=message.error_raw_range(signal),
    )
