"""False alarms and coverage of learned monitors, on parts of real recordings that `limphome learn` never saw.

A recording is cut into parts with equal numbers of frames, which `learn` and `check` get as separate files. Every DTC
on a held-out part is listed, also one for a real flaw in the recording.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from limphome.campaign import Outcome
from limphome.dbc import EXTENDED, Frame, Recording

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "data" / "recordings"
CARS = ("subaru", "toyota_rav4", "hyundai_kona", "j1939_truck")
# The parts that are learned from, and the one that is checked.
SPLITS = {
    "halves": [((0,), 1), ((1,), 0)],
    "thirds": [((0, 1), 2), ((0, 2), 1), ((1, 2), 0)],
    "one-third": [((learned,), held_out) for learned in range(3) for held_out in range(3) if learned != held_out],
}


def limphome(*arguments: object) -> tuple[int, dict[str, Any]]:
    command = [sys.executable, "-m", "limphome", *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode > 1:
        sys.exit(done.stderr)
    return done.returncode, json.loads(done.stdout)


def write_log(path: Path, frames: list[Frame]) -> Path:
    with path.open("w", encoding="utf-8") as log:
        for time_us, channel, frame_id, data in frames:
            digits = f"{frame_id & ~EXTENDED:08X}" if frame_id & EXTENDED else f"{frame_id:03X}"
            log.write(f"({time_us / 1e6:.6f}) {channel} {digits}#{data.hex()}\n")
    return path


class Car:
    def __init__(self, name: str, scratch: Path) -> None:
        facts = json.loads((RECORDINGS / name / "facts.json").read_text(encoding="utf-8"))
        self.name, self.scratch = name, scratch
        self.log = RECORDINGS / name / facts["recording"]
        self._databases = [f"--dbc={bus}={RECORDINGS / name / file}" for bus, file in facts["dbc_by_bus"].items()]
        self._frames = list(Recording(self.log))

    def parts(self, count: int) -> list[Path]:
        size = -(-len(self._frames) // count)
        return [
            write_log(self.scratch / f"{self.name}-{n + 1}-of-{count}.log", self._frames[n * size : (n + 1) * size])
            for n in range(count)
        ]

    def learn(self, logs: list[Path], *options: str) -> tuple[Path, int]:
        """The monitor file, and its number of validated suggestions."""
        monitors = self.scratch / "monitors.toml"
        _, learned = limphome("learn", *logs, *self._databases, "-o", monitors, "--force", *options)
        return monitors, learned["validated"]


def false_alarms(car: Car, split: str) -> None:
    parts = car.parts(2 if split == "halves" else 3)
    latest = None
    for learned, held_out in SPLITS[split]:
        if learned != latest:
            monitors, validated = car.learn([parts[n] for n in learned], "--accept-validated")
            latest = learned
        label = f"{'+'.join(str(n + 1) for n in learned)} -> {held_out + 1} of {len(parts)}"
        report(f"{car.name:13} {label:15} {validated:3} validated", monitors, parts[held_out])


def report(label: str, monitors: Path, log: Path) -> None:
    status, found = limphome("check", monitors, log, "--strict")
    reasons = dict(Counter(dtc["reason"] for dtc in found["dtcs"]))
    untested = f"{len(found['not_tested'])} never and {len(found['partly_tested'])} partly tested"
    print(f"{label}, {len(found['dtcs']):2} DTCs {reasons or ''}, {untested}, --strict exits {status}", flush=True)
    for name in [*(dtc["monitor"] for dtc in found["dtcs"]), *found["not_tested"], *found["partly_tested"]][:6]:
        print(f"    {name}")


def coverage(car: Car, label: str, learned: Path, log: Path, runs: int) -> None:
    """The fault list comes from the database and the log alone, so both files meet the same faults."""
    for options in ((), ("--accept-validated",)):
        monitors, _ = car.learn([learned], *options)
        folder = car.scratch / "campaign"
        _, found = limphome("campaign", monitors, "--recording", log, "-o", folder, "--runs", runs, "--force")
        with (folder / "results.csv").open(encoding="utf-8-sig") as file:
            # The mode of a fault on a signal is named MESSAGE.SIGNAL.
            rows = [row for row in csv.DictReader(file) if row["group"] == "sample" and "." in row["mode"]]
        dangerous = [Outcome(row["outcome"]) for row in rows if Outcome(row["outcome"]).dangerous]
        print(
            f"{car.name:13} {label:15} validated suggestions {'on ' if options else 'off'}: "
            f"{dangerous.count(Outcome.DETECTED)} of {len(dangerous)} dangerous signal faults detected; "
            f"all faults {found['dc']:.1%}; {found['false_alarms']} false alarms",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cars", nargs="+", choices=CARS, default=CARS)
    parser.add_argument("--splits", nargs="*", choices=SPLITS, default=list(SPLITS))
    parser.add_argument("--runs", type=int, default=300, help="of each campaign on the Subaru; 0 leaves them out")
    options = parser.parse_args()
    if not RECORDINGS.is_dir():
        sys.exit("the outside data in ../shared/data is absent")
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.cars:
            car = Car(name, Path(scratch))
            for split in options.splits:
                false_alarms(car, split)
            for label, log in (("1 of 2", car.parts(2)[0]), ("all", car.log))[name != "hyundai_kona" :]:
                monitors, validated = car.learn([log], "--accept-validated")
                report(f"{name:13} {label + ' -> all':15} {validated:3} validated", monitors, car.log)
            if name == "subaru" and options.runs:
                first, second = car.parts(2)
                coverage(car, "all -> all", car.log, car.log, options.runs)
                coverage(car, "1 -> 2 of 2", first, second, options.runs)
                coverage(car, "2 -> 1 of 2", second, first, options.runs)


if __name__ == "__main__":
    main()
