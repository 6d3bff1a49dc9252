"""A kind of monitor whose check declares its own keys, and so needs no table here.

The class has `KEYS`, which are pairs of a key and one of the meanings below. Its one or two signals are brought to one
scale, and go to `check` in this order. The other keys go to the constructor, whose defaults make them optional. The
class may also set the `FAILURE_TYPE` of its DTCs, and a `RANK` with which it invalidates its signals.
"""

import inspect
import pkgutil
from typing import Any, ClassVar, Literal

from pydantic import create_model

from limphome.files.units import DurationUs
from limphome.spec import counts
from limphome.spec.config import Config
from limphome.spec.kinds.base import Context, Count, Lowered, MonitorTable, Name, Number, Size
from limphome.spec.nodes import SignalNode

_MEANINGS: dict[str, Any] = {
    "signal": Name,
    "low": Number,  # a limit, as the least count that is not below it
    "high": Number,
    "difference": Size,  # a tolerance, as the most counts that are within it
    "duration": DurationUs,  # for the parameter with _ticks after the key's name
    "count": Count,
}


class DeclaredTable(MonitorTable):
    check_class: ClassVar[Any]

    def lower(self, context: Context) -> Lowered:
        signal_keys = list(self._given("signal"))
        for key in signal_keys:
            context.signal(getattr(self, key), key)
        inputs, signals = context.signals(tuple(self._given("signal").values()), signal_keys[-1])
        differences = self._given("difference")
        tolerances = differences.values() or [0]
        scale, magnitude = counts.fitted(signals, min(tolerances), added=max(tolerances))
        parameters = self._given("count")
        parameters |= {key: counts.least(scale.signal, value) for key, value in self._given("low").items()}
        parameters |= {key: counts.greatest(scale.signal, value) for key, value in self._given("high").items()}
        parameters |= {key: scale.within(value) for key, value in differences.items()}
        parameters |= {f"{key}_ticks": context.ticks(value, key) for key, value in self._given("duration").items()}
        check = Config(self.check_class, **parameters)
        return Lowered(SignalNode(check=check, inputs=inputs, gains=scale.gains, magnitude=magnitude))

    def _given(self, meaning: str) -> dict[str, Any]:
        keys = (key for key, each in self.check_class.KEYS if each == meaning)
        return {key: getattr(self, key) for key in keys if key in self.model_fields_set}


def declared(kind: str, class_path: str) -> type[MonitorTable]:
    """The table for the class at "module:name"."""
    cls = pkgutil.resolve_name(class_path)
    optional = {name for name, each in inspect.signature(cls).parameters.items() if each.default is not each.empty}
    fields: dict[str, Any] = {"kind": (Literal[kind], ...)}
    for key, meaning in cls.KEYS:
        fields[key] = (_MEANINGS[meaning], None if {key, f"{key}_ticks"} & optional else ...)
    table = create_model(f"{cls.__name__}Table", __base__=DeclaredTable, __doc__=inspect.getdoc(cls), **fields)
    table.check_class = cls
    table.failure_type = getattr(cls, "FAILURE_TYPE", 0)
    table.default_rank = getattr(cls, "RANK", 0)
    return table
