import codecs
import sys
from pathlib import Path
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.errors import InputError
from limphome.experiment.campaign_file import load_campaign
from limphome.sim import ModelError, Simulation
from tests.sim.support import MESSAGE, MS, RANGE, application, fault, reported, rig, seen, write_rig

FAULT = '\n[[fault]]\nname = "f"\nrate = "1 FIT"\n'  # so that the next key stands on line 10
OWN = """
from limphome.faults import FrameEffect, SignalEffect, TaskEffect

class Clip(SignalEffect):
    size_means = "the highest value"
    def distort(self, value, elapsed_s):
        return min(value, self.size)

class Blank(FrameEffect):
    def distort(self, frame):
        return [(*frame[:3], bytes(len(frame[3])))]

class Skip(TaskEffect):
    def order(self, steps):
        return steps[1:]

class Broken(SignalEffect):
    def distort(self, value, elapsed_s):
        return [][0]
"""


def refusal(folder, **files):
    with pytest.raises(InputError) as caught:
        Simulation.load(write_rig(folder, **files))
    return str(caught.value).replace(str(folder), "")[1:]


@pytest.mark.parametrize(
    ("keys", "place", "words"),
    [
        ('kind = "ofset"\ntarget = "a"', 'line 10, fault "f", kind', 'nearest is "offset"'),
        ('kind = "loss"\ntarget = "FASTT"', 'line 11, fault "f", target', 'nearest is "FAST"'),
        ('kind = "stuck"\ntarget = ["a", "ecu.gian"]', "line 11", 'nearest is "ecu.gain"'),
        ('kind = "stuck"\ntarget = "FAST.CRC"', "line 11", "unknown target"),
        ('kind = "offset"\ntarget = "a"', 'line 7, fault "f"', "needs a size"),
        ('kind = "hang"\ntarget = "a"', "line 11", "hits a task or a node, but the target is a signal"),
        ('kind = "wrong_order"\ntarget = "listen"', "line 11", "at least two steps"),
        ('kind = "open_wire"\ntarget = "plant.pace"', "line 10", "a low and a high end"),
        ('kind = "delay"\ntarget = "FAST"\nsize = 20', "line 12", 'a time with a unit, like "20 ms"'),
        ('kind = "offset"\ntarget = "a"\nsize = "2 s"', "line 12", "a plain number"),
        ('kind = "noise"\ntarget = "a"\nsize = 1\neither_sign = true', "line 12", "at least 0"),
        ('kind = "bit_flip"\ntarget = "a"\nsize = [0, 9]', "line 12", "bits 0 to 4"),
        ('kind = "babble"\ntarget = "can"\noptions = { id = [0, 9] }', "line 12", "a CAN id"),
        ('kind = "loss"\ntarget = "FAST"\nreceivers = ["front"]', "line 12", "unknown receiver"),
        ('kind = "hang"\ntarget = "work"\nreceivers = ["ecu"]', "line 12", "cannot single out"),
        ('kind = "none.py:Clip"\ntarget = "a"', "line 10", 'no Python file "none.py"'),
        ('kind = "model.py:Rigg"\ntarget = "a"', "line 10", 'nearest is "Rig"'),
        ('kind = "model.py:Rig"\ntarget = "a"', "line 10", "must be a subclass"),
    ],
)
def test_an_unsound_fault_is_refused_with_its_line_before_any_run(tmp_path, keys, place, words):
    message = refusal(tmp_path, campaign=FAULT + keys)
    assert message.startswith(f"campaign.toml: {place}")
    assert words in message


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("inputs = { hieght = 1 }", 'line 6, scenario "run", inputs, hieght: unknown attribute'),
        ("initial = { out = 1 }", 'driven by the actuator "out"'),
        ('initial = { height = "high" }', "line 6"),
        ('onset = "1 s"', "before the end"),
        ('[[scenario]]\nname = "long"\nduration = "1000 h"', "more than 100,000,000 steps"),
        ('[[scenario]]\nname = "run"\nduration = "1 s"', "used twice"),
    ],
)
def test_an_unsound_scenario_is_refused(tmp_path, keys, words):
    assert words in refusal(tmp_path, campaign=keys)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"class Rig:": "class Rig"}, "line 4: SyntaxError"),
        ({"class Rig:": "import nowhere\nclass Rig:"}, "line 4: ModuleNotFoundError"),
        ({"self.pace = 1": "self.pace = 1 / 0"}, "line 7: ZeroDivisionError"),
        ({"return System(": "System("}, "returns a System"),
        ({"plant=Rig()": "plant=Rig"}, "an object with a method step"),
        ({"def system": "RIG = Rig()\ndef system", "plant=Rig()": "plant=RIG"}, "a new plant"),
        ({'step="1 ms"': "step=1"}, "no unit"),
        ({'step="1 ms"': 'step="0 ms"'}, "longer than 0"),
        ({'"b", "height"': '"b", "hieght"'}, 'nearest is "height"'),
        ({'"b", "height"': '"b", "step"'}, "make it a property"),
        ({'"b", "height"': '"a", "height"'}, '"a" is used twice'),
        ({"low=-9, high=9": "low=9, high=-9"}, "low must be below high"),
        ({'"first", "second"': '"first", "secnd"'}, 'nearest is "second"'),
        ({'"first", "second"]': '"first"] + [1]'}, "steps must be a list of str"),
        ({'off_at="switch_off"': 'off_at="off"'}, "unknown level"),
        ({'Send("SLOW"': 'Send("SLOE"'}, 'nearest is "SLOW"'),
        ({'{"RUNS": "runs"}': '{"RUN": "runs"}'}, 'nearest is "RUNS"'),
        ({'{"RUNS": "runs"}': '{"RUNS": "rums"}'}, 'nearest is "runs"'),
        ({'reads=["a", "clock"': 'reads=["a", "clok"'}, 'nearest is "clock"'),
        ({'"b", "height"': '"c", "height"'}, 'monitors\' input "b"'),
        ({"goals=[Goal": "goals=[][:0] and [Goal"}, "needs a safety goal"),
        ({"plant=Rig(),": 'plant=Rig(), plots={"x": ["plant.hight"]},'}, 'nearest is "plant.height"'),
        ({"plant=Rig()": "plant=(rig := Rig())", 'Node("front",': 'Node("front", rig,'}, "holds the plant"),
    ],
)
def test_an_unsound_model_is_refused(tmp_path, change, words):
    message = refusal(tmp_path, change=change)
    assert message.startswith("model.py: ")
    assert words in message


