"""An electronic throttle in a car, after the three levels of the E-Gas monitoring concept.

The throttle body has the published figures of a Bosch DV-E5 (Loh, Thanom, Pyko and Lee 2013,
doi:10.4236/eng.2013.57071). The engine and the car are assumed.
"""

import math
from collections.abc import Callable

from limphome.monitor.watchdogs import answer_to
from limphome.sim import Actuator, Bus, Ecu, Goal, Node, Runtime, Send, Sensor, System, Task

INERTIA_KG_M2 = 0.0021
DAMPING_NM_S = 0.0088
MOTOR_NM_PER_A = 0.383
RESISTANCE_OHM = 1.5
INDUCTANCE_H = 0.0015
SPRING_NM_PER_RAD = 0.087
PRELOAD_NM = 0.396
FRICTION_NM = 0.284
REST_DEG = 7.0
OPEN_DEG = 90.0
IDLE_DEG = 4.0
PLAY_DEG = 0.5  # within this of its rest, the spring's preload builds up
RAD_PER_DEG = math.pi / 180

FULL_PULL_M_S2 = 4.0
FULL_BRAKE_M_S2 = 8.0
TORQUE_LAG_S = 0.1
HAZARD_M_S2 = 1.0
CRUISE_LIMIT_DEG = 35.0
RUNNING_RPM = 400.0
STAGE_TEST_LAPS = 5  # at power-on the stage stays off this long, so that its monitor sees that it can


def torque_share(angle_deg: float) -> float:
    """A butterfly valve lets little through at first, and gains little near the end."""
    square = angle_deg * angle_deg
    return square / (0.9 * square + 810.0)


def pedal_deg(travel: float) -> float:
    return IDLE_DEG + (OPEN_DEG - 5.0 - IDLE_DEG) * travel * (0.4 + 0.6 * travel)


def cruise_deg(set_kmh: float, speed_kmh: float) -> float:
    angle_deg = 4.5 + 0.055 * set_kmh + 1.5 * (set_kmh - speed_kmh)
    return CRUISE_LIMIT_DEG if angle_deg > CRUISE_LIMIT_DEG else angle_deg


class Car:
    def __init__(self) -> None:
        # The driver, whom a scenario plays.
        self.pedal = 0.0
        self.braking = False
        self.in_drive = True
        self.starting = False
        self.cruise_kmh = 0.0
        # The ECU's outputs.
        self.motor_v = 0.0
        self.stage_on = 0.0
        self.fuel_on = 0.0
        # What a fault may change.
        self.preload_nm = PRELOAD_NM
        self.friction_nm = FRICTION_NM
        self.motor_connected = True
        self.leak_share = 0.0

        self.current_a = 0.0
        self.plate_deg_s = 0.0
        self.angle_deg = REST_DEG
        self.running = True
        self.engine_rpm = 800.0
        self.coolant_c = 88.0
        self.speed_kmh = 0.0
        self.pull_m_s2 = 0.0
        self.wanted_m_s2 = 0.0
        self.accelerating_unbidden = False

    def step(self, dt_s: float) -> None:
        self._move_plate(dt_s)
        speed_kmh, firing, lag = self.speed_kmh, self.running and self.fuel_on > 0.5, dt_s / TORQUE_LAG_S
        share = torque_share(self.angle_deg) + self.leak_share if firing else 0.0

        # What the driver asks for comes from the true pedal and the true speed, and has the same lag.
        wanted_deg = pedal_deg(self.pedal) if self.pedal else IDLE_DEG
        if self.cruise_kmh and not self.braking and (held_deg := cruise_deg(self.cruise_kmh, speed_kmh)) > wanted_deg:
            wanted_deg = held_deg
        full_m_s2 = FULL_PULL_M_S2 if self.in_drive else 0.0
        self.pull_m_s2 += (full_m_s2 * share - self.pull_m_s2) * lag
        self.wanted_m_s2 += (full_m_s2 * torque_share(wanted_deg) - self.wanted_m_s2) * lag
        self.accelerating_unbidden = self.pull_m_s2 - self.wanted_m_s2 > HAZARD_M_S2

        drag_m_s2 = 0.12 + 3.2e-5 * speed_kmh * speed_kmh + (FULL_BRAKE_M_S2 if self.braking else 0.0)
        speed_kmh += 3.6 * (self.pull_m_s2 - drag_m_s2) * dt_s
        self.speed_kmh = speed_kmh if speed_kmh > 0.0 else 0.0
        if firing:
            settled_rpm = 750.0 + 22.0 * speed_kmh + 2500.0 * share
        else:
            settled_rpm = 22 * speed_kmh + (250 if self.starting else 0)
            self.running = self.running or self.engine_rpm > 200
        self.engine_rpm += (settled_rpm - self.engine_rpm) * dt_s * 5.0
        self.coolant_c += (90.0 - self.coolant_c) * dt_s / 900.0

    def _move_plate(self, dt_s: float) -> None:
        rate, opening_deg = self.plate_deg_s * RAD_PER_DEG, self.angle_deg - REST_DEG
        current_a = 0.0
        if self.stage_on > 0.5 and self.motor_connected:
            # Implicit, since the winding's time constant is no longer than a step.
            drive_v = self.motor_v - MOTOR_NM_PER_A * rate
            current_a = (INDUCTANCE_H * self.current_a + drive_v * dt_s) / (INDUCTANCE_H + RESISTANCE_OHM * dt_s)
        self.current_a = current_a
        preload = 1.0 if opening_deg > PLAY_DEG else -1.0 if opening_deg < -PLAY_DEG else opening_deg / PLAY_DEG
        spring_nm = SPRING_NM_PER_RAD * RAD_PER_DEG * opening_deg + self.preload_nm * preload
        rate += (MOTOR_NM_PER_A * current_a - spring_nm - DAMPING_NM_S * rate) * dt_s / INERTIA_KG_M2
        grip = self.friction_nm * dt_s / INERTIA_KG_M2
        rate_deg_s = (rate - grip if rate > grip else rate + grip if rate < -grip else 0.0) / RAD_PER_DEG
        angle_deg = self.angle_deg + rate_deg_s * dt_s
        if not 0.0 <= angle_deg <= OPEN_DEG:
            angle_deg, rate_deg_s = min(max(angle_deg, 0.0), OPEN_DEG), 0.0
        self.angle_deg, self.plate_deg_s = angle_deg, rate_deg_s


