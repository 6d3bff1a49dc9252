"""A motor that loses 60 W as heat, or 30 W in limp home. Its winding must stay within 100 K of the air.

A fan takes away 1 W for each K. So the winding tends to heat / cooling, with the time constant 20 J/K / cooling.
"""

from typing import Any

from limphome.sim import Actuator, Ecu, Goal, Sensor, System, Task

CAPACITY_J_K = 20.0


class Motor:
    def __init__(self) -> None:
        self.rise_k = 60.0
        self.cooling_w_k = 1.0
        self.heat_w = 0.0

    def step(self, dt_s: float) -> None:
        self.rise_k += (self.heat_w - self.cooling_w_k * self.rise_k) / CAPACITY_J_K * dt_s


class Derating:
    def control(self, ecu: Any) -> None:
        ecu.write("heat", 60 if ecu.level == "normal" else 30)


def too_hot(motor: Motor) -> bool:
    return motor.rise_k > 100


def system() -> System:
    return System(
        plant=Motor(),
        step="1 s",
        sensors=[Sensor("fan", "cooling_w_k", low=0, high=2, unit="W/K")],
        actuators=[Actuator("heat", "heat_w", low=0, high=60, unit="W")],
        ecu=Ecu(Derating(), period="1 s", tasks=[Task("control", "1 s")]),
        goals=[Goal("no overheating", too_hot, tolerated="0 s")],
    )
