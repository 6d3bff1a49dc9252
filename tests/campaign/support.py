"""A system whose coverage is known in closed form.

A valve follows a sensor that should read 50. It is a hazard for the valve to be more than 10 too wide, and a range
check shuts it from a reading of 80 on. So an offset is dangerous above 10 and caught above 30.
"""

import json
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from functools import partial

from limphome.campaign import Measurement, Outcome, Result
from limphome.campaign.experiments import Draw, Group
from limphome.campaign.procedure import Runner
from limphome.campaign.runs import Runs
from limphome.campaign.survey import survey, with_surveys
from limphome.campaign.system import ModeInfo, SystemInfo

MODEL = """
import os, time
from limphome.sim import Actuator, Ecu, Goal, Sensor, System, Task

class Plant:
    def __init__(self):
        self.level = 50.0
        self.valve = 0.0
    def step(self, dt_s):
        {step}

class Controller:
    def control(self, ecu):
        ecu.write("valve", ecu.read("level") or 0)

def system():
    return System(
        plant=Plant(),
        step="10 ms",
        sensors=[Sensor("level", low=0, high=200, noise={noise}, unit="mm")],
        actuators=[Actuator("valve", low=0, high=200, rest=0, off_at="switch_off")],
        ecu=Ecu(Controller(), period="10 ms", tasks=[Task("control", "10 ms")]),
        goals=[Goal("no flood", lambda plant: plant.valve > plant.level + 10, tolerated="30 ms")],
    )
"""
INPUT = '[[input]]\nname = "level"\n'
RANGE = """[[monitor]]
name = "too_high"
kind = "range"
signal = "level"
max = 80
reaction = "switch_off"
latch = true
"""
SCENARIO = '[[scenario]]\nname = "steady"\nduration = "150 ms"\nonset = ["10 ms", "60 ms"]\n'


def offset(name, size, rate="100 FIT", more=""):
    keys = f'kind = "offset"\ntarget = "level"\nrate = "{rate}"\nsize = {size}\n{more}'
    return f"[[fault]]\nname = {json.dumps(name, ensure_ascii=False)}\n{keys}\n"


# Of 300 FIT, 225 are dangerous and 75 detected; of the other 100 FIT, all are both.
FAULTS = offset("offset", [0, 40], "300 FIT") + offset("large", [35, 60])
TRUE_DC = 175 / 325
TRUE_RESIDUAL_FIT = 150


def write_system(folder, *, faults=FAULTS, monitors=RANGE, step="pass", scenario=SCENARIO, top="", noise=0):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.py").write_text(MODEL.format(step=step, noise=noise), encoding="utf-8")
    (folder / "monitors.toml").write_text(INPUT + monitors, encoding="utf-8")
    path = folder / "campaign.toml"
    path.write_text(f'name = "tank"\nmodel = "model.py"\n{top}\n{scenario}\n{faults}', encoding="utf-8")
    return path


def edit(path, *changes):
    text = path.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)


def runner_here(subject):
    """A runner in this process. It gives no run a process of its own, and looks for no trip voters."""
    rules = subject.opened.rules
    plain, tracing = (Runs(partial(subject.new_target, rules.functions, record)) for record in (False, True))
    surveys = [survey(plain, tracing, rules, each) for each in Draw(subject.opened.space, 1, 1).settings.values()]
    return Runner(partial(subject.new_target, rules.functions, False), with_surveys(rules, surveys))


def measure_here(subject, runs, seed=1, *, sample_only=False, runner=None):
    """A campaign in this process, for tests that need many."""
    experiments = [
        each
        for each in Draw(subject.opened.space, runs, seed).experiments()
        if each.group is Group.SAMPLE or not sample_only
    ]
    runner = runner or runner_here(subject)
    results = [runner.run(each) for each in sorted(experiments, key=lambda each: (each.setting, each.onset_us))]
    return Measurement(
        subject.opened.system, seed, runs, len(results), {}, [], sorted(results, key=lambda result: result.id)
    )


def made_up(rates_fit, *batches, seed=1):
    """A measurement from batches of (count, mode, outcome, other fields of the results)."""
    modes = tuple(
        ModeInfo(name, "", "", "offset", ("x",), rate, "assumed", "", 0.0) for name, rate in rates_fit.items()
    )
    results = []
    for count, mode, outcome, *more in batches:
        for _ in range(count):
            number = len(results)
            reports = (("monitor", 1000),) if outcome in (Outcome.DETECTED, Outcome.LATE) else ()
            fields = {"group": Group.SAMPLE, "likeness": f"{seed} {number}", "size": None, "reports": reports}
            fields |= {"scenario": "s", "fault": "", "onset_us": 0, "second_us": None, **(more[0] if more else {})}
            results.append(Result(id=number, mode=mode, outcome=outcome, **fields))
    return Measurement(
        SystemInfo("made up", modes, (), (), (), (), ()), seed, len(results), len(results), {}, [], results
    )


def stored(folder):
    """How many results the folder holds."""
    if not (folder / "results.sqlite").exists():
        return 0
    with closing(sqlite3.connect(folder / "results.sqlite", timeout=60)) as database:
        return database.execute("SELECT count(*) FROM results").fetchone()[0]


def start_campaign(*arguments, **options):
    command = [sys.executable, "-m", "limphome", "campaign", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_until(condition):
    deadline_s = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)
