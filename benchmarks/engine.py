"""What the engine costs: twenty monitors against the same checks by hand, RAM per monitor, and two other libraries.

Run from the root: python benchmarks/engine.py [--steps N]. RTAMT and Reelay come with the "bench" extra.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from limphome.codegen.lines import Statements  # noqa: E402
from limphome.monitor.checks import Range  # noqa: E402
from limphome.monitor.debounce import CounterDebounce  # noqa: E402
from limphome.monitor.verdict import FAILED  # noqa: E402
from limphome.spec import load_plan  # noqa: E402
from tests.micropython.ports import unix_port  # noqa: E402

INPUTS = 10
FAIL_AT, PASS_AT = 3, 5

# Ten ranges, six pairs, two stuck checks and two steady-state checks: (kind, first input, second input).
MONITORS = (
    [("range", index, None) for index in range(INPUTS)]
    + [("plausibility", index, index + 1) for index in range(6)]
    + [("stuck", 7, None), ("stuck", 8, None), ("steady_state", 6, 7), ("steady_state", 8, 9)]
)
KEYS = {
    "range": 'signal = "s{a}"\nmin = 100\nmax = 4000\ndtc = {number}',
    "plausibility": 'signals = ["s{a}", "s{b}"]\ntolerance = 60',
    "stuck": 'signal = "s{a}"\nsamples = 50',
    "steady_state": 'setpoint = "s{a}"\nactual = "s{b}"\ntolerance = 60\nsettle = "100 ms"',
}

# As a careful programmer would write them: no None, no NaN, no fault memory, only a debounced flag for each.
BY_HAND = {
    "range": "bad = s{a} < 100 or s{a} > 4000",
    "plausibility": "bad = abs(s{a} - s{b}) > 60",
    "stuck": """
if s{a} != self.held{n}:
    self.held{n} = s{a}
    self.same{n} = 1
elif self.same{n} < 50:
    self.same{n} += 1
bad = self.same{n} >= 50""",
    "steady_state": """
if abs(s{a} - self.held{n}) > 60:
    self.held{n} = s{a}
    self.same{n} = now
bad = abs(s{b} - s{a}) > 60 and (now - self.same{n}) & 0x3FFFFFFF >= 100""",
}
DEBOUNCE_BY_HAND = f"""
if bad:
    self.count{{n}} = min(max(self.count{{n}}, 0) + 1, {FAIL_AT})
    if self.count{{n}} == {FAIL_AT}:
        self.failed[{{n}}] = 1
elif self.count{{n}} > -{PASS_AT}:
    self.count{{n}} = min(self.count{{n}}, 0) - 1
    if self.count{{n}} == -{PASS_AT}:
        self.failed[{{n}}] = 0"""

# Runs on both interpreters. The rounds alternate, and the best of each counts.
RACE = """
import json, sys, time

def seconds():
    return time.ticks_us() / 1e6 if sys.implementation.name == "micropython" else time.perf_counter()

