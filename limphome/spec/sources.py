"""Lowering where signals come from: the fields of messages, their multiplexed pages, and when values go stale."""

from dataclasses import dataclass, field

from limphome import dbc
from limphome.monitor.wiring import Source
from limphome.spec.kinds.base import Context
from limphome.spec.kinds.message import MISSED_CYCLES
from limphome.spec.readers import Selectors, reader, selector_readers, selectors_of
from limphome.spec.recipe import New


@dataclass(eq=False)
class Origin:
    """A Source in the making."""

    max_age_ticks: int
    startup_ticks: int = 0
    fields: list[tuple[int, New]] = field(default_factory=list)
    monitors: list[New] = field(default_factory=list)
    guards: list[New] = field(default_factory=list)
    pages: dict[Selectors, "Origin"] = field(default_factory=dict)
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
            age_ticks = _age_ticks(age_us, context) if age_us else stale_ticks
            if not age_us and (
                cycles_us := [each.cycle_time_us for each in message.layout.pages if each.cycle_time_us]
            ):
                age_ticks = max(age_ticks, _age_ticks(MISSED_CYCLES * min(cycles_us), context))
            self.messages.append(Origin(age_ticks, context.startup_ticks.get(index, 0)))
        self.of: list[list[Origin]] = []
        for index, signal in enumerate(context.names.signals):
            origin = self.local
            if signal.message is not None and signal.layout is not None:
                layout, origin = context.names.messages[signal.message].layout, self.messages[signal.message]
                if selectors := selectors_of(layout, signal.layout):
                    # A page comes more seldom than its message, by a factor that few databases state.
                    own_ticks = _age_ticks(MISSED_CYCLES * _slowest_cycle_us(layout, selectors), context)
                    page = Origin(max(origin.max_age_ticks, stale_ticks, own_ticks), origin.startup_ticks)
                    page.selectors = selector_readers(layout, selectors)
                    origin = origin.pages.setdefault(selectors, page)
                origin.fields.append((index, reader(layout, signal.layout)))
            self.of.append([origin])

    def behind(self, signals: tuple[int, ...]) -> list[Origin]:
        return list(dict.fromkeys(origin for signal in signals for origin in self.of[signal]))


def _age_ticks(age_us: int, context: Context) -> int:
    return min(max(-(-age_us // context.tick_us), 2), 1 << 27)


def _slowest_cycle_us(message: dbc.Message, selectors: Selectors) -> int:
    """Of the pages and PDUs that the selectors name, or 0."""
    values = dict(selectors)
    cycles_us = (page.cycle_time_us or 0 for page in message.pages if page.value in values.get(page.selector, ()))
    return max(cycles_us, default=0)
