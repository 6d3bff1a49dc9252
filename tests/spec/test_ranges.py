"""The plan knows how large its integers get, and keeps them within a board's or says so."""

import json
import random
from fractions import Fraction

import pytest

from limphome.spec import counts
from limphome.spec.counts import MAX_INTEGER
from tests.engine.suite import engine_source
from tests.micropython.ports import run_code

DBC = """VERSION ""
BU_:
BO_ 1 M: 8 Vector__XXX
 SG_ KMH : 0|16@1+ (0.01,0) [0|655] "km/h" Vector__XXX
 SG_ RPM : 16|16@1+ (0.25,0) [0|16383] "rpm" Vector__XXX
 SG_ DEPTH : 32|8@1- (-0.5,3) [0|0] "m" Vector__XXX
BO_ 2 WIDE: 8 Vector__XXX
 SG_ ODO : 0|32@1+ (1,0) [0|0] "m" Vector__XXX
 SG_ FINE : 32|24@1+ (0.000123457,0) [0|0] "km/h" Vector__XXX
"""
SPEEDS = 'kind = "plausibility"; signals = ["M.KMH", "M.RPM"]; ratio = 0.0137931; '


@pytest.fixture
def car(plan_of, tmp_path):
    (tmp_path / "car.dbc").write_text(DBC)
    return lambda *monitors, inputs="", **options: plan_of(
        *monitors, head=f'input = [{inputs}]\n[[bus]]\ndbc = "car.dbc"', **options
    )


def frame(kmh_raw, rpm_raw):
    return kmh_raw.to_bytes(2, "little") + rpm_raw.to_bytes(2, "little") + bytes(4)


def test_each_signal_has_the_range_of_its_counts(car):
    plan = car(
        'kind = "voter"; signals = ["M.KMH", "M.DEPTH"]; vote = "1oo2"',
        'kind = "voter"; signals = ["M.KMH", "adc"]; vote = "1oo2"; trip_above = 3',
        'kind = "standby"; signals = ["adc", "free"]',
        inputs='{ name = "adc", resolution = 1, bits = 12 }, { name = "free", resolution = 2 }, { name = "real" }',
    )
    assert {signal.name: (signal.raw_range, signal.range_assumed) for signal in plan.signals} == {
        "adc": ((-4095, 4095), False),
        "free": ((-65535, 65535), True),
        "real": (None, False),
        "M.KMH": ((0, 65535), False),
        "M.DEPTH": ((-127, 128), False),
        "m0": ((-127 * 50 + 300, 65535), False),
        "m1": ((0, 1), False),
        "m2": ((-131070, 131070), True),
        "m2.active": ((0, 1), False),
    }


@pytest.mark.parametrize(("tolerance", "relative"), [("3", "0"), ("0", "0.05"), ("0.02", "0.25")])
def test_a_ratio_is_rounded_to_fit_and_moves_no_limit_by_a_tenth_of_a_count(car, tolerance, relative):
    plan = car(SPEEDS + f"tolerance = {tolerance}; relative = {relative}")
    assert plan.warnings == () and plan.nodes[0].magnitude <= MAX_INTEGER
    engine, rng, verdicts = plan.engine(), random.Random(1), set()
    for rpm_raw in (0, 1, 65535, *(rng.randrange(65536) for _ in range(500))):
        expected = Fraction("0.0137931") * rpm_raw * 25  # in counts of km/h
        limit = max(Fraction(tolerance) * 100, Fraction(relative) * expected)
        for kmh_raw in {max(int(expected + side * limit) + step, 0) for side in (-1, 1) for step in (-1, 0, 1, 2)}:
            engine.receive(0, frame(kmh_raw, rpm_raw), 0)
            beyond = abs(kmh_raw - expected) - limit
            if abs(beyond) > min(Fraction(1, 10), limit / 100) or not rpm_raw:
                assert bool(engine.memory.status[0] & 1) == (beyond > 0), (kmh_raw, rpm_raw)
                verdicts.add(beyond > 0)
    assert verdicts == {True, False}


AWKWARD = '{ name = "x", resolution = 0.01, bits = 14 }, { name = "y", resolution = 0.00123457, bits = 13 }'


def test_rounding_leaves_room_for_what_the_check_adds(car):
    keys = 'kind = "steady_state"; setpoint = "x"; actual = "y"; tolerance = 1; band = 20; settle = "1 s"'
    plan = car(keys, inputs=AWKWARD)
    assert plan.warnings == () and plan.nodes[0].magnitude <= MAX_INTEGER


def test_a_voters_output_is_never_rounded(car):
    plan = car('kind = "voter"; signals = ["x", "y"]; vote = "1oo2"; tolerance = 20', inputs=AWKWARD)
    engine, output = plan.engine(), plan.signal("m0")
    engine.step(0, [None, 8000])
    assert plan.signals[output].to_physical(engine.read(output)) == pytest.approx(9.87656, rel=1e-14)
    assert "computes with integers of" in plan.warnings[0]


def test_no_ratio_is_tried_for_a_signal_that_is_too_wide_by_itself(car, monkeypatch):
    """Trying them all makes a file of such monitors load ten times as slowly."""
    tried, common = [], counts.common
    monkeypatch.setattr(counts, "common", lambda *given, **options: tried.append(given) or common(*given, **options))
    car('kind = "plausibility"; signals = ["WIDE.ODO", "M.DEPTH"]; ratio = 0.0000137931; tolerance = 3')
    assert len(tried) == 1


