"""The parts count: each part's base rate, doubled for every 10 K, times a factor for the surroundings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from limphome.analysis.quantities import PER_HOUR_PER_FIT, failure_probability, read_rate_fit, require_between
from limphome.errors import InputError, unknown
from limphome.files.tables import Column, Row, fold, read_table

REFERENCE_AMBIENT_C = 45.0
COLDEST_C, HOTTEST_C = -100.0, 300.0
ENVIRONMENTS = {"stationary": 0.5, "mobile": 1.0, "flight": 2.0}
# Estimates after MIL-HDBK-217E, at 45 °C ambient and 85 °C at the junction.
BASE_RATES_FIT = {
    "microcontroller": 200.0,
    "memory": 100.0,
    "logic IC": 20.0,
    "op-amp": 50.0,
    "small transistor": 0.5,
    "small diode": 0.5,
    "power transistor": 50.0,
    "power diode": 50.0,
    "LED": 25.0,
    "optocoupler": 100.0,
    "film resistor": 0.3,
    "film capacitor": 0.5,
    "ceramic capacitor": 0.3,
    "aluminium capacitor": 10.0,
    "inductor": 5.0,
    "crystal": 200.0,
    "switch": 5.0,
    "relay": 30.0,
    "connector pin": 5.0,
}

_KINDS = {fold(kind): kind for kind in BASE_RATES_FIT} | {"aluminumcapacitor": "aluminium capacitor"}
_NOT_THERMAL = ("switch", "relay", "connector pin")
_COLUMNS = (
    Column("part", ("component", "name", "designator", "reference", "ref")),
    Column("kind", ("type", "category"), required=True),
    Column("quantity", ("qty", "count", "number"), numeric=True),
    Column("rate", ("base rate", "failure rate", "λ", "lambda", "fit"), numeric=True),
    Column("temperature", ("ambient", "ambient temperature", "temp"), numeric=True),
    Column("factor", ("stress factor", "stress"), numeric=True),
)


@dataclass(frozen=True)
class Part:
    """So many equal parts. `factor` is any further stress, and `base_rate_fit` replaces the rate of the `kind`."""

    kind: str
    quantity: int = 1
    name: str = ""
    ambient_c: float = REFERENCE_AMBIENT_C
    environment: str = "mobile"
    factor: float = 1.0
    base_rate_fit: float | None = None

    def __post_init__(self) -> None:
        if self.base_rate_fit is None and fold(self.kind) not in _KINDS:
            raise InputError(f"{unknown('kind', self.kind, BASE_RATES_FIT)}. A part of your own kind needs a rate")
        if self.environment not in ENVIRONMENTS:
            raise InputError(unknown("environment", self.environment, ENVIRONMENTS))
        require_between("the temperature in °C", self.ambient_c, COLDEST_C, HOTTEST_C)
        require_between("the factor", self.factor, 0, 1e6)
        require_between("the quantity", self.quantity, 0, 1e9)

    @property
    def base_fit(self) -> float:
        return BASE_RATES_FIT[_KINDS[fold(self.kind)]] if self.base_rate_fit is None else self.base_rate_fit

    @property
    def stress(self) -> float:
        """All factors together."""
        thermal = _KINDS.get(fold(self.kind)) not in _NOT_THERMAL
        doublings = (self.ambient_c - REFERENCE_AMBIENT_C) / 10 * thermal
        return float(2**doublings * ENVIRONMENTS[self.environment] * self.factor)

    @property
    def rate_fit(self) -> float:
        return self.quantity * self.base_fit * self.stress


def read_parts(
    path: str | PathLike[str],
    *,
    ambient_c: float = REFERENCE_AMBIENT_C,
    environment: str = "mobile",
    sheet: str | None = None,
) -> list[Part]:
    """`ambient_c` is for the rows that give no temperature."""
    require_between("the ambient temperature in °C", ambient_c, COLDEST_C, HOTTEST_C)
    return [_part(row, ambient_c, environment) for row in read_table(Path(path), _COLUMNS, sheet=sheet).rows]


def _part(row: Row, ambient_c: float, environment: str) -> Part:
    temperature, unit = row.quantity("temperature") or (ambient_c, "")
    if fold(unit) not in ("", "c", "degc"):
        raise row.error(f'give the temperature in °C, not in "{unit}"', "temperature")
    quantity, factor, rate_fit = row.whole("quantity", 0, 10**9), row.value("factor"), read_rate_fit(row, "rate")
    kind, name = row.text("kind"), row.text("part")
    if not kind and rate_fit is None:
        raise row.error("needs a kind or a rate", "kind")
    try:
        return Part(
            kind,
            1 if quantity is None else quantity,
            name,
            temperature,
            environment,
            1.0 if factor is None else factor,
            rate_fit,
        )
    except InputError as error:
        raise row.error(error.problem) from error


def parts_totals(parts: Sequence[Part], hours_per_year: int) -> dict[str, Any]:
    rate_fit = math.fsum(part.rate_fit for part in parts)
    mttf_h = 1 / (rate_fit * PER_HOUR_PER_FIT) if rate_fit > 1e-100 else None
    failed = failure_probability(rate_fit * PER_HOUR_PER_FIT, hours_per_year)
    return {"rate_fit": rate_fit, "mttf_h": mttf_h, "hours_per_year": hours_per_year, "failed_per_year": failed}
