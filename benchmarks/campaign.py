"""The throttle's campaign: with shortcuts against --plain, two jobs against one, and a large one's time and memory.

The ratios are of the experiments alone, from the first to the last. The large campaign is the whole command, with its
report. All are wall times, so the machine needs two idle cores.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import limphome
from limphome.campaign.session import Method, Session
from limphome.campaign.sources import ModelSource

THROTTLE = Path(limphome.__file__).parent / "examples" / "throttle" / "campaign.toml"


def timed(runs: int, method: Method) -> tuple[float, str]:
    """The time for one experiment, and the digest."""
    moments_s: list[float] = []
    with tempfile.TemporaryDirectory() as folder, Session(ModelSource(THROTTLE), runs, 1, method) as session:
        found = session.measure(Path(folder), progress=lambda done, planned: moments_s.append(time.perf_counter()))
    return (moments_s[-1] - moments_s[0]) / found.planned, found.digest


def whole_command(runs: int) -> tuple[int, float, float]:
    """Its experiments, its seconds, and the most megabytes that it and its workers held together."""
    peak_bytes, start_s = 0, time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        arguments = ["campaign", str(THROTTLE), "-o", folder, "--runs", str(runs), "--jobs", "2", "--json"]
        process = psutil.Popen([sys.executable, "-m", "limphome", *arguments], stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in (process, *process.children())))
            time.sleep(0.2)
        output.seek(0)
        return json.load(output)["experiments"], time.perf_counter() - start_s, peak_bytes / 1e6


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30, help="the sample for the ratios")
    parser.add_argument("--large", type=int, default=0, help="the sample of the large campaign; 0 leaves it out")
    options = parser.parse_args()

    methods = {"--plain, one job": Method(1, plain=True), "one job": Method(1), "two jobs": Method(2)}
    costs = {name: timed(options.runs, method) for name, method in methods.items()}
    for name, (each_s, digest) in costs.items():
        print(f"{name:18} {each_s * 1e3:6.1f} ms an experiment, digest {digest[:12]}")
    if len({digest for _, digest in costs.values()}) > 1:
        sys.exit("the digests differ")
    plain_s, one_s, two_s = (each_s for each_s, _ in costs.values())
    print(
        f"shortcuts: {plain_s / one_s:.2f} times as fast as --plain; the target of 4 is {verdict(plain_s >= 4 * one_s)}"
    )
    print(f"two jobs: {one_s / two_s:.2f} times as fast as one; the target of 1.7 is {verdict(one_s >= 1.7 * two_s)}")
    if options.large:
        experiments, total_s, peak_mb = whole_command(options.large)
        scaled_s = total_s * 20_000 / experiments
        print(f"--runs {options.large}: {experiments} experiments with the supplementary runs, in {total_s:.0f} s")
        print(f"20,000 experiments at that pace: {scaled_s:.0f} s; the target of 600 s is {verdict(scaled_s < 600)}")
        print(f"memory: {peak_mb:.0f} MB; the target of 1000 MB is {verdict(peak_mb < 1000)}")


if __name__ == "__main__":
    main()
