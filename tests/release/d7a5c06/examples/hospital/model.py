"""A hospital's supply: the mains, a diesel generator as a cold spare, and a transfer switch. All figures are assumed.

Starting the generator when the mains fail is the system's job, and no reaction to a fault of its own. Its reaction is
to close a tie line from the next building, which feeds the wards past the switch.
"""

from limphome.sim import Actuator, Bus, Ecu, Goal, Node, Runtime, Send, Sensor, System, Task

RATED_V = 230.0
LOW_V = 207.0
HIGH_V = 253.0
RATED_HZ = 50.0
BAND_HZ = 2.5
RUN_UP_S = 7.0
TRAVEL_S = 0.3
STEADY_PERIODS = 10


class Supply:
    def __init__(self) -> None:
        self.mains_on = True
        self.start = self.choice = self.tie = 0.0
        # What a fault may change.
        self.mains_level_v = self.regulated_v = RATED_V
        self.governed_hz = RATED_HZ
        self.diesel_fires = self.switch_moves = True

        self.run_up = 0.0
        self.switch_position = 0.0  # 0 is the mains, 1 is the generator, and between them is neither
        self.mains_v = self.load_v = RATED_V
        self.load_hz = RATED_HZ
        self.generator_v = self.generator_hz = 0.0

    def step(self, dt_s: float) -> None:
        self.mains_v = self.mains_level_v if self.mains_on else 0.0
        direction = 1 if self.start > 0.5 and self.diesel_fires else -1
        self.run_up = min(max(self.run_up + direction * dt_s / RUN_UP_S, 0.0), 1.0)
        self.generator_v, self.generator_hz = self.regulated_v * self.run_up, self.governed_hz * self.run_up
        if self.switch_moves:
            direction = 1 if self.choice > 0.5 else -1
            self.switch_position = min(max(self.switch_position + direction * dt_s / TRAVEL_S, 0.0), 1.0)
        if self.tie > 0.5:
            self.load_v, self.load_hz = RATED_V, RATED_HZ
        elif self.switch_position == 0:
            self.load_v, self.load_hz = self.mains_v, RATED_HZ
        elif self.switch_position == 1:
            self.load_v, self.load_hz = self.generator_v, self.generator_hz
        else:
            self.load_v = 0.0

    @property
    def unsupplied(self) -> bool:
        return self.load_v < LOW_V or abs(self.load_hz - RATED_HZ) > BAND_HZ


class TransferControl:
    def __init__(self) -> None:
        self.start_command = False
        self.steady_periods = 0

    def transfer(self, ecu: Runtime) -> None:
        mains_v, generator_v = ecu.read("mains"), ecu.read("GENERATOR.VOLTAGE")
        # Going back to the mains is left to the staff.
        self.start_command = self.start_command or mains_v is None or mains_v < LOW_V
        if self.steady_periods < STEADY_PERIODS:
            self.steady_periods = self.steady_periods + 1 if generator_v and generator_v > LOW_V else 0
        ecu.write("start", self.start_command)
        ecu.write("choice", self.steady_periods >= STEADY_PERIODS)
        ecu.write("tie", ecu.level == "spare")


def voltmeter(name: str, measures: str) -> Sensor:
    return Sensor(name, measures, low=0, high=400, noise=0.5, resolution=0.5, unit="V")


def system() -> System:
    return System(
        plant=Supply(),
        step="100 ms",
        sensors=[
            voltmeter("mains", "mains_v"),
            voltmeter("generator", "generator_v"),
            voltmeter("load", "load_v"),
            Sensor("frequency", "generator_hz", low=0, high=100, noise=0.03, resolution=0.01, unit="Hz"),
        ],
        actuators=[Actuator(name, low=0, high=1) for name in ("start", "choice", "tie")],
        buses=[Bus("hospital.dbc", bitrate=250_000)],
        nodes=[Node("genset", sends=[Send("GENERATOR", {"VOLTAGE": "generator", "FREQUENCY": "frequency"})])],
        ecu=Ecu(
            TransferControl(),
            period="100 ms",
            tasks=[Task("transfer", "100 ms")],
            reads=["GENERATOR.VOLTAGE"],
        ),
        goals=[
            Goal("the wards have power", "unsupplied", tolerated="15 s"),
            Goal("no overvoltage", lambda supply: supply.load_v > HIGH_V, tolerated="1 s"),
        ],
        plots={
            "Voltage, V": ["plant.load_v", "plant.mains_v", "plant.generator_v"],
            "Switches": ["choice", "plant.switch_position", "tie"],
        },
    )