def test_the_fitted_scale_allocates_nothing_on_a_boards_integers(car):
    """A check that runs out of memory has crashed, so a failure here would have another reason."""
    code = f"""{engine_source(car(SPEEDS + 'relative = "5 %"'))}
from tests.monitor.support import no_allocation
for data in {[frame(22598, 65535), frame(65535, 0), frame(0, 65535)]!r}:
    engine.clear()
    with no_allocation():
        engine.receive(0, data, 0)
    print(engine.memory.entry(0) and engine.memory.entry(0).reason)
"""
    assert run_code("wasm", code).stdout.split() == ["None", "7", "7"]


@pytest.mark.parametrize(
    "keys",
    [
        SPEEDS + "tolerance = 0",
        SPEEDS + 'relative = "0.1 %"',
        'kind = "voter"; signals = ["M.KMH", "WIDE.FINE"]; vote = "1oo2"; trip_above = 3',
        'kind = "steady_state"; setpoint = "M.KMH"; actual = "WIDE.FINE"; tolerance = 1; settle = "1 s"',
        'kind = "rate"; signal = "M.KMH"; max_change = 500; window = "60 s"',
    ],
)
def test_what_cannot_be_made_to_fit_gets_a_warning(car, keys):
    (warning,) = car(keys).warnings
    assert 'monitor "m0" computes with integers of' in warning and "[[input]]" not in warning


def test_a_range_that_is_only_assumed_rounds_nothing(car):
    keys = 'kind = "plausibility"; signals = ["M.KMH", "rpm"]; ratio = 0.0137931; tolerance = 3'
    plan = car(keys, inputs='{ name = "rpm", resolution = 0.25 }')
    (kmh, _), (rpm, _) = plan.nodes[0].gains
    assert Fraction(rpm, kmh) == Fraction("0.0137931") * 25
    assert "give each [[input]] its bits" in plan.warnings[0]
    assert car(keys, inputs='{ name = "rpm", resolution = 0.25, bits = 16 }').warnings == ()


def test_the_warning_does_not_fail_strict_since_nothing_goes_unchecked(car, limphome, tmp_path):
    plan = car(SPEEDS + "tolerance = 0")
    (tmp_path / "drive.log").write_text("".join(f"(1.{n:02}) can0 001#{bytes(8).hex()}\n" for n in range(50)))
    result = limphome("check", plan.path, tmp_path / "drive.log", "--strict", "--json")
    assert (result.exit_code, json.loads(result.stdout)["warnings"]) == (0, list(plan.warnings))


def test_a_signal_that_is_too_wide_by_itself_is_named_by_build_alone(car, limphome, tmp_path):
    plan = car('kind = "range"; signal = "WIDE.ODO"; max = 5')
    result = limphome("build", plan.path, "-o", tmp_path / "bundle")
    assert (plan.warnings, result.exit_code) == ((), 0) and '"WIDE.ODO" can have more' in result.stderr


class Traced(int):
    """An integer that notes every result of arithmetic on it."""

    largest = 0

    @staticmethod
    def noting(name):
        def operate(self, *others):
            result = getattr(int, name)(self, *others)
            Traced.largest = max(Traced.largest, abs(result))
            return Traced(result)

        return operate


for _name in ("add", "radd", "sub", "rsub", "mul", "rmul", "floordiv", "neg", "abs"):
    setattr(Traced, f"__{_name}__", Traced.noting(f"__{_name}__"))


@pytest.mark.parametrize(
    "keys",
    [
        'kind = "plausibility"; signals = ["x", "y"]; tolerance = 2; ratio = -1.7',
        'kind = "plausibility"; signals = ["x", "y"]; relative = "7 %"',
        'kind = "rate"; signal = "x"; max_change = 9; window = "100 ms"',
        'kind = "stuck"; signal = "y"; samples = 3',
        'kind = "steady_state"; setpoint = "x"; actual = "y"; tolerance = 1; band = 900; settle = "5 ms"',
        'kind = "output_stage"; command = "y"; readback = "x"; low = 1; high = 2',
        'kind = "voter"; signals = ["x", "y", "z"]; vote = "2oo3"; tolerance = 999; select = "mean"',
        'kind = "voter"; signals = ["x", "y", "z"]; vote = "2oo3"; trip_above = 1',
        'kind = "standby"; signals = ["y", "z"]',
    ],
)
def test_no_integer_of_a_monitor_is_larger_than_its_plan_says(car, keys):
    inputs = """{ name = "x", resolution = 0.1, bits = 10 }, { name = "y", resolution = 0.25, offset = -40, bits = 8 },
        { name = "z", resolution = 2, offset = 7, bits = 6 }"""
    plan, rng, now = car(keys, inputs=inputs), random.Random(1), 0
    engine, Traced.largest = plan.engine(), 0
    for _ in range(500):
        now += rng.choice([1, 10, 199])
        ranges = (signal.raw_range for signal in plan.signals[: plan.inputs])
        engine.step(now, [Traced(rng.choice([*ends, rng.randint(*ends)])) for ends in ranges])
    assert 0 < Traced.largest <= plan.nodes[0].magnitude
