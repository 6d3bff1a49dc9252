"""A dosing pump that follows a set point of 40 ml/s. More than 10 ml/s above it for over 50 ms is an overdose.

The sensors `a`, `b` and `c` read the set point, and `flow` reads what the pump gives. Everything runs every 10 ms.
Each function at the end is one variant, and the campaign file's `model` key picks it.
"""

from collections.abc import Sequence
from random import Random
from typing import Any

from limphome.sim import Actuator, Ecu, Goal, Sensor, System, Task

_tripped = False


class Pump:
    def __init__(self) -> None:
        self.set_ml_s = 40.0
        self.margin_ml_s = 10.0
        self.flow_ml_s = 0.0
        self.lamp = 1.0

    def step(self, dt_s: float) -> None:
        pass


class CountingPump(Pump):
    """Adds up all that it has pumped. Nothing reads the sum."""

    def __init__(self) -> None:
        super().__init__()
        self.total_ml = 0.0

    def step(self, dt_s: float) -> None:
        self.total_ml += self.flow_ml_s * dt_s


class RandomPump(Pump):
    """Draws its margin once, from a generator of its own."""

    def __init__(self) -> None:
        super().__init__()
        self.random = Random(0)
        self.drawn = False

    def step(self, dt_s: float) -> None:
        if not self.drawn:
            self.margin_ml_s, self.drawn = self.random.uniform(0, 40), True


class Follower:
    def control(self, ecu: Any) -> None:
        ecu.write("pump", ecu.read("vote", "a") or 0)
        ecu.write("lamp", 1)


class GlobalFollower(Follower):
    """Remembers a switch-off in a global, as firmware does in a static variable."""

    def control(self, ecu: Any) -> None:
        global _tripped
        _tripped = _tripped or ecu.level == "switch_off"
        ecu.write("pump", 0 if _tripped else ecu.read("a") or 0)
        ecu.write("lamp", 1)


def overdose(pump: Pump) -> bool:
    return pump.flow_ml_s > pump.set_ml_s + pump.margin_ml_s


def stopped(pump: Pump) -> bool:
    return pump.flow_ml_s == 0


def dark(pump: Pump) -> bool:
    return pump.lamp == 0


def system(
    plant: Pump | None = None, application: Follower | None = None, goals: Sequence[Goal] = (), noise_ml_s: float = 0
) -> System:
    return System(
        plant=plant or Pump(),
        step="10 ms",
        sensors=[
            Sensor("a", "set_ml_s", low=0, high=150, unit="ml/s"),
            Sensor("b", "set_ml_s", low=0, high=150, unit="ml/s", noise=noise_ml_s),
            Sensor("c", "set_ml_s", low=0, high=150, unit="ml/s"),
            Sensor("flow", "flow_ml_s", low=0, high=150, unit="ml/s"),
        ],
        actuators=[
            Actuator("pump", "flow_ml_s", low=0, high=150, off_at="switch_off", unit="ml/s"),
            Actuator("lamp", low=0, high=1, rest=1),
        ],
        ecu=Ecu(application or Follower(), period="10 ms", tasks=[Task("control", "10 ms")]),
        goals=goals or [Goal("no overdose", overdose, tolerated="50 ms")],
    )


def noisy() -> System:
    return system(noise_ml_s=2)


def counting() -> System:
    return system(CountingPump())


def random_margin() -> System:
    return system(RandomPump())


def global_state() -> System:
    return system(application=GlobalFollower())


def windowed() -> System:
    return system(goals=[Goal("no overdose", overdose, tolerated="50 ms", within="200 ms")])


def safe_when_stopped() -> System:
    return system(goals=[Goal("no overdose", overdose, tolerated="50 ms", safe_state=stopped)])


def two_goals() -> System:
    return system(goals=[Goal("no overdose", overdose, tolerated="50 ms"), Goal("lamp lit", dark, tolerated="50 ms")])
