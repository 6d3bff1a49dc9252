"""A rig with one of every part. Its plant is a clock, and its applications write down all that they see."""

from pathlib import Path

import limphome.examples
from limphome.faults import Fault
from limphome.sim import Simulation

EXAMPLES = Path(limphome.examples.__file__).parent
MS = 1000

DBC = """VERSION ""
BS_:
BU_: ecu front other
BO_ 256 FAST: 4 front
 SG_ CRC : 0|8@1+ (1,0) [0|255] "" ecu
 SG_ COUNTER : 8|4@1+ (1,0) [0|15] "" ecu
 SG_ TIME : 23|16@0+ (1,0) [0|65535] "ms" ecu
BO_ 512 SLOW: 8 front
 SG_ TIME : 0|16@1+ (1,0) [0|65535] "ms" ecu
BO_ 768 STATUS: 2 ecu
 SG_ RUNS : 0|16@1+ (1,0) [0|65535] "" other
"""

MODEL = """
from limphome.sim import Actuator, Bus, Ecu, Goal, Node, Send, Sensor, System, Task

class Rig:
    def __init__(self):
        self.time_ms = 0
        self.pace = 1
        self.height = 5.0
        self.lit = False
        self.out = 0.0

    def step(self, dt_s):
        self.time_ms += self.pace

class Application:
    def __init__(self):
        self.runs = 0
        self.gain = 2.0
        self.log = []

    def first(self, ecu):
        self.runs += 1
        self.log.append(("first", round(ecu.time_s * 1000)))

    def second(self, ecu):
        self.log.append(("second", round(ecu.time_s * 1000)))
        self.seen = {name: ecu.read(name) for name in ("a", "clock", "FAST.TIME")}
        self.seen |= {"voted": ecu.read("voted", otherwise="a"), "level": ecu.level, "may": ecu.allowed("work")}
        ecu.write("out", self.gain)

class Listener:
    def listen(self, node):
        self.seen = {name: node.read(name) for name in ("a", "FAST.TIME", "STATUS.RUNS")}

def system():
    return System(
        plant=Rig(),
        step="1 ms",
        sensors=[
            Sensor("a", "height", low=0, high=10, resolution=0.5),
            Sensor("b", "height", low=0, high=10, resolution=0.5),
            Sensor("noisy", "height", noise=2),
            Sensor("clock", "time_ms"),
        ],
        actuators=[Actuator("out", low=-9, high=9, rest=-1, off_at="switch_off")],
        buses=[Bus("rig.dbc")],
        nodes=[
            Node("front", sends=[
                Send("SLOW", {"TIME": "clock"}, period="10 ms", offset="1 ms"),
                Send("FAST", {"TIME": "clock"}, period="10 ms", offset="1 ms"),
            ]),
            Node("other", Listener(), tasks=[Task("listen", "10 ms")], reads=["a", "FAST.TIME", "STATUS.RUNS"]),
        ],
        ecu=Ecu(
            Application(),
            period="10 ms",
            external_watchdog=False,
            tasks=[Task("work", "10 ms", steps=["first", "second"])],
            reads=["a", "clock", "FAST.TIME"],
            sends=[Send("STATUS", {"RUNS": "runs"}, period="10 ms")],
        ),
        goals=[Goal("stay low", lambda rig: rig.height > 8, tolerated="20 ms")],
    )
"""

INPUTS = """
input = [{ name = "a", resolution = 0.5 }, { name = "b", resolution = 0.5 }]
[[bus]]
dbc = "rig.dbc"
"""
MESSAGE = """
[[monitor]]
name = "fast"
kind = "message"
message = "FAST"
timeout = "35 ms"
checksum = "crc8"
counter = "COUNTER"
"""
RANGE = """
[[monitor]]
name = "a_range"
kind = "range"
signal = "a"
max = 8
dtc = "P0123"
reaction = "switch_off"
inhibit = "work"
"""
WATCHDOG = """
[[monitor]]
name = "alive"
kind = "watchdog"
checkpoint = "work.end"
timeout = "25 ms"
reaction = "switch_off"
"""
CAMPAIGN = """model = "model.py"

[[scenario]]
name = "run"
duration = "1 s"
"""


def write_rig(folder, monitors="", campaign="", change=None):
    """`change` maps pieces of the model's text to what replaces them."""
    model = MODEL
    for old, new in (change or {}).items():
        assert old in model
        model = model.replace(old, new)
    files = {
        "model.py": model,
        "rig.dbc": DBC,
        "monitors.toml": INPUTS + monitors,
        "campaign.toml": CAMPAIGN + campaign,
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "campaign.toml"


def rig(folder, *faults, reactions=True, until_ms=0, record=False, **files):
    simulation = Simulation.load(write_rig(folder, **files), record=record)
    simulation.start("run", 1, reactions)
    for each in faults:
        simulation.inject(each)
    simulation.advance(until_ms * MS)
    return simulation


def fault(kind, target, at_ms=100, for_ms=None, every_ms=None, **keys):
    spans = {"duration_us": for_ms and for_ms * MS, "period_us": every_ms and every_ms * MS}
    return Fault(kind, target, at_ms * MS, **spans, **keys)


def application(simulation, node="ecu"):
    return simulation._run.controllers[node].application


def seen(simulation, at_ms, node="ecu"):
    """What the node's task saw in its run at this time."""
    simulation.advance(at_ms * MS + 1)
    return application(simulation, node).seen


def reported(simulation):
    return {report.monitor: report.time_us / MS for report in simulation.observe().reports}
