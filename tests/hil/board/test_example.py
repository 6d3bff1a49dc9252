"""The example main.py runs unchanged on the unix port, with a scripted clock and pins in place of a Pico's."""

import json
import subprocess

from limphome.monitor.store import read_saved
from limphome.monitor.verdict import LOW, MISMATCH
from tests.micropython.ports import ROOT, unix_port

PICO = """
import json, sys
sys.path.append({root!r})

class Pico:
    OUT = 1
    elapsed_ms = fed_ms = enabled = duty = 0
    log = []

    def __init__(self, number=None, *arguments, **options):
        self.number = number
    def read_u16(self):
        return ({tracks})[self.number - 26]
    def value(self, level):
        Pico.enabled = int(level)
    def duty_u16(self, duty):
        Pico.duty = duty
    def feed(self):
        Pico.fed_ms = t

    @staticmethod
    def ticks_ms():
        return (t - 500) % 2**30
    @staticmethod
    def sleep_ms(ms):
        global t
        Pico.log.append((t, Pico.enabled, Pico.duty, Pico.fed_ms))
        t += {sleep}
        if t > 1500:
            print(json.dumps(Pico.log))
            sys.exit()

t = 0
Pico.ADC = Pico.PWM = Pico.WDT = Pico.Pin = sys.modules["machine"] = sys.modules["time"] = Pico
exec(open({root!r} + "/limphome/examples/board/main.py").read(), {{}})
"""


def run(folder, tracks="30000, 15000", sleep="ms"):
    """By millisecond: the enable pin, the duty cycle, and when the watchdog was last fed. Ticks wrap at 500 ms."""
    code = PICO.format(root=str(ROOT), tracks=tracks, sleep=sleep)
    done = subprocess.run([unix_port(), "-X", "heapsize=128k", "-c", code], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return {row[0]: tuple(row[1:]) for row in json.loads(done.stdout)}


def faults(folder):
    memory = read_saved((folder / "faults.bin").read_bytes())[0]
    entries = [slot for slot in memory.slots if slot.event is not None]
    return [(memory.codes[entry.event], entry.reason, entry.snapshot) for entry in entries]


def test_a_sound_pedal_drives_once_it_has_been_tested(tmp_path):
    log = run(tmp_path)
    assert log == {ms: (1, 23500, ms) if ms >= 100 else (0, 0, ms) for ms in range(0, 1501, 10)}
    assert not (tmp_path / "faults.bin").exists()


def test_a_broken_wire_switches_off_for_good_and_its_code_outlasts_a_restart(tmp_path):
    log = run(tmp_path, "0 if 450 <= t < 700 else 30000, 15000")
    assert [log[ms] for ms in (440, 450, 540, 550, 1500)] == [
        (1, 23500, 440),
        (1, 0, 450),
        (1, 0, 540),
        (0, 0, 550),
        (0, 0, 1500),
    ]
    run(tmp_path, "30000, 20000")
    assert faults(tmp_path) == [(0x212000, LOW, [0, 15000]), (0x213800, MISMATCH, [30000, 20000])]


def test_an_interrupt_switches_the_drive_off(tmp_path):
    stop = "Pico.stop() if t == 300 else ms"
    code = PICO.format(root=str(ROOT), tracks="30000, 15000", sleep=stop)
    code = (
        code.replace("\nexec(", "\ntry:\n    exec(")
        + "except AttributeError:\n    print(Pico.log[-1], Pico.enabled, Pico.duty)"
    )
    done = subprocess.run([unix_port(), "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.strip() == "(300, 1, 23500, 300) 0 0"


def test_a_late_loop_switches_off_and_starves_the_watchdog(tmp_path):
    assert run(tmp_path, sleep="500 if t == 300 else ms")[1500] == (0, 0, 300)
