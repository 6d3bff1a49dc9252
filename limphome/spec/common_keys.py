"""Lowering the keys that all monitors share: debouncing, enable conditions, turns and reactions."""

import math
from typing import Any

from limphome.monitor.debounce import CounterDebounce, TimeDebounce
from limphome.monitor.gates import Enable, Every, Once
from limphome.monitor.reactions import Reaction
from limphome.monitor.ticks import MAX_TICKS
from limphome.spec.config import Config
from limphome.spec.kinds.base import BadKey, Context, Lowered, MonitorTable, Span, blame


class CommonKeys:
    """One table's common keys, as the fields of its nodes. Raises BadKey."""

    def __init__(self, table: MonitorTable, lowered: Lowered, context: Context) -> None:
        self._table, self._lowered, self._context = table, lowered, context
        self.rank = table.rank if lowered.node.inputs else 0
        with blame("debounce"):
            self.debounce = self._debouncer(table.debounce.fail) if table.debounce else None
        self.enable = self._enable() if table.enable else None
        with blame("react_after"):
            self.reaction_debounce = self._debouncer(table.react_after) if table.react_after else None
        self.reaction = self._reaction()
        self.every = self.once = None
        if table.every is not None:
            self.every = Config(Every, period_ticks=context.ticks(table.every, "every", least=1))
        if table.run != "continuously":
            self.once = Config(Once, at_power_on=table.run == "power_on")
        self.snapshot = lowered.node.inputs + tuple(context.signal(name, "snapshot")[0] for name in table.snapshot)

    @property
    def repeat_ticks(self) -> int:
        """How often a loss is judged again. Each further timeout is a failing sample; a timer is seen to run out."""
        table = self._table
        spans = [span for span in (table.debounce and table.debounce.fail, table.react_after) if span]
        timer_ticks = math.gcd(*(self._context.ticks(span.amount) for span in spans if span.is_time))
        return timer_ticks or self._lowered.grace_ticks or MAX_TICKS

    def _debouncer(self, fail: Span) -> Config[Any]:
        keys = self._table.debounce
        heal = keys.heal.amount if keys and keys.heal else 0
        options: dict[str, Any] = {} if keys is None or keys.freeze else {"freeze": False}
        if fail.is_time:
            ticks = self._context.ticks
            return Config(TimeDebounce, fail_ticks=ticks(fail.amount), pass_ticks=ticks(heal), **options)
        for key in ("fail_step", "pass_step", "jump_up", "jump_down"):
            if keys and key in keys.model_fields_set:
                options[key] = None if getattr(keys, key) is False else getattr(keys, key)
        debouncer = Config(CounterDebounce, fail_at=fail.amount, pass_at=heal or 1, **options)
        debouncer.build()
        return debouncer

    def _enable(self) -> Config[Enable]:
        conditions = []
        for number, condition in enumerate(self._table.enable):
            with blame("enable", number):
                index, signal = self._context.signal(condition.signal, "signal")
                conditions.append((index, *condition.raw_band(signal)))
        delay_ticks = max(self._context.ticks(self._table.enable_delay, "enable_delay"), self._lowered.grace_ticks)
        return Config(Enable, conditions=tuple(conditions), delay_ticks=min(delay_ticks, MAX_TICKS))

    def _reaction(self) -> Config[Reaction] | None:
        table, functions = self._table, self._context.functions
        options: dict[str, Any] = {
            "level": self._context.level(table.reaction, "reaction"),
            "latch": table.latch,
            "debounce": self.reaction_debounce,
            "substitutes": self._substitutes(),
            "inhibits": tuple(functions.setdefault(name, len(functions)) for name in table.inhibit),
        }
        options = {key: value for key, value in options.items() if value}
        return Config(Reaction, **options) if options else None

    def _substitutes(self) -> tuple[tuple[int, float | None], ...]:
        substitute, inputs, outputs = self._table.substitute, self._lowered.node.inputs, self._lowered.outputs
        if substitute is None:
            return ()
        if isinstance(substitute, dict):
            values = {self._context.signal(name, "substitute")[0]: value for name, value in substitute.items()}
        elif outputs or len(inputs) == 1:
            values = {(outputs or inputs)[0]: substitute}
        else:
            raise BadKey('must say which signal it stands in for, like { "name" = 0 }', "substitute")
        return tuple((index, self._context.names.signals[index].to_raw(value)) for index, value in values.items())
