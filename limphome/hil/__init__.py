"""Monitors in real time: live buses, serial boards and diagnostics."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from limphome.hil.bench.board import BoardBench
    from limphome.hil.bench.can import CanBench
    from limphome.hil.bus.address import BusAddress
    from limphome.hil.errors import LateRun, NotInjectable

__all__ = ["BoardBench", "BusAddress", "CanBench", "LateRun", "NotInjectable"]

_HOMES = {
    "BoardBench": "bench.board",
    "BusAddress": "bus.address",
    "CanBench": "bench.can",
    "LateRun": "errors",
    "NotInjectable": "errors",
}


def __getattr__(name: str) -> Any:
    # On first use, since python-can takes a second to import and most of this package's users need none of it.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
