"""The least heap in which a bundle runs on MicroPython's unix port, and the cost of `check --port` over a pty.

The unix port has 64-bit words, so most objects are twice as large there as on a board. Nothing here is a board.
"""

import argparse
import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from limphome.dbc import Recording  # noqa: E402
from limphome.errors import SetupError  # noqa: E402
from limphome.hil.board import BoardEngine, write_bundle  # noqa: E402
from limphome.replay.player import Replay  # noqa: E402
from limphome.sim.simulation import Simulation  # noqa: E402
from limphome.spec import load_plan  # noqa: E402
from tests.hil.board.support import spoiled, unix_board  # noqa: E402

SUBARU = ROOT.parent / "shared" / "data" / "recordings" / "subaru"
TARGET_KB = 192


def least_heap_kb(plan, folder, work):
    """By bisection: the heap in which `work(engine)` gets done."""
    too_small, enough = 32, 2 * TARGET_KB
    while enough - too_small > 1:
        heap_kb = (too_small + enough) // 2
        try:
            with unix_board(folder, f"{heap_kb}k") as port, BoardEngine(plan, port, batched=True) as engine:
                work(engine)
            enough = heap_kb
        except SetupError:
            too_small = heap_kb
    return enough


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, help="how many of the Subaru's frames; by default, all")
    frames = list(itertools.islice(Recording(SUBARU / "drive.log"), parser.parse_args().frames))
    throttle = Simulation.load(ROOT / "limphome" / "examples" / "throttle" / "campaign.toml").model

    def drive(engine):
        simulation = Simulation(throttle, engine=engine.restart)
        simulation.start("tip_in", seed=1)
        simulation.advance(3_000_000)
        return engine.memory

    def replay(engine, count=5000):
        run = Replay(subaru, engine)
        run.feed(frames[:count])
        return run.findings()

    with tempfile.TemporaryDirectory() as scratch:
        learned, folder = Path(scratch, "learned.toml"), Path(scratch, "bundle")
        learn = ["learn", SUBARU / "drive.log", "--dbc", SUBARU / "subaru.dbc", "-o", learned]
        subprocess.run([sys.executable, "-m", "limphome", *learn], check=True, capture_output=True)
        subaru = load_plan(learned)
        heaps_kb = []
        for name, plan, work in (("throttle", throttle.plan, drive), ("Subaru, learned", subaru, replay)):
            for mpy in (False, True):
                write_bundle(plan, folder, mpy=mpy)
                heaps_kb.append(least_heap_kb(plan, folder, work))
                form = ".mpy" if mpy else "source"
                print(
                    f"{name}, {len(plan.monitors)} monitors, {form}: heap {heaps_kb[-1]} kB; the target is {TARGET_KB}"
                )

        sent = []
        with (
            unix_board(folder) as port,
            spoiled(port, to_board=lambda line: sent.append(len(line)) or line) as counted,
            BoardEngine(subaru, counted, batched=True) as engine,
        ):
            start_s = time.perf_counter()
            replay(engine, None)
            rate = len(frames) / (time.perf_counter() - start_s)
        size = sum(sent) / len(frames)
        print(
            f"replay: {rate:,.0f} frames/s; {size:.1f} bytes a frame, so at most {11520 / size:.0f}/s at 115,200 baud"
        )
    return int(max(heaps_kb) > TARGET_KB)


if __name__ == "__main__":
    sys.exit(main())
