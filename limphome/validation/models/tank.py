"""A tank at 50 % whose inlet valve must close at 80 %. Above 100 % it overflows.

A demand is a supply of 5 % in each second. The transmitters `a` and `b` read the level once a second.
"""

from typing import Any

from limphome.sim import Actuator, Ecu, Goal, Sensor, System, Task


class Tank:
    def __init__(self) -> None:
        self.level = 50.0
        self.supply_per_s = 0.0
        self.valve = 0.0

    def step(self, dt_s: float) -> None:
        self.level += self.valve * self.supply_per_s * dt_s


class InletControl:
    """With no `close_at` it keeps the valve open, and leaves the trip to a voter."""

    def __init__(self, close_at: float | None) -> None:
        self.close_at = close_at

    def control(self, ecu: Any) -> None:
        level = ecu.read("a")
        ecu.write("valve", self.close_at is None or (level is not None and level < self.close_at))


def overflow(tank: Tank) -> bool:
    return tank.level > 100


def system(close_at: float | None = 80) -> System:
    return System(
        plant=Tank(),
        step="1 s",
        sensors=[Sensor(name, "level", low=-10, high=150, unit="%") for name in ("a", "b")],
        actuators=[Actuator("valve", low=0, high=1, off_at="switch_off")],
        ecu=Ecu(InletControl(close_at), period="1 s", tasks=[Task("control", "1 s")]),
        goals=[Goal("no overflow", overflow, tolerated="0 s")],
    )


def tripped_by_voter() -> System:
    return system(close_at=None)