def track_deg(volts: float) -> float:
    return (volts - 0.5) * (OPEN_DEG / 4)


def travel(volts: float | None) -> float:
    return 0.0 if volts is None or volts < 0.5 else 1.0 if volts > 4.5 else (volts - 0.5) / 4


class EngineControl:
    """Level 1 is the task `control`, level 2 is `supervise`, and level 3 is the watchdog that `supervise` answers."""

    def __init__(self) -> None:
        self.pedal_gain = 1.0  # a calibration value, kept in RAM
        self.pedal = 0.0
        self.angle_deg: float | None = None
        self.set_kmh = 0.0
        self.lever_kmh = 0.0
        self.idle_deg = IDLE_DEG
        self.setpoint_deg = REST_DEG
        self.integral_v = 0.0
        self.engine_rpm = 0.0
        self.laps = 0
        # Inputs of the monitors.
        self.setpoint = 0.5 + 4 * REST_DEG / OPEN_DEG
        self.stage_command = 0
        self.excess = 0.0
        self.fresh_start: bool | None = None

    def acquire(self, ecu: Runtime) -> None:
        pedal_v = ecu.read("pedal_1")
        if pedal_v is None and (spare_v := ecu.read("pedal_2")) is not None:
            pedal_v = 2 * spare_v
        self.pedal = travel(pedal_v)
        throttle_v = ecu.read("throttle", otherwise="throttle_1")
        self.angle_deg = None if throttle_v is None else track_deg(throttle_v)

    def decide(self, ecu: Runtime) -> None:
        setpoint_deg = max(pedal_deg(self.pedal * self.pedal_gain), self.idle_deg)
        if self.set_kmh > 0 and not ecu.read("brake") and ecu.allowed("cruise"):
            speed_kmh = ecu.read("road_speed", otherwise="FRONT_WHEELS.SPEED")
            if speed_kmh is not None:
                setpoint_deg = max(setpoint_deg, cruise_deg(self.set_kmh, speed_kmh))
        self.setpoint_deg = min(setpoint_deg, OPEN_DEG - 5)

    def actuate(self, ecu: Runtime) -> None:
        setpoint_deg, volts = self.setpoint_deg, 0.0
        self.laps += 1
        may_drive = self.laps > STAGE_TEST_LAPS and ecu.level in ("normal", "spare")
        self.stage_command = int(may_drive and self.angle_deg is not None)
        if self.angle_deg is not None and self.stage_command:
            error_deg = setpoint_deg - self.angle_deg
            if -3 < error_deg < 3:
                self.integral_v = min(max(self.integral_v + 0.01 * error_deg, -1.0), 1.0)
            spring_v = 1.55 if setpoint_deg > REST_DEG else -1.55
            friction_v = 1.1 if error_deg > 0.5 else -1.1 if error_deg < -0.5 else 2.2 * error_deg
            volts = 0.2 * error_deg + spring_v + friction_v + self.integral_v
        else:
            setpoint_deg = REST_DEG
        self.setpoint = 0.5 + 4 * setpoint_deg / OPEN_DEG
        ecu.write("motor", volts)
        ecu.write("stage", self.stage_command)

    def housekeep(self, ecu: Runtime) -> None:
        self.engine_rpm = ecu.read("crank") or 2 * (ecu.read("cam") or 0.0)
        if self.fresh_start is None:
            self.fresh_start = self.engine_rpm < RUNNING_RPM
        warmth_c = ecu.read("warmth", otherwise="coolant")
        self.idle_deg = IDLE_DEG + (0.0 if warmth_c is None else min(max(60 - warmth_c, 0) / 30, 3.0))
        if (lever_kmh := ecu.read("cruise_lever") or 0.0) != self.lever_kmh:
            self.set_kmh = self.lever_kmh = lever_kmh
        ecu.write("fuel", self.engine_rpm < 6500)

    def supervise(self, ecu: Runtime) -> None:
        """Work out the permitted opening again, from the other tracks and with none of level 1's variables."""
        pedal_v, throttle_v = ecu.read("pedal_2"), ecu.read("throttle_2")
        permitted_deg = max(pedal_deg(travel(ecu.read("pedal_1") if pedal_v is None else 2 * pedal_v)), REST_DEG)
        if (lever_kmh := ecu.read("cruise_lever")) and not ecu.read("brake"):
            speed_kmh = ecu.read("road_speed", otherwise="FRONT_WHEELS.SPEED")
            permitted_deg = max(permitted_deg, 0.0 if speed_kmh is None else cruise_deg(lever_kmh, speed_kmh))
        if throttle_v is None:
            throttle_v = ecu.read("throttle_1")
        self.excess = 0.0 if throttle_v is None else track_deg(throttle_v) - permitted_deg
        ecu.checkpoint("level_3", answer_to(ecu.question("level_3")))


