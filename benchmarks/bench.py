"""An example's campaign on a bench, against the same campaign in simulation. Lists each outcome that differs.

The benches are `limphome ecu` over slcan on a pty, in lock step, at a given speed or acting as a real ECU, and
MicroPython's unix port on a pty. Those in real time need a computer that is not busy.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from limphome.campaign import Result, load_measurement  # noqa: E402
from tests.hil.board.support import unix_board  # noqa: E402
from tests.hil.support import Process, Wire  # noqa: E402

BENCHES = ("lock-step", "board", "paced", "as-real")
STOPPED = "could not keep time"
MOST_STARTS = 10


def limphome(*arguments: object) -> str:
    """Its notes. A campaign that a busy computer has stopped is resumed."""
    notes = ""
    for _ in range(MOST_STARTS):
        done = subprocess.run([sys.executable, "-m", "limphome", *map(str, arguments)], capture_output=True, text=True)
        notes += done.stderr
        if STOPPED not in done.stderr:
            break
    if done.returncode > 1:
        sys.exit(done.stderr)
    return notes


@contextmanager
def bench_options(bench: str, campaign: Path, speed: float) -> Iterator[tuple[object, ...]]:
    if bench == "board":
        limphome("build", campaign, "-o", campaign.with_name("bundle"))
        with unix_board(campaign.with_name("bundle")) as port:
            yield "--port", port
        return
    flags = ["--as-real"] * (bench == "as-real")
    with Wire() as wire, Process("ecu", campaign, "-i", "slcan", "-c", wire.ports[1], *flags) as ecu:
        ecu.expect("ready")
        yield "-i", "slcan", "-c", wire.ports[0], *(("--speed", speed) if bench == "paced" else ())


def story(result: Result) -> str:
    times = {"reported": result.detection_us, "violated": result.violated_us}
    return ", ".join([result.outcome.value, *(f"{what} after {us / 1e3:g} ms" for what, us in times.items() if us)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30, help="the sample; supplementary runs add as many again")
    parser.add_argument("--example", default="throttle")
    parser.add_argument("--bench", choices=BENCHES, action="append", help="by default, all")
    parser.add_argument("--speed", type=float, default=1.0, help="of the paced bench")
    parser.add_argument("--late", default="20 ms", help="how late a valid run may be")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name, "system")
        limphome("init", folder, "--example", options.example)
        campaign = folder / "campaign.toml"
        with campaign.open("a", encoding="utf-8") as file:
            file.write(f'\n[bench]\nlate = "{options.late}"\ntimeout = "30 s"\n')
        common = ("campaign", campaign, "--runs", options.runs, "--jobs", 1, "-o")
        limphome(*common, folder / "simulated")
        expected = load_measurement(folder / "simulated").results
        print("simulation:", dict(Counter(result.outcome.value for result in expected)))
        for bench in options.bench or BENCHES:
            with bench_options(bench, campaign, options.speed) as more:
                began_s = time.monotonic()
                notes = limphome(*common, folder / bench, *more)
            measured = load_measurement(folder / bench)
            pairs = list(zip(expected, measured.results, strict=True))
            differing = [(one, other) for one, other in pairs if one.outcome != other.outcome]
            shifts_ms = [(b.detection_us - a.detection_us) / 1e3 for a, b in pairs if a.reports and b.reports]
            print(
                f"{bench}: {len(pairs) - len(differing)} of {len(pairs)} outcomes as simulated, "
                f"{measured.false_alarms} false alarms, {measured.repeats} runs repeated, "
                f"{notes.count(STOPPED)} stops, "
                f"in {time.monotonic() - began_s:.0f} s; detection {min(shifts_ms, default=0):+g} to "
                f"{max(shifts_ms, default=0):+g} ms from the simulation's.",
                *(line for line in notes.splitlines() if line.startswith("The valid runs")),
                flush=True,
            )
            for one, other in differing:
                print(f"  {one.id}, {one.scenario}, {one.fault}: simulated {story(one)}; on the bench {story(other)}")


if __name__ == "__main__":
    main()
