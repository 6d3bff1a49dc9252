"""A small system for the bench's tests: a tank whose ECU holds the level, with a flow meter on CAN."""

import threading
from contextlib import contextmanager

from limphome.experiment.campaign_file import load_campaign
from limphome.hil.bus.link import BusLink
from limphome.hil.ecu.server import EcuServer
from limphome.sim.model import Model
from tests.hil.support import quiet

DBC = """VERSION ""
BU_: meter ecu
BO_ 256 FLOW: 5 meter
 SG_ CRC : 0|16@1+ (1,0) [0|0] "" ecu
 SG_ COUNTER : 16|8@1+ (1,0) [0|0] "" ecu
 SG_ RATE : 24|16@1+ (0.1,0) [0|500] "l/s" ecu
BO_ 512 STATE: 1 ecu
 SG_ OPENING : 0|8@1+ (1,0) [0|100] "%" meter
BO_ 768 ANALOG_OUT: 2 meter
 SG_ LEVEL : 0|16@1+ (0.01,0) [0|200] "%" ecu
BO_ 769 ECU_PINS: 2 ecu
 SG_ VALVE : 0|8@1+ (0.5,0) [0|100] "%" meter
 SG_ MODE : 8|8@1+ (1,0) [0|3] "" meter
"""
MODEL = """
from limphome.sim import Actuator, Bus, Ecu, Goal, Node, Send, Sensor, System, Task

class Tank:
    level = 50.0
    valve = 0.0
    outflow = 20.0

    def step(self, dt_s):
        self.level = max(self.level + (self.valve - self.outflow) * dt_s, 0.0)

class Control:
    opening = 0.0
    divisor = 1

    def control(self, ecu):
        level = ecu.read("level")
        self.opening = 0.0 if level is None else min(max(20 + 2 * (50 - level) / self.divisor, 0.0), 100.0)
        ecu.write("valve", self.opening)

def system():
    return System(
        plant=Tank(),
        step="10 ms",
        sensors=[Sensor("level", low=0, high=150, noise=0.1), Sensor("flow", "outflow", low=0, high=500, noise=0.2)],
        actuators=[Actuator("valve", low=0, high=100, off_at="switch_off")],
        buses=[Bus("tank.dbc")],
        nodes=[Node("meter", sends=[Send("FLOW", {"RATE": "flow"}, period="20 ms", offset="10 ms")])],
        ecu=Ecu(
            Control(),
            period="20 ms",
            external_watchdog=True,
            tasks=[Task("control", "20 ms")],
            sends=[Send("STATE", {"OPENING": "opening"}, period="100 ms")],
        ),
        goals=[Goal("no overflow", lambda tank: tank.level > 70, tolerated="100 ms")],
    )
"""
BUS_MONITORS = """
[[bus]]
dbc = "tank.dbc"

[[monitor]]
name = "flow_range"
kind = "range"
signal = "FLOW.RATE"
max = 100
dtc = "P0103"

[[monitor]]
name = "flow_message"
kind = "message"
message = "FLOW"
timeout = "200 ms"
e2e = { profile = 5, data_id = 7 }
dtc = { timeout = "U0100-87", length = "U0100-81", checksum = "U0100-83", counter = "U0100-82" }
reaction = "limp_home"
"""
ECU_MONITORS = """
[[input]]
name = "level"
unit = "%"
resolution = 0.01

[[monitor]]
name = "level_range"
kind = "range"
signal = "level"
min = 5
max = 120
debounce = "60 ms"
dtc = { low = "P0462", high = "P0463" }
snapshot = ["FLOW.RATE"]
reaction = "switch_off"
latch = true

[[monitor]]
name = "control_alive"
kind = "watchdog"
type = "timeout"
checkpoint = "control.end"
timeout = "100 ms"
dtc = "P0606"
reaction = "switch_off"
"""
CAMPAIGN = """
model = "model.py"
scenario = [{ name = "steady", duration = "1.5 s", onset = ["0.2 s", "0.4 s"] }]
fault = [
    { name = "level_grounded", kind = "short_to_ground", target = "level", rate = "10 FIT" },
    { name = "level_offset", kind = "offset", target = "level", size = [-44, -10], rate = "10 FIT" },
    { name = "flow_lost", kind = "loss", target = "FLOW", rate = "5 FIT" },
    { name = "control_hangs", kind = "hang", target = "control", rate = "5 FIT" },
]

[bench]
"""
# So wide that a busy computer makes no run invalid.
PATIENT = 'late = "60 s"\ntimeout = "60 s"\n'
OWN_WIRING = """
dbc = "tank.dbc"
signals = { level = "ANALOG_OUT.LEVEL", valve = "ECU_PINS.VALVE" }
level = "ECU_PINS.MODE"
"""


def write_tank(folder, bench=PATIENT, monitors=BUS_MONITORS + ECU_MONITORS):
    """The path of its campaign file."""
    folder.mkdir(exist_ok=True)
    files = {"tank.dbc": DBC, "model.py": MODEL, "monitors.toml": monitors, "campaign.toml": CAMPAIGN + bench}
    for name, text in {**files, "bus.toml": BUS_MONITORS}.items():
        (folder / name).write_text(text)
    return folder / "campaign.toml"


def flow_frames(plan, count, last_rate=20.0):
    """FLOW frames with right counters and checksums, as ids and data."""
    message = next(each for each in plan.messages if each.name == "FLOW")
    protectors, frames = message.protectors(), []
    for number in range(count):
        data = message.layout.encode({"RATE": last_rate if number == count - 1 else 20 + number % 7 / 10})
        for protector in protectors:
            protector.protect(data)
        frames.append((message.frame_id, bytes(data)))
    return frames


def write_log(path, frames, period_s=0.02):
    lines = (f"({n * period_s:.6f}) can0 {frame_id:03X}#{data.hex()}\n" for n, (frame_id, data) in enumerate(frames))
    path.write_text("".join(lines))
    return path


@contextmanager
def ecu_thread(campaign, address, **options):
    """The simulated ECU, in this process."""
    server, stop = EcuServer(Model(load_campaign(campaign)), **options), threading.Event()

    def serve():
        while not stop.is_set():
            server.serve(link, quiet)

    with BusLink(address, "the ECU", quiet) as link:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield server
        finally:
            stop.set()
            thread.join()
