"""The tables that several systems' campaign and monitor files share."""

from collections.abc import Sequence
from typing import Any

from limphome.validation.known import KnownSystem, Mode, Table

# The onsets span whole periods, so a fault begins anywhere between two samples with the same chance.
STEADY: Table = {"name": "steady", "duration": "200 ms", "onset": ["10 ms", "60 ms"]}
IDLE: Table = {"name": "idle", "duration": "15 s", "weight": 99}
DEMAND: Table = {"name": "demand", "duration": "15 s", "weight": 1, "initial": {"supply_per_s": 5.0}}

SWITCH_OFF: Table = {"reaction": "switch_off", "latch": True}


def fault(kind: str, target: str | list[str], size: object = None, **keys: object) -> Table:
    return {"kind": kind, "target": target, **({} if size is None else {"size": size}), **keys}


def limit(name: str, signal: str, **keys: object) -> Table:
    return {"name": name, "kind": "range", "signal": signal, **keys}


def agree(tolerance: float, **keys: object) -> Table:
    return {
        "name": "agree",
        "kind": "plausibility",
        "signals": ["a", "b"],
        "tolerance": tolerance,
        **SWITCH_OFF,
        **keys,
    }


A_HIGH = limit("a_high", "a", max=80, **SWITCH_OFF)


def pump(name: str, shows: str, derivation: str, modes: Sequence[Mode], variant: str = "", **more: Any) -> KnownSystem:
    """A system on a `variant` of the pump. Its scenario is `STEADY` and its monitor `A_HIGH`, unless given."""
    model = f"pump.py:{variant}" if variant else "pump.py"
    usual: dict[str, Any] = {"scenarios": [STEADY], "monitors": [A_HIGH]}
    return KnownSystem(name, shows, derivation, model, modes=modes, **(usual | more))


def caught(rate_fit: float) -> Mode:
    """The pump's sensor reads 90 or more, which `A_HIGH` catches."""
    return Mode("caught", fault("offset", "a", [50, 100]), dangerous=1, dc=1, rate_fit=rate_fit)


def blind(rate_fit: float) -> Mode:
    """The pump's sensor reads 55 to 75: an overdose that `A_HIGH` lets pass."""
    return Mode("blind", fault("offset", "a", [15, 35]), dangerous=1, dc=0, rate_fit=rate_fit)
