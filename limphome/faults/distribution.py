"""The spread of a fault's size or timing, as a campaign file states it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from limphome.errors import unknown
from limphome.files.units import parse_duration_us

_SHAPES = ("uniform", "log", "choice")


@dataclass(frozen=True)
class Distribution:
    """Uniform or log-uniform between two values, or a choice of values. Times are in seconds."""

    shape: str
    values: tuple[float, ...]
    is_time: bool = False

    @property
    def low(self) -> float:
        return min(self.values)

    @property
    def high(self) -> float:
        return max(self.values)

    def draw(self, rng: Random) -> float:
        share = rng.random()
        if self.shape == "choice":
            return self.values[int(share * len(self.values))]
        if self.shape == "uniform":
            return self.low + share * (self.high - self.low)
        # Rounding hides the last bits, in which the maths libraries of two machines may differ.
        return float(f"{self.low * (self.high / self.low) ** share:.9g}")

    def draw_us(self, rng: Random) -> int:
        return round(self.draw(rng) * 1e6)


def _number(value: object) -> float:
    if isinstance(value, str):
        return _seconds(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise ValueError("should be a number, [low, high], { log = [low, high] } or { choice = [...] }")
    return float(value)


def _seconds(value: object) -> float:
    return parse_duration_us(value) / 1e6


def _parse(written: Any, read: Callable[[object], float]) -> Distribution:
    if isinstance(written, Distribution):
        return written
    shape, items = "choice", [written]
    if isinstance(written, list | tuple):
        shape, items = "uniform", list(written)
    elif isinstance(written, dict) and len(written) == 1:
        ((shape, items),) = written.items()
        if shape not in _SHAPES:
            raise ValueError(unknown("distribution", shape, _SHAPES))
        if not isinstance(items, list | tuple) or not items:
            raise ValueError(f"{shape} needs a list of values")
    values = tuple(read(item) for item in items)
    times = {isinstance(item, str) for item in items}
    if len(times) > 1:
        raise ValueError("mixes times and plain numbers")
    if shape != "choice":
        if len(values) != 2:
            raise ValueError("a range is [low, high]; for a list of values, write { choice = [...] }")
        if values[0] > values[1]:
            raise ValueError(f"the low end {items[0]} is above the high end {items[1]}")
        if shape == "log" and (values[0] <= 0 or math.isinf(values[1] / values[0])):
            raise ValueError("a log range must lie above 0; for negative sizes too, add either_sign = true")
    return Distribution(shape, values, is_time=times == {True})


def _schema(*types: str) -> WithJsonSchema:
    one = {"type": list(types)}
    several = {"type": "array", "items": one, "minItems": 1}
    shapes = {"type": "object", "properties": dict.fromkeys(_SHAPES, several), "additionalProperties": False}
    return WithJsonSchema({"anyOf": [one, several, shapes]})


Spread = Annotated[Distribution, PlainValidator(lambda written: _parse(written, _number)), _schema("number", "string")]
TimeSpread = Annotated[Distribution, PlainValidator(lambda written: _parse(written, _seconds)), _schema("string")]
