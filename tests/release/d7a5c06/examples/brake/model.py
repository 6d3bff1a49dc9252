"""Brake by wire, which has no safe state and so must stay operational. All figures are assumed.

`system` votes three pedal sensors and has a standby channel. In `system_om1`, the ECU and three brake nodes agree on
the demand by oral messages, so that no single node can make the car brake harder on one side.
"""

from limphome.monitor.byzantine import Agreement
from limphome.sim import Actuator, Bus, Ecu, Goal, Node, Runtime, Send, Sensor, System, Task

FULL_BAR = 100.0
M_S2_PER_BAR = 0.09
PRESSURE_LAG_S = 0.04
HAZARD_M_S2 = 2.0
HAZARD_SIDE_BAR = 20.0
PEDALS = ("pedal_1", "pedal_2", "pedal_3")
CORNERS = ("left", "right", "rear")
MISSED_BEATS = 4


def follow(pressure_bar: float, command_bar: float, dt_s: float) -> float:
    return pressure_bar + (command_bar - pressure_bar) * dt_s / PRESSURE_LAG_S


def demand_bar(pedal_v: float | None) -> float:
    return 0.0 if pedal_v is None else min(max(pedal_v - 0.55, 0.0) * FULL_BAR / 3.95, FULL_BAR)


class Car:
    def __init__(self) -> None:
        self.pedal = 0.0
        self.friction_share = 1.0
        self.speed_kmh = 100.0
        self.braking_m_s2 = 0.0
        self.wanted_m_s2 = 0.0

    def brake(self, pressure_bar: float, dt_s: float) -> None:
        self.braking_m_s2 = pressure_bar * M_S2_PER_BAR * self.friction_share
        self.wanted_m_s2 = follow(self.wanted_m_s2, self.pedal * FULL_BAR * M_S2_PER_BAR, dt_s)
        self.speed_kmh = max(self.speed_kmh - 3.6 * self.braking_m_s2 * dt_s, 0.0)


class CarWithTwoPumps(Car):
    """A shuttle valve passes the higher of the two pressures to the wheels."""

    def __init__(self) -> None:
        super().__init__()
        self.primary = self.primary_valve = self.primary_bar = 0.0
        self.spare = self.spare_bar = 0.0

    def step(self, dt_s: float) -> None:
        self.primary_bar = follow(self.primary_bar, self.primary * self.primary_valve, dt_s)
        self.spare_bar = follow(self.spare_bar, self.spare, dt_s)
        self.brake(max(self.primary_bar, self.spare_bar), dt_s)


class CarWithThreeBrakes(Car):
    def __init__(self) -> None:
        super().__init__()
        self.left_brake = self.right_brake = self.rear_brake = 0.0
        self.left_bar = self.right_bar = self.rear_bar = 0.0

    def step(self, dt_s: float) -> None:
        self.left_bar = follow(self.left_bar, self.left_brake, dt_s)
        self.right_bar = follow(self.right_bar, self.right_brake, dt_s)
        self.rear_bar = follow(self.rear_bar, self.rear_brake, dt_s)
        self.brake((self.left_bar + self.right_bar + self.rear_bar) / 3, dt_s)


class Commander:
    def __init__(self) -> None:
        self.demand = 0.0
        self.beat = 0

    def vote(self, ecu: Runtime) -> None:
        self.demand = demand_bar(ecu.read("pedal", otherwise="pedal_1"))
        self.beat = (self.beat + 1) % 256


class Primary(Commander):
    def __init__(self) -> None:
        super().__init__()
        self.in_charge = True

    def press(self, ecu: Runtime) -> None:
        self.in_charge = ecu.level != "spare"
        ecu.write("primary", self.demand)
        ecu.write("primary_valve", 1)


def own_vote_bar(node: Runtime) -> float:
    return sorted(demand_bar(node.read(name)) for name in PEDALS)[1]


class Standby:
    """Brakes from its own reading of the pedal while the primary has handed over, or has fallen silent."""

    def __init__(self) -> None:
        self.last_beat: float | None = None
        self.missed = 0
        self.active = False

    def stand_by(self, node: Runtime) -> None:
        beat = node.read("PRIMARY.BEAT")
        self.missed = self.missed + 1 if beat == self.last_beat else 0
        self.last_beat = beat
        needed = self.missed >= MISSED_BEATS or node.read("PRIMARY.IN_CHARGE") == 0
        self.active = node.protected(needed, unprotected=False)
        node.write("spare", own_vote_bar(node) if self.active else 0)


