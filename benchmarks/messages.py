"""How the time of `check` grows with the number of monitored messages, on a healthy bus and with an outage.

Each message has a timeout and a range check, and its own phase. In the outage the whole bus is silent for a third of
the run, so that every message times out and comes back at a tick of its own. Times are CPU time in this process, so
that the interpreter's start does not flatter the ratio.
"""

import argparse
import gc
import random
import sys
import tempfile
import time
from pathlib import Path

from limphome.dbc import Recording
from limphome.sim import Replay
from limphome.spec import load_plan

CYCLES = 150
MOST_RATIO = 12


def write_system(folder: Path, messages: int, cycle_ms: int, *, outage: bool) -> None:
    folder.mkdir()
    ids = range(1, messages + 1)
    (folder / "bus.dbc").write_text("".join(f'BO_ {i} M{i}: 2 X\n SG_ V : 0|16@1+ (1,0) [0|0] "" X\n' for i in ids))
    monitors = (
        f'[[monitor]]\nname = "m{i}"\nkind = "message"\nmessage = "M{i}"\ntimeout = "{3 * cycle_ms} ms"\n'
        f'[[monitor]]\nname = "v{i}"\nkind = "range"\nsignal = "M{i}.V"\nmax = 9\n'
        for i in ids
    )
    (folder / "monitors.toml").write_text('[[bus]]\ndbc = "bus.dbc"\n' + "".join(monitors))
    draw = random.Random(1)
    phases_us = sorted((draw.randrange(1000 * cycle_ms), i) for i in ids)
    lines = (
        f"({(1000 * cycle_ms * cycle + phase_us) / 1e6:.6f}) can0 {i:03X}#0100\n"
        for cycle in range(CYCLES)
        if not (outage and CYCLES <= 3 * cycle < 2 * CYCLES)
        for phase_us, i in phases_us
    )
    (folder / "drive.log").write_text("".join(lines))


def measure(folder: Path, dtcs: int) -> tuple[float, float]:
    """The seconds of the whole check, and of its replay alone."""
    gc.collect()
    began_s = time.process_time()
    replay = Replay(load_plan(folder / "monitors.toml"))
    loaded_s = time.process_time()
    replay.feed(Recording(folder / "drive.log"))
    findings = replay.findings()
    ended_s = time.process_time()
    if len(findings.dtcs) != dtcs:
        sys.exit(f"{folder.name}: {len(findings.dtcs)} DTCs, where {dtcs} are right")
    return ended_s - began_s, ended_s - loaded_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=100, help="the smaller number; at most 204")
    parser.add_argument("--repeats", type=int, default=5, help="the least time of so many runs counts")
    options = parser.parse_args()
    sizes, worst = (options.messages, 10 * options.messages), 0.0
    print(f"{sizes[0]:,} against {sizes[1]:,} messages (target: at most {MOST_RATIO} times the time)")
    with tempfile.TemporaryDirectory() as scratch:
        for cycle_ms in (10, 100, 1000):
            for outage in (False, True):
                folders = [Path(scratch, f"{size}-{cycle_ms}-{outage}") for size in sizes]
                for folder, size in zip(folders, sizes, strict=True):
                    write_system(folder, size, cycle_ms, outage=outage)
                runs = [
                    [measure(folder, size * outage) for folder, size in zip(folders, sizes, strict=True)]
                    for _ in range(options.repeats)
                ]
                few, many = ([min(run[at][part] for run in runs) for part in (0, 1)] for at in (0, 1))
                worst = max(worst, many[0] / few[0], many[1] / few[1])
                print(
                    f"every {cycle_ms:4} ms, {'an outage' if outage else 'healthy  '}  {few[0]:5.2f} s {many[0]:5.2f} s"
                    f"  {many[0] / few[0]:4.1f} times; the replay alone {many[1] / few[1]:4.1f} times"
                )
    sys.exit(worst > MOST_RATIO)


if __name__ == "__main__":
    main()