def race(steps):
    by_hand, best, now = ByHand(), [1e9, 1e9], 0
    for _ in range(steps // len(SAMPLES)):
        for which, step in enumerate((engine.step, by_hand.step)):
            tick, start = now, seconds()
            for samples in SAMPLES:
                tick += 10
                step(tick, samples)
            best[which] = min(best[which], (seconds() - start) / len(SAMPLES))
        now = tick
    for which in range(10):
        for _ in range(10):
            now += 10
            samples = [value + 200 * (index == which) for index, value in enumerate(SAMPLES[now // 10 % 100])]
            engine.step(now, samples)
            by_hand.step(now, samples)
        assert [status & 1 for status in engine.memory.status] == by_hand.failed, "the two do not agree"
    assert any(status & 0x20 for status in engine.memory.status)
    print(json.dumps(best))
"""
RAM = """
import gc
{imports}
def make():
{body}
    return engine
gc.collect()
before = gc.mem_alloc()
engine = make()
gc.collect()
print(gc.mem_alloc() - before)
"""


def engine_source(monitors: list[tuple[str, int, int | None]]) -> str:
    tables = [f'[[input]]\nname = "s{index}"\nresolution = 1' for index in range(INPUTS)]
    for number, (kind, a, b) in enumerate(monitors):
        keys = KEYS[kind].format(a=a, b=b, number=number)
        debounce = f"debounce = {{ fail = {FAIL_AT}, pass = {PASS_AT} }}"
        tables.append(f'[[monitor]]\nname = "m{number}"\nkind = "{kind}"\n{keys}\n{debounce}')
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "monitors.toml")
        path.write_text("\n".join(tables))
        return "\n".join([*Statements(load_plan(path).assembly).lines, "engine = made.pop()", "del made"])


def by_hand_source() -> str:
    lines = ["class ByHand:", "    def __init__(self):", f"        self.failed = [0] * {len(MONITORS)}"]
    for n, (kind, _, _) in enumerate(MONITORS):
        lines.append(f"        self.count{n} = 0")
        if kind in ("stuck", "steady_state"):
            lines.append(f"        self.held{n} = self.same{n} = 0")
    lines += ["    def step(self, now, samples):", f"        {', '.join(f's{i}' for i in range(INPUTS))} = samples"]
    for n, (kind, a, b) in enumerate(MONITORS):
        code = (BY_HAND[kind] + DEBOUNCE_BY_HAND).format(a=a, b=b, n=n)
        lines += [f"        {line}" for line in code.strip().split("\n")]
    return "\n".join(lines)


def run(command: list[str], code: str) -> str:
    return subprocess.run([*command, "-c", code], cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout


def ram_bytes(command: list[str], monitors: list[tuple[str, int, int | None]]) -> int:
    imports, start, rest = engine_source(monitors).partition("made = []")
    body = start + rest
    return int(run(command, RAM.format(imports=imports, body="\n".join(f"    {line}" for line in body.splitlines()))))


def others(samples: int) -> None:
    """One equal check: outside 100 to 4000 for three samples in a row."""
    rng = random.Random(2)
    values = [rng.choice((50, 2000, 4500)) for _ in range(samples)]

    def ours() -> list[bool]:
        check, debounce = Range(100, 4000).check, CounterDebounce(3).update
        return [debounce(now, check(now, value)) == FAILED for now, value in enumerate(values)]

    def rtamt() -> list[bool]:
        import rtamt

        spec = rtamt.StlDiscreteTimeSpecification()
        spec.declare_var("x", "float")
        spec.spec = "historically[0,2]((x < 100) or (x > 4000))"
        spec.parse()
        return [spec.update(now, [("x", value)]) > 0 for now, value in enumerate(values)]

    def reelay() -> list[bool]:
        import reelay

        monitor = reelay.discrete_timed_monitor(pattern="historically[0:2]({x < 100} or {x > 4000})", condense=False)
        return [bool(monitor.update({"x": value})["value"]) for value in values]

    expected = ours()
    contenders: dict[str, Callable[[], list[bool]]] = {"limphome": ours, "RTAMT": rtamt, "Reelay": reelay}
    for name, contender in contenders.items():
        start_s = time.process_time()
        try:
            found = contender()
        except ImportError:
            print(f"{name}: not installed")
            continue
        # Before the third sample, temporal logic takes the missing past as true.
        assert found[2:] == expected[2:], f"{name} does not agree"
        print(f"{name}: {samples / (time.process_time() - start_s):,.0f} samples/s on one debounced range check")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000)
    steps = parser.parse_args().steps
    rng = random.Random(1)
    samples = [[2000 + 3 * turn + rng.randrange(20) for _ in range(INPUTS)] for turn in range(100)]
    code = f"{engine_source(MONITORS)}\n{by_hand_source()}\nSAMPLES = {samples}\n{RACE}\nrace({steps})"
    micropython = [unix_port()]

    for name, command in (("CPython", [sys.executable]), ("MicroPython", micropython)):
        engine_s, by_hand_s = json.loads(run(command, code))
        ratio = engine_s / by_hand_s
        print(f"{name}: engine {engine_s * 1e6:.2f} µs a step, by hand {by_hand_s * 1e6:.2f} µs, ratio {ratio:.2f}")
    twenty, none = ram_bytes(micropython, MONITORS), ram_bytes(micropython, [])
    print(f"MicroPython RAM, 64-bit: {twenty} bytes in all, {(twenty - none) / len(MONITORS):.0f} for each monitor")
    others(steps)


if __name__ == "__main__":
    main()
