"""`limphome check` with learned monitors, against python-can and cantools decoding the same log with no checks.

Both run as whole processes, on the RAV4 recording repeated to the length wanted. Counters jump where two copies meet,
so `check` has DTCs to log as well.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

RECORDING = Path(__file__).resolve().parents[2] / "shared" / "data" / "recordings" / "toyota_rav4"
DATABASES = {"can0": RECORDING / "toyota_new_mc_pt_generated.dbc", "can1": RECORDING / "toyota_adas.dbc"}
LIMPHOME = (sys.executable, "-m", "limphome")

# It is spared what it can be: ids that the database lacks, and the names of values.
DECODE_ONLY = """
import sys
import can, cantools
paths = dict(zip(sys.argv[2::2], sys.argv[3::2]))
databases = {channel: cantools.database.load_file(path, strict=False) for channel, path in paths.items()}
known = {channel: {message.frame_id for message in database.messages} for channel, database in databases.items()}
frames = 0
for frame in can.LogReader(sys.argv[1]):
    frames += 1
    if frame.arbitration_id in known[frame.channel]:
        try:
            databases[frame.channel].decode_message(frame.arbitration_id, frame.data, decode_choices=False)
        except cantools.database.DecodeError:
            pass
print('{"frames": %d}' % frames)
"""


@dataclass(frozen=True)
class Cost:
    cpu_s: float
    peak_mb: float


def write_log(path: Path, frames: int) -> None:
    with (RECORDING / "drive.log").open() as source:
        for last in source:
            end_s = float(last[1 : last.index(")")])
        source.seek(0)
        first = source.readline()
        span_s = end_s - float(first[1 : first.index(")")]) + 0.001
        with path.open("w") as log:
            shift_s = 0.0
            source.seek(0)
            for _ in range(frames):
                if not (line := source.readline()):
                    source.seek(0)
                    line, shift_s = source.readline(), shift_s + span_s
                time, _, rest = line[1:].partition(")")
                log.write(f"({float(time) + shift_s:.6f}){rest}")


def measure(command: list[object], frames: int) -> Cost:
    with subprocess.Popen(
        [str(part) for part in command], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        assert process.stdout
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    if not output or json.loads(output)["frames"] != frames:
        sys.exit(f"this did not read all {frames:,} frames: {command}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3, help="the least time of so many runs counts")
    parser.add_argument("--no-scaling", action="store_true", help="leave out the run on ten times the frames")
    options = parser.parse_args()
    if not RECORDING.is_dir():
        sys.exit("the outside data in ../shared/data is absent")
    frames = options.frames
    with tempfile.TemporaryDirectory() as folder:
        log, monitors = Path(folder, "drive.log"), Path(folder, "monitors.toml")
        # Both sides get compiled modules, as after an install, however this environment was made.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(Path(folder, "bytecode"))
        databases = [f"--dbc={channel}={path}" for channel, path in DATABASES.items()]
        learn = [*LIMPHOME, "learn", RECORDING / "drive.log", *databases, "-o", monitors]
        subprocess.run(learn, check=True, capture_output=True)
        check = [*LIMPHOME, "check", monitors, log, "--json"]
        decode = [sys.executable, "-c", DECODE_ONLY, log, *(part for pair in DATABASES.items() for part in pair)]
        write_log(log, 100)
        for command in (check, decode):
            measure(command, 100)
        write_log(log, frames)
        runs = [(measure(check, frames), measure(decode, frames)) for _ in range(options.repeats)]
        ours, theirs = (min(costs, key=lambda cost: cost.cpu_s) for costs in zip(*runs, strict=True))
        print(f"{frames:,} frames, {monitors.read_text().count(chr(10) + '[[monitor]]')} learned monitors, CPU time")
        print(f"limphome check         {ours.cpu_s:7.2f} s {ours.peak_mb:5.0f} MB")
        print(f"python-can + cantools  {theirs.cpu_s:7.2f} s {theirs.peak_mb:5.0f} MB")
        print(f"check is {theirs.cpu_s / ours.cpu_s:.2f} times as fast (target: 2 or more, on a million frames)")
        if not options.no_scaling:
            write_log(log, 10 * frames)
            long = measure(check, 10 * frames)
            print(f"ten times the frames: {long.cpu_s / ours.cpu_s:.1f} times the time (target: 11 or less)")
            print(
                f"and {long.peak_mb:.0f} MB, {long.peak_mb / ours.peak_mb:.2f} times (target: the same, under 200 MB)"
            )


if __name__ == "__main__":
    main()
