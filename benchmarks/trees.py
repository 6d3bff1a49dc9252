"""The probabilities of the Aralia fault trees, against SCRAM (`apt-get install scram`), in CPU time.

Run from the root: python benchmarks/trees.py [--trees N] [--cut-sets] [--hard]
"""

import argparse
import csv
import json
import math
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from limphome.analysis.trees import Limits, Solution, TooLargeError, load_tree

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "fault_trees"
# SCRAM finishes neither in 20 s.
HARD = ("das9701", "nus9601")
TARGET_RATIO = 2.0
# Long enough that a busy machine changes no result.
LIMITS = Limits(time_s=600)


def run(*command: object) -> tuple[str, float]:
    """A command's output and its CPU time."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return output, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def solve(path: Path, row: dict[str, str], *, cut_sets: bool) -> tuple[float, bool, str]:
    """The CPU time of reading and solving, whether the results are as expected, and a remark."""
    start_s = time.process_time()
    try:
        solution = Solution(load_tree(path), LIMITS)
        spent_s = time.process_time() - start_s
        right = not row["probability"] or math.isclose(solution.probability, float(row["probability"]), rel_tol=1e-5)
        remark = f"{solution.probability:.6g}"
        if cut_sets:
            count = solution.cut_sets().count
            right &= not row["cut_sets"] or count == int(row["cut_sets"])
            remark += f", {count:,} cut sets in {time.process_time() - start_s - spent_s:.2f} s"
    except TooLargeError as error:
        return time.process_time() - start_s, row["name"] in HARD, f"refused: {error}"
    return spent_s, right, remark


def analyze(path: Path) -> tuple[str, float]:
    return run(sys.executable, "-m", "limphome", "analyze", "fta", path, "--no-cut-sets", "--json")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of the trees and expected.csv")
    parser.add_argument("--trees", type=int, help="only the first so many")
    parser.add_argument("--cut-sets", action="store_true", help="also count the cut sets, outside the timing")
    parser.add_argument("--hard", action="store_true", help=f"also try {' and '.join(HARD)}, outside the timing")
    options = parser.parse_args()
    if not shutil.which("scram") or not options.data.is_dir():
        parser.error(f"needs scram on the path, and the trees in {options.data}")
    rows = list(csv.DictReader((options.data / "expected.csv").read_text(encoding="utf-8").splitlines()))
    # pip compiles what it installs, and a checkout may have no bytecode. This first run writes it, and is not timed.
    analyze(options.data / f"{rows[0]['name']}.xml")
    totals_s = {"scram": 0.0, "library": 0.0, "command": 0.0}
    wrong = []
    print(f"{'CPU seconds':<12}" + "".join(f"{name:>9}" for name in totals_s))
    for row in [row for row in rows if row["name"] not in HARD][: options.trees]:
        path = options.data / f"{row['name']}.xml"
        report, scram_s = run("scram", "--bdd", "--probability", "true", "-l", "1", path)
        library_s, right, remark = solve(path, row, cut_sets=options.cut_sets)
        output, command_s = analyze(path)
        theirs = float(re.findall(r'<sum-of-products[^>]* probability="([^"]+)"', report)[0])
        if not (right and math.isclose(json.loads(output)["probability"], theirs, rel_tol=1e-5)):
            wrong.append(row["name"])
        for name, spent_s in zip(totals_s, (scram_s, library_s, command_s), strict=True):
            totals_s[name] += spent_s
        print(f"{row['name']:<12}{scram_s:9.2f}{library_s:9.2f}{command_s:9.2f}  {remark}", flush=True)
    print(f"{'all':<12}" + "".join(f"{total_s:9.2f}" for total_s in totals_s.values()))
    for row in rows:
        if options.hard and row["name"] in HARD:
            spent_s, right, remark = solve(options.data / f"{row['name']}.xml", row, cut_sets=options.cut_sets)
            wrong += [row["name"]] * (not right)
            print(f"{row['name']:<21}{spent_s:9.2f}{'':9}  {remark}", flush=True)
    ratios = {
        "The library, in one process": totals_s["library"] / totals_s["scram"],
        "The command, with a start of Python for each tree": totals_s["command"] / totals_s["scram"],
    }
    for name, ratio in ratios.items():
        verdict = "met" if ratio <= TARGET_RATIO else "MISSED"
        print(f"{name}: {ratio:.2f} times SCRAM's time; the target of {TARGET_RATIO:g} is {verdict}")
    print(f"WRONG: {', '.join(wrong)}" if wrong else "Every result agrees with expected.csv and with SCRAM.")
    return int(bool(wrong) or max(ratios.values()) > TARGET_RATIO)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as bytecode:
        os.environ.update(PYTHONPYCACHEPREFIX=bytecode, PYTHONDONTWRITEBYTECODE="")
        sys.exit(main())
