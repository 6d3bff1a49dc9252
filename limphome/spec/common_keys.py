"""Lowering the keys that all monitors share: debouncing, enable conditions, turns and reactions."""

import math
from typing import Any

from limphome.errors import unknown
from limphome.monitor import wiring
from limphome.monitor.debounce import CounterDebounce, TimeDebounce
from limphome.monitor.gates import Enable, Every
from limphome.monitor.reactions import Reaction
from limphome.monitor.ticks import MAX_TICKS
from limphome.monitor.voters import TripVoter
from limphome.spec.kinds.base import BadKey, Context, Debounce, Lowered, MonitorTable, Span, blame
from limphome.spec.kinds.redundancy import RedundantTable
from limphome.spec.recipe import New

_RUNS = {"continuously": wiring.CONTINUOUSLY, "power_on": wiring.AT_POWER_ON, "on_demand": wiring.ON_DEMAND}


class CommonKeys:
    """Makes the arguments of the core's Monitor, and collects the names of the functions that are inhibited."""

    def __init__(self, context: Context, levels: tuple[str, ...]) -> None:
        self.functions: dict[str, int] = {}
        self._context = context
        self._levels = levels

    def of_monitor(self, table: MonitorTable, lowered: Lowered) -> dict[str, Any]:
        """Only what differs from the defaults, to keep a board's bundle small."""
        context = self._context
        judges_loss = isinstance(table, RedundantTable)
        repeats = judges_loss or lowered.message is not None
        options = {
            "debounce": self._debounce(table),
            "enable": self._enable(table, lowered),
            "reaction": self._reaction(table, lowered),
            "every": table.every is not None and New(Every, period_ticks=context.ticks(table.every, "every", least=1)),
            "run": _RUNS[table.run],
            "rank": table.rank if lowered.inputs else 0,
            "extra_snapshot": tuple(context.signal(name, "snapshot")[0] for name in table.snapshot),
            "is_watchdog": lowered.is_watchdog and table.run != "on_demand",
            "judges_loss": judges_loss,
            "repeat_ticks": repeats and self._repeat_ticks(table, lowered.grace_ticks),
        }
        return {key: value for key, value in options.items() if value}

    def of_channel(self, table: RedundantTable) -> dict[str, Any]:
        return {} if table.debounce is None else {"debounce": self._debounce(table)}

    def of_reserve(self, table: RedundantTable, lowered: Lowered) -> dict[str, Any] | None:
        """For the monitor that sets off `channel_reaction`, if there is one."""
        level = self._level(table.channel_reaction, "channel_reaction")
        return self.of_channel(table) | self._only_reacting(table, lowered, level) if level else None

    def of_trip(self, table: RedundantTable, lowered: Lowered) -> dict[str, Any] | None:
        """For the monitor that takes a trip voter's `reaction` when it trips. Only `react_after` delays that."""
        level = self._level(table.reaction, "reaction") if lowered.check.cls is TripVoter else 0
        return self._only_reacting(table, lowered, level) if level else None

    def _only_reacting(self, table: RedundantTable, lowered: Lowered, level: int) -> dict[str, Any]:
        options = {
            "debounce": self._debouncer(table.react_after, table.debounce) if table.react_after else None,
            "enable": self._enable(table, lowered),
            "reaction": New(Reaction, level=level, latch=table.latch),
            "judges_loss": True,
            "repeat_ticks": self._repeat_ticks(table, 0),
        }
        return {key: value for key, value in options.items() if value}

    def _debounce(self, table: MonitorTable) -> New | None:
        if table.debounce is None:
            return None
        with blame("debounce"):
            return self._debouncer(table.debounce.fail, table.debounce)

    def _debouncer(self, fail: Span, keys: Debounce | None) -> New:
        heal = keys.heal.amount if keys and keys.heal else 0
        options: dict[str, Any] = {} if keys is None or keys.freeze else {"freeze": False}
        if fail.is_time:
            ticks = self._context.ticks
            return New(TimeDebounce, fail_ticks=ticks(fail.amount), pass_ticks=ticks(heal), **options)
        for key in ("fail_step", "pass_step", "jump_up", "jump_down"):
            if keys and key in keys.model_fields_set:
                options[key] = None if getattr(keys, key) is False else getattr(keys, key)
        recipe = New(CounterDebounce, fail_at=fail.amount, pass_at=heal or 1, **options)
        recipe.build()
        return recipe

    def _enable(self, table: MonitorTable, lowered: Lowered) -> New | None:
        if not table.enable:
            return None
        conditions = []
        for number, condition in enumerate(table.enable):
            with blame("enable", number):
                index, signal = self._context.signal(condition.signal, "signal")
                conditions.append((index, *condition.raw_band(signal)))
        delay_ticks = max(self._context.ticks(table.enable_delay, "enable_delay"), lowered.grace_ticks)
        return New(Enable, conditions=tuple(conditions), delay_ticks=min(delay_ticks, MAX_TICKS))

    def _level(self, name: str | None, key: str) -> int:
        if name is not None and name not in self._levels:
            raise BadKey(unknown("level", name, self._levels), key)
        return 0 if name is None else self._levels.index(name)

    def _reaction(self, table: MonitorTable, lowered: Lowered) -> New | None:
        with blame("react_after"):
            debounce = table.react_after and self._debouncer(table.react_after, table.debounce)
        options = {
            "level": self._level(table.reaction, "reaction"),
            "latch": table.latch,
            "debounce": debounce,
            "substitutes": self._substitutes(table, lowered),
            "inhibits": tuple(self.functions.setdefault(name, len(self.functions)) for name in table.inhibit),
        }
        options = {key: value for key, value in options.items() if value}
        return New(Reaction, **options) if options else None

    def _substitutes(self, table: MonitorTable, lowered: Lowered) -> tuple[tuple[int, float | None], ...]:
        if table.substitute is None:
            return ()
        if isinstance(table.substitute, dict):
            values = {self._context.signal(name, "substitute")[0]: value for name, value in table.substitute.items()}
        elif lowered.outputs or len(lowered.inputs) == 1:
            values = {lowered.outputs[0][0] if lowered.outputs else lowered.inputs[0]: table.substitute}
        else:
            raise BadKey('must say which signal it stands in for, like { "name" = 0 }', "substitute")
        return tuple((index, self._context.names.signals[index].to_raw(value)) for index, value in values.items())

    def _repeat_ticks(self, table: MonitorTable, timeout_ticks: int) -> int:
        """Each further timeout is one more failing sample. A timer is looked at just when it runs out."""
        spans = [span for span in (table.debounce and table.debounce.fail, table.react_after) if span]
        return math.gcd(*(self._context.ticks(span.amount) for span in spans if span.is_time)) or timeout_ticks