class Corner:
    """A lieutenant of OM(1). It passes on what the ECU told it, and brakes as the majority says that the ECU said."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.agreement = Agreement(1 + CORNERS.index(name), nodes=4, traitors=1)
        self.beats: dict[str, float | None] = {}
        self.heard: float | None = None
        self.beat = 0

    def hear(self, node: Runtime, message: str) -> float | None:
        """The message's demand, if it is of this round."""
        beat, before = node.read(f"{message}.BEAT"), self.beats.get(message)
        self.beats[message] = beat
        demand = node.read(f"{message}.DEMAND")
        return None if beat == before or demand is None or demand > FULL_BAR else demand

    def relay(self, node: Runtime) -> None:
        self.agreement.reset()
        self.heard = self.hear(node, "DEMAND")
        self.agreement.receive(0, (0,), self.heard)
        self.beat = (self.beat + 1) % 256

    def agree(self, node: Runtime) -> None:
        for number, other in enumerate(CORNERS, 1):
            if other != self.name:
                self.agreement.receive(number, (0, number), self.hear(node, other.upper()))
        agreed = self.agreement.decide()
        told = node.read("DEMAND.DEMAND") or 0.0
        node.write(
            f"{self.name}_brake", node.protected(own_vote_bar(node) if agreed is None else agreed, unprotected=told)
        )


def pedal_sensors() -> list[Sensor]:
    return [
        Sensor(name, lambda car: 0.5 + 4 * car.pedal, low=0, high=5, noise=0.005, resolution=5 / 4095, unit="V")
        for name in PEDALS
    ]


def goals() -> list[Goal]:
    return [
        Goal("no loss of braking", lambda car: car.wanted_m_s2 - car.braking_m_s2 > HAZARD_M_S2, tolerated="300 ms"),
        Goal("no unintended braking", lambda car: car.braking_m_s2 - car.wanted_m_s2 > HAZARD_M_S2, tolerated="300 ms"),
    ]


def system() -> System:
    return System(
        plant=CarWithTwoPumps(),
        step="2 ms",
        sensors=[*pedal_sensors(), Sensor("pressure", "primary_bar", low=-10, high=130, noise=0.3, unit="bar")],
        actuators=[
            Actuator("primary", low=0, high=FULL_BAR, unit="bar"),
            Actuator("primary_valve", low=0, high=1, off_at="spare"),
            Actuator("spare", low=0, high=FULL_BAR, unit="bar"),
        ],
        buses=[Bus("brake.dbc")],
        nodes=[
            Node(
                "standby",
                Standby(),
                tasks=[Task("stand_by", "10 ms", offset="5 ms")],
                reads=[*PEDALS, "PRIMARY.BEAT", "PRIMARY.IN_CHARGE"],
                sends=[Send("STANDBY", {"ACTIVE": "active"}, offset="5 ms")],
            )
        ],
        ecu=Ecu(
            Primary(),
            period="10 ms",
            external_watchdog=True,
            tasks=[Task("control", "10 ms", steps=["vote", "press"])],
            reads=PEDALS,
            sends=[Send("PRIMARY", {"BEAT": "beat", "IN_CHARGE": "in_charge"})],
        ),
        goals=goals(),
        plots={
            "Deceleration, m/s²": ["plant.braking_m_s2", "plant.wanted_m_s2"],
            "Pressure, bar": ["plant.primary_bar", "plant.spare_bar"],
            "Pedal, V": PEDALS,
        },
    )


def corner(name: str) -> Node:
    messages = ["DEMAND", *(other.upper() for other in CORNERS if other != name)]
    return Node(
        name,
        Corner(name),
        tasks=[
            Task(f"{name}_relay", "10 ms", steps=["relay"], offset="2 ms"),
            Task(f"{name}_agree", "10 ms", steps=["agree"], offset="4 ms"),
        ],
        reads=[*PEDALS, *(f"{message}.{signal}" for message in messages for signal in ("BEAT", "DEMAND"))],
        sends=[Send(name.upper(), {"BEAT": "beat", "DEMAND": "heard"}, offset="2 ms")],
    )


def system_om1() -> System:
    pulling = Goal(
        "no pull to one side", lambda car: abs(car.left_bar - car.right_bar) > HAZARD_SIDE_BAR, tolerated="100 ms"
    )
    return System(
        plant=CarWithThreeBrakes(),
        step="2 ms",
        sensors=pedal_sensors(),
        actuators=[Actuator(f"{name}_brake", low=0, high=FULL_BAR, unit="bar") for name in CORNERS],
        buses=[Bus("brake.dbc")],
        nodes=[corner(name) for name in CORNERS],
        ecu=Ecu(
            Commander(),
            period="10 ms",
            external_watchdog=True,
            tasks=[Task("control", "10 ms", steps=["vote"])],
            reads=PEDALS,
            sends=[Send("DEMAND", {"BEAT": "beat", "DEMAND": "demand"})],
        ),
        goals=[*goals(), pulling],
        plots={
            "Deceleration, m/s²": ["plant.braking_m_s2", "plant.wanted_m_s2"],
            "Pressure, bar": [f"plant.{name}_bar" for name in CORNERS],
            "Pedal, V": PEDALS,
        },
    )