def test_a_monitored_message_needs_a_sender(tmp_path):
    monitor = '[[monitor]]\nname = "m"\nkind = "message"\nmessage = "SLOW"'
    change = {'Send("SLOW", {"TIME": "clock"}, period="10 ms", offset="1 ms"),': ""}
    assert "no node sends it" in refusal(tmp_path, monitors=monitor, change=change)
    assert "the ECU sends that itself" in refusal(tmp_path, monitors=monitor.replace("SLOW", "STATUS"))


@pytest.mark.parametrize("name", ["model.py", "monitors.toml", "rig.dbc"])
def test_a_missing_file_is_named(tmp_path, name):
    path = write_rig(tmp_path)
    (tmp_path / name).unlink()
    with pytest.raises(InputError, match=name):
        Simulation.load(path)


def test_a_fault_that_is_injected_by_hand_is_checked_too(tmp_path):
    simulation = rig(tmp_path, until_ms=200)
    for unsound, words in ((fault("stuck", "a"), "in the past"), (fault("stuck", ("a", "z"), 300), "unknown target")):
        with pytest.raises(InputError, match=words):
            simulation.inject(unsound)


def test_users_own_faults_work_and_fork(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    faults = fault("own.py:Clip", "a", size=3), fault("own.py:Blank", "FAST"), fault("own.py:Skip", "work")
    simulation = rig(tmp_path, *faults, campaign=FAULT + 'kind = "own.py:Clip"\ntarget = "a"\nsize = 1').fork()
    assert seen(simulation, 200).items() >= {"a": 3, "FAST.TIME": 0}.items()
    assert application(simulation).runs == 10
    names = {path.name for path in simulation.model.files}
    assert names == {"campaign.toml", "model.py", "own.py", "monitors.toml", "rig.dbc"}
    simulation.inject(fault("own.py:Broken", "b", at_ms=300))
    with pytest.raises(ModelError, match=r"own.py, line 19: IndexError"):
        simulation.advance(400 * MS)


def test_two_models_can_have_neighbours_of_the_same_name(tmp_path):
    for height in (1, 2):
        folder = tmp_path / str(height)
        folder.mkdir()
        (folder / "figures.py").write_text(f"HEIGHT = {height}")
        simulation = rig(folder, change={"class Rig:": "import figures\nclass Rig:", "5.0": "figures.HEIGHT"})
        assert seen(simulation, 0)["a"] == height
        assert folder / "figures.py" in simulation.model.files
    assert "figures" not in sys.modules


def test_monitors_can_be_left_out(tmp_path):
    simulation = Simulation.load(write_rig(tmp_path, RANGE + MESSAGE), without=["a_range"])
    simulation.start("run", 1)
    simulation.inject(fault("short_to_supply", "a"))
    simulation.inject(fault("loss", "FAST"))
    assert seen(simulation, 300)["a"] == 10
    assert list(reported(simulation)) == ["fast"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    path = write_rig(tmp_path, campaign='description = "20 °C"', change={"class Rig:": "class Rig:  # Größe"})
    for file in (path, tmp_path / "model.py"):
        file.write_bytes(codecs.encode(file.read_text(encoding="utf-8").replace("\n", "\r\n"), encoding))
    assert Simulation.load(path).model.campaign.scenario("run").description == "20 °C"


def test_the_sample_of_format_1_opens_and_a_newer_one_is_refused(tmp_path):
    sample = Path(__file__).parents[1] / "formats" / "v1" / "campaign.toml"
    table = load_campaign(sample).table
    assert (table.coverage_target, table.modes[0].rate_fit, table.pairs[0].gap.high) == (0.9, 50, 0.2)
    assert table.scenarios[0].inputs["demand"].at(1_500_000)[0] == 20
    (tmp_path / "new.toml").write_text(sample.read_text().replace("version = 1", "version = 2"))
    with pytest.raises(InputError, match="format version 2"):
        load_campaign(tmp_path / "new.toml")


NUMBERS = ["0", "-1", "1.5", "1e300", "nan", "true", "[0, 1]", "{ log = [1, 2] }"]
OTHERS = ['""', '"1 s"', '"0 s"', '"x"', "[]", '["1 ms", "2 ms"]', "{}", "{ id = 1 }"]
VALUES = st.sampled_from(NUMBERS + OTHERS)


@pytest.mark.fuzz
@given(
    kind=st.sampled_from(["stuck", "offset", "bit_flip", "delay", "reset", "slow_clock", "babble", "corruption"]),
    target=st.sampled_from(["a", "out", "FAST", "FAST.TIME", "can", "ecu", "ecu.runs", "plant.lit", "work"]),
    keys=st.dictionaries(st.sampled_from(["size", "duration", "period", "options", "receivers"]), VALUES, max_size=2),
)
def test_any_fault_table_is_refused_or_runs(tmp_path, kind, target, keys):
    table = f'kind = "{kind}"\ntarget = "{target}"\n' + "".join(f"{key} = {value}\n" for key, value in keys.items())
    try:
        simulation = rig(tmp_path, campaign=FAULT + table)
    except InputError as error:
        assert error.place.startswith("line ")
        return
    simulation.inject(simulation.model.campaign.mode("f").draw(Random(1), 10 * MS))
    simulation.advance(50 * MS)
    assert simulation.observe().time_us == 50 * MS