def track(name: str, measures: Callable[[Car], float]) -> Sensor:
    """A potentiometer on 5 V, read by a 12-bit converter."""
    return Sensor(name, measures, low=0, high=5, noise=0.004, resolution=5 / 4095, unit="V")


def road_speed(name: str) -> Sensor:
    return Sensor(name, "speed_kmh", low=0, high=300, noise=0.15, resolution=0.01, unit="km/h")


def system() -> System:
    return System(
        plant=Car(),
        step="1 ms",
        sensors=[
            track("pedal_1", lambda car: 0.5 + 4 * car.pedal),
            track("pedal_2", lambda car: 0.25 + 2 * car.pedal),
            track("throttle_1", lambda car: 0.5 + 4 * car.angle_deg / OPEN_DEG),
            track("throttle_2", lambda car: 0.5 + 4 * car.angle_deg / OPEN_DEG),
            Sensor("crank", "engine_rpm", low=0, high=9000, noise=4, resolution=1, unit="rpm"),
            Sensor("cam", lambda car: car.engine_rpm / 2, low=0, high=4500, noise=3, resolution=1, unit="rpm"),
            Sensor("coolant", "coolant_c", low=-50, high=160, noise=0.1, resolution=0.25, unit="°C"),
            Sensor("stage_pin", lambda car: 12 * car.stage_on, low=0, high=12, open_value=6, unit="V"),
            Sensor("brake", "braking", low=0, high=1, resolution=1),
            Sensor("drive", "in_drive", low=0, high=1, resolution=1),
            Sensor("starter", "starting", low=0, high=1, resolution=1),
            Sensor("cruise_lever", "cruise_kmh", low=0, high=255, resolution=1, unit="km/h"),
            road_speed("front_wheels"),
            road_speed("rear_wheels"),
            road_speed("output_shaft"),
            Sensor("oil", "coolant_c", low=-40, high=150, noise=0.3, resolution=0.25, unit="°C"),
        ],
        actuators=[
            Actuator("motor", "motor_v", low=-12, high=12, unit="V"),
            Actuator("stage", "stage_on", low=0, high=1, off_at="limp_home"),
            Actuator("fuel", "fuel_on", low=0, high=1, off_at="switch_off"),
        ],
        buses=[Bus("throttle.dbc", bitrate=500_000)],
        nodes=[
            Node(
                "abs",
                sends=[
                    Send("FRONT_WHEELS", {"SPEED": "front_wheels"}, offset="3 ms"),
                    Send("REAR_WHEELS", {"SPEED": "rear_wheels"}, offset="3 ms"),
                ],
            ),
            Node(
                "gearbox",
                sends=[
                    Send("OUTPUT_SHAFT", {"SPEED": "output_shaft"}, offset="3 ms"),
                    Send("GEARBOX_OIL", {"TEMPERATURE": "oil"}, offset="7 ms"),
                ],
            ),
        ],
        ecu=Ecu(
            EngineControl(),
            period="10 ms",
            external_watchdog=True,
            tasks=[
                Task("housekeep", "50 ms"),
                Task("control", "10 ms", steps=["acquire", "decide", "actuate"]),
                Task("supervise", "20 ms"),
            ],
            reads=["FRONT_WHEELS.SPEED"],
            sends=[Send("ENGINE", {"SPEED": "engine_rpm", "SETPOINT": "setpoint_deg"})],
        ),
        goals=[Goal("no unintended acceleration", "accelerating_unbidden", tolerated="500 ms")],
        plots={
            "Acceleration, m/s²": ["plant.pull_m_s2", "plant.wanted_m_s2"],
            "Throttle, °": ["plant.angle_deg", "ecu.setpoint_deg"],
            "Tracks, V": ["pedal_1", "pedal_2", "throttle_1", "throttle_2"],
        },
    )
