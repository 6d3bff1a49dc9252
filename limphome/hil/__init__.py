"""Monitors in real time: live buses, serial boards and diagnostics."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from limphome.hil.bus.address import BusAddress
from limphome.hil.errors import LateRun, NotInjectable

if TYPE_CHECKING:
    from limphome.hil.bench.board import BoardBench
    from limphome.hil.bench.can import CanBench

__all__ = ["BoardBench", "BusAddress", "CanBench", "LateRun", "NotInjectable"]

_BENCHES = {"BoardBench": "board", "CanBench": "can"}


def __getattr__(name: str) -> Any:
    # On first use, since python-can takes a second to import and most of this package's users need none of it.
    if name not in _BENCHES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return resolve_name(f"{__name__}.bench.{_BENCHES[name]}:{name}")
