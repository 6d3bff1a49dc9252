"""A heater for tests of what lasts. Its power follows the sensor `a`, which has a twin `b`; the true demand is 50.

Above a power of 60 it heats up. Each test changes what it needs.
"""

from limphome.campaign.experiments import Draw
from limphome.campaign.sources import ModelSource
from tests.campaign.support import runner_here

MODEL = """
import math, random
from limphome.sim import Actuator, Ecu, Goal, Sensor, System, Task
{top}

class Plant:
    def __init__(self):
        self.demand = 50.0
        self.power = self.heat = self.time_s = 0.0
        self.testing = False
        {plant}
    def step(self, dt_s):
        self.time_s += dt_s
        {step}

class Control:
    def __init__(self):
        self.total = 0.0
    def control(self, ecu):
        wanted = ecu.read("a") or 0
        {control}
        ecu.write("power", min(wanted, {derated}) if ecu.level == "limp_home" else wanted)

def system():
    return System(
        plant=Plant(),
        step="50 ms",
        sensors=[
            Sensor("a", "demand", low=0, high=200),
            Sensor("b", "demand", low=0, high=200, noise={noise}),
            Sensor("testing", low=0, high=1),
        ],
        actuators=[Actuator("power", low=0, high=200, off_at="switch_off")],
        ecu=Ecu(Control(), period="50 ms", tasks=[Task("control", "50 ms")]),
        goals=[{goals}],
    )
"""
HEATING = "self.heat += max(self.power - 60, 0) * dt_s"
OVERHEAT = 'Goal("cool", lambda p: p.heat > 30, tolerated="0 s"{})'
OVERPOWER = 'Goal("power", lambda p: p.power > p.demand + 10, tolerated="200 ms"{})'
STEADY = '{ name = "steady", duration = "2 s", onset = ["0.2 s", "0.8 s"] }'


def agree(reaction="switch_off", tolerance=8, more="latch = true"):
    keys = f'signals = ["a", "b"]\ntolerance = {tolerance}\n{more}\n' + f'reaction = "{reaction}"\n' * bool(reaction)
    return f'[[monitor]]\nname = "agree"\nkind = "plausibility"\n{keys}'


def write(folder, fault='kind = "offset", size = [40, 90]', *, monitors=None, scenarios=STEADY, keys="", **model):
    defaults = {"top": "", "plant": "", "step": HEATING, "control": "", "derated": 60, "noise": 0}
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text(MODEL.format(**{**defaults, "goals": OVERHEAT.format(""), **model}))
    inputs = 'input = [{ name = "a" }, { name = "b" }, { name = "testing" }]\n'
    (folder / "monitors.toml").write_text(inputs + (agree() if monitors is None else monitors))
    target = "" if "target" in fault else ', target = "a"'
    faults = f'fault = [{{ name = "f", rate = "100 FIT", {fault}{target} }}]'
    (folder / "campaign.toml").write_text(f'model = "model.py"\n{keys}\nscenario = [{scenarios}]\n{faults}\n')
    return folder / "campaign.toml"


def results(folder, *arguments, runs=4, **changes):
    """A few experiments, which must come out alike with shortcuts and without."""
    subject = ModelSource(write(folder, *arguments, **changes)).open()
    runner, experiments = runner_here(subject), list(Draw(subject.opened.space, runs, 1).experiments())[:runs]
    found = [runner.run(each) for each in experiments]
    assert found == [runner.run(each, plain=True) for each in experiments]
    return found


def outcomes(folder, *arguments, **changes):
    return {result.outcome for result in results(folder, *arguments, **changes)}
