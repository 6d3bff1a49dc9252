"""Whole monitor files against lost, late and senseless input: nothing ends as healthy, and nothing waits for ever."""

import math
import struct

import pytest

from limphome.errors import InputError
from limphome.monitor.ticks import TICK_MASK
from limphome.monitor.verdict import NO_QUORUM, PASSED, TIMEOUT

FLOATS = 'input = [{ name = "x" }, { name = "y" }, { name = "z" }]'
SPEEDS = 'signals = ["WHEELS.LEFT", "STEERING.ANGLE"]'
MESSAGES = [f'kind = "message"; message = "{name}"; timeout = "30 ms"' for name in ("WHEELS", "STEERING")]


class Bench:
    """An engine, and the failures that it has reported as (monitor, detail, reason, ticks since the origin)."""

    def __init__(self, plan, origin=0):
        self.plan, self.engine, self.origin = plan, plan.engine(), origin
        self.failures, self.passes = [], []
        self.engine.listener = self._hear
        self.engine.expire(origin)

    def _hear(self, event, reason, tick, snapshot):
        planned = self.plan.events[event]
        heard = self.passes if reason == PASSED else self.failures
        heard.append((planned.monitor, planned.detail, reason, tick - self.origin & TICK_MASK))

    def send(self, ticks, name, **values):
        index = [message.name for message in self.plan.messages].index(name)
        self.engine.receive(index, self.plan.messages[index].layout.encode(values), self.origin + ticks & TICK_MASK)

    def drive(self, ticks, steering=True, wheels=True):
        for now in ticks:
            if wheels:
                self.send(now, "WHEELS", LEFT=5)
            if steering:
                self.send(now, "STEERING", ANGLE=5)

    def wait(self, ticks):
        self.engine.expire(self.origin + ticks & TICK_MASK)

    def of(self, monitor):
        return [failure[1:] for failure in self.failures if failure[0] == monitor]

    @property
    def level(self):
        return self.plan.levels[self.engine.level]


class Anything:
    def check(self, now, x, y):
        return PASSED


# Each passes on these samples of x and y, and uses x.
HEALTHY = [(0, 0), (1, 1)] * 2
KINDS = {
    "low": 'kind = "range"; signal = "x"; min = -9',
    "high": 'kind = "range"; signal = "x"; max = 9',
    "plausibility": 'kind = "plausibility"; signals = ["x", "y"]; tolerance = 1e30; relative = 0.9',
    "reversed": 'kind = "plausibility"; signals = ["y", "x"]; tolerance = 1e30; relative = 0.9',
    "rate": 'kind = "rate"; signal = "x"; max_change = 9; window = "1 s"',
    "stuck": 'kind = "stuck"; signal = "x"; samples = 99',
    "setpoint": 'kind = "steady_state"; setpoint = "x"; actual = "y"; tolerance = 9; settle = "0 ms"',
    "actual": 'kind = "steady_state"; setpoint = "y"; actual = "x"; tolerance = 9; settle = "0 ms"',
    "command": 'kind = "output_stage"; command = "x"; readback = "y"; low = 0.2; high = 0.8',
    "readback": 'kind = "output_stage"; command = "y"; readback = "x"; low = 0.2; high = 0.8',
    "sequence": 'kind = "sequence"; steps = [{ signal = "y", equals = 0 }, { signal = "x", equals = 1 }]',
    "voter": 'kind = "voter"; signals = ["x", "y"]; vote = "2oo2"; tolerance = 1e30',
    "trip": 'kind = "voter"; signals = ["x", "y"]; vote = "1oo2"; trip_above = 9',
    "standby": 'kind = "standby"; signals = ["x"]',
    "custom": 'kind = "custom"; check = "anything"; signals = ["x", "y"]',
}


@pytest.mark.parametrize("keys", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("bad", [None, math.nan, math.inf, -math.inf, "text"])
def test_no_kind_passes_what_is_no_number(plan_of, keys, bad):
    bench = Bench(plan_of(f'{keys}; inhibit = "drive"', head=FLOATS, checks={"anything": Anything}))
    for now, samples in enumerate(HEALTHY):
        bench.engine.step(now, (*samples, 0))
    assert (bench.engine.allowed(0), bench.failures) == (True, [])

    bench.engine.clear()
    bench.passes.clear()
    bench.engine.step(4, (bad, 1, 0))
    assert [each for each in bench.passes if each[1] != "y"] == []
    assert not bench.engine.allowed(0)
    assert bench.failures or bad is None


@pytest.mark.parametrize("keys", KINDS.values(), ids=KINDS)
def test_no_kind_allows_a_function_on_stale_input(plan_of, keys):
    engine = plan_of(f'{keys}; inhibit = "drive"; debounce = 2', head=FLOATS, checks={"anything": Anything}).engine()
    for now, samples in enumerate(HEALTHY):
        engine.step(now, (*samples, 0))
    assert engine.allowed(0)
    engine.advance(9000)
    assert (engine.allowed(0), engine.read(0)) == (False, None)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_what_is_no_number_is_not_read_and_neither_allows_nor_disables(plan_of, bad):
    bench = Bench(
        plan_of(
            'kind = "range"; signal = "x"; max = 9; run = "power_on"; inhibit = "drive"',
            'kind = "range"; signal = "y"; max = 9; enable = { signal = "x", min = 1 }',
            head=FLOATS,
        )
    )
    bench.engine.step(0, (1, 0, 0))
    bench.engine.step(1, (bad, 10, 0))
    assert (bench.engine.read(0), bench.engine.allowed(0), len(bench.of("m1"))) == (None, False, 1)


@pytest.mark.parametrize("origin", [0, TICK_MASK - 200])
@pytest.mark.parametrize(("debounce", "ticks"), [('"90 ms"', 221), ('"10 ms"', 141), ("4", 221)])
def test_a_voter_on_a_dead_bus_gets_through_its_debounce(plan_of, origin, debounce, ticks):
    voter = f'kind = "voter"; {SPEEDS}; vote = "1oo2"; debounce = {debounce}; reaction = "limp_home"'
    bench = Bench(plan_of(voter, *MESSAGES), origin)
    bench.drive(range(0, 101, 10))
    bench.wait(5000)
    assert (bench.of("m0"), bench.level) == ([("", NO_QUORUM, ticks)], "limp_home")

    bench.engine.clear()
    bench.wait(6000)
    bench.wait(7000)
    assert len(bench.of("m0")) == 2


def test_a_voter_that_is_enabled_after_its_bus_has_died_has_no_quorum(plan_of):
    enable = 'enable = { signal = "a", min = 1 }; enable_delay = "50 ms"'
    bench = Bench(plan_of(f'kind = "voter"; {SPEEDS}; vote = "1oo2"; {enable}', *MESSAGES))
    bench.engine.step(0, (0, 0, 0))
    bench.wait(1 << 28)
    assert bench.of("m0") == []
    bench.engine.step(1 << 28, (10, 0, 0))
    bench.wait((1 << 28) + 200)
    assert [reason for _, reason, _ in bench.of("m0")] == [NO_QUORUM]


def test_a_cold_spare_that_never_starts_is_missed(plan_of):
    standby = f'kind = "standby"; {SPEEDS}; start = "1 s"; debounce = "100 ms"; inhibit = "drive"'
    bench = Bench(plan_of(standby, *MESSAGES))
    bench.drive(range(0, 101, 10), steering=False)
    assert bench.engine.allowed(0)
    bench.wait(1100)
    assert (bench.engine.allowed(0), bench.of("m0")) == (False, [])
    bench.wait(1300)
    assert [failure[:2] for failure in bench.of("m0")] == [("", NO_QUORUM), ("STEERING.ANGLE", TIMEOUT)]


@pytest.mark.parametrize("kind", ['"voter"; vote = "1oo2"', '"standby"', '"standby"; start = "20 ms"'])
def test_a_lost_channel_sets_off_the_channels_reaction_but_no_second_dtc(plan_of, kind):
    bench = Bench(plan_of(f'kind = {kind}; {SPEEDS}; channel_reaction = "spare"; inhibit = "drive"', *MESSAGES))
    bench.drive([0, 10], steering=False)
    bench.drive(range(20, 101, 10))
    assert bench.level == "normal"
    bench.drive(range(110, 300, 10), wheels=False)
    assert (bench.level, bench.failures, bench.engine.allowed(0)) == ("spare", [("m1", "", TIMEOUT, 131)], True)


def test_a_channel_that_is_distrusted_is_lost_until_it_heals(plan_of):
    voter = 'kind = "voter"; signals = ["x", "y", "z"]; vote = "2oo3"; channel_reaction = "spare"; debounce = 2'
    bench = Bench(plan_of(voter, 'kind = "range"; signal = "x"; min = 1', head=FLOATS))
    levels = []
    for now, x in enumerate((5, 0, 0, 5)):
        bench.engine.step(now, (x, 5, 5))
        levels.append(bench.level)
    assert (levels, bench.of("m0")) == (["normal", "normal", "spare", "normal"], [])


def test_the_startup_time_ends_with_the_first_frame(plan_of):
    bench = Bench(plan_of('kind = "message"; message = "WHEELS"; startup = "5 s"'))
    bench.drive([0, 10, 1000, 1010], steering=False)
    assert bench.of("m0") == [("", TIMEOUT, 41)]


def test_a_voter_waits_for_the_startup_time_that_any_monitor_of_the_message_gives(plan_of):
    bench = Bench(
        plan_of(
            'kind = "voter"; signals = ["WHEELS.LEFT"]; vote = "1oo1"',
            'kind = "message"; message = "WHEELS"; timeout = "30 ms"; startup = "1 s"',
            'kind = "message"; message = "WHEELS"; counter = "COUNTER"',
        )
    )
    bench.wait(2000)
    assert bench.of("m0") == [("", NO_QUORUM, 1031)]


@pytest.mark.parametrize("order", [1, -1])
def test_a_broken_sensor_cannot_disable_a_monitor_wherever_that_stands_in_the_file(plan_of, order):
    monitors = [
        'kind = "plausibility"; signals = ["y", "z"]; tolerance = 1',
        'kind = "range"; signal = "y"; max = 9; enable = { signal = "x", min = 5 }',
        'kind = "range"; signal = "x"; min = 1',
    ]
    bench = Bench(plan_of(*monitors[::order], head=FLOATS))
    for now, samples in enumerate([(6, 0, 0), (0, 0, 0), (0, 10, 0)]):
        bench.engine.step(now, samples)
    assert [(monitor, tick) for monitor, _, _, tick in bench.failures] == [(f"m{1 + order}", 1), ("m1", 2)]


def test_a_monitor_may_be_enabled_by_the_voter_that_it_guards(plan_of):
    bench = Bench(
        plan_of(
            'kind = "voter"; signals = ["x", "y"]; vote = "1oo2"; tolerance = 1',
            'kind = "range"; signal = "x"; max = 9; enable = { signal = "m0", min = 1 }',
            head=FLOATS,
        )
    )
    for now, x in enumerate((5, 5, 10)):
        bench.engine.step(now, (x, 5, 0))
    assert [monitor for monitor, *_ in bench.failures] == ["m1"]


def test_a_monitors_own_doubt_does_not_keep_it_enabled(plan_of):
    keys = 'kind = "range"; signal = "x"; min = 500; enable = { signal = "x", min = 100 }; debounce = 3'
    bench = Bench(plan_of(keys, head=FLOATS))
    for now, x in enumerate((800, 300, 0, 0, 0)):
        bench.engine.step(now, (x, 0, 0))
    assert (bench.failures, bench.engine.read(0)) == ([], 0)


def test_a_condition_of_the_last_cycle_does_not_hold_in_the_next(plan_of):
    bench = Bench(plan_of('kind = "range"; signal = "x"; max = 9; enable = { signal = "y", min = 1 }', head=FLOATS))
    bench.engine.step(0, (0, 1, 0))
    bench.engine.start_cycle()
    bench.engine.step(1, (10, None, 0))
    assert bench.failures == []


def test_clearing_the_memory_starves_no_watchdog_and_stops_no_function(plan_of):
    engine = plan_of(
        'kind = "watchdog"; timeout = "10 ms"; debounce = { fail = 1, pass = 3 }',
        'kind = "range"; signal = "x"; max = 9; run = "power_on"; inhibit = "drive"',
        head=FLOATS,
    ).engine()
    for now in range(5):
        if now == 4:
            engine.clear()
        engine.checkpoint(0, now)
        engine.step(now, (0, 0, 0))
    assert (engine.watchdogs_well(), engine.allowed(0), list(engine.memory.status)) == (True, True, [0x50, 0x50])


def test_each_request_is_debounced_afresh(plan_of):
    keys = 'kind = "range"; signal = "x"; max = 9; run = "on_demand"; debounce = { fail = 1, pass = 3 }'
    bench = Bench(plan_of(keys, head=FLOATS))
    for start, samples in ((0, (0, 0, 0)), (10, (0, 0, 10))):
        bench.engine.request(0)
        for now, x in enumerate(samples, start):
            bench.engine.step(now, (x, 0, 0))
    assert [tick for *_, tick in bench.failures] == [12]


OWN_DBC = """VERSION ""
BU_:
BO_ 1 M: 8 Vector__XXX
 SG_ PAGE M : 0|8@1+ (1,0) [0|0] "" Vector__XXX
 SG_ ALWAYS : 8|8@1+ (1,0) [0|0] "" Vector__XXX
 SG_ PAGED m1 : 16|8@1+ (1,0) [0|0] "" Vector__XXX
 SG_ REAL : 32|32@1- (1,0) [0|0] "" Vector__XXX
VAL_ 1 ALWAYS 0 "Off" 1 "On" 2 "On" 3 "Off" ;
SIG_VALTYPE_ 1 REAL : 1;
"""


@pytest.fixture
def bench_of(plan_of, tmp_path):
    (tmp_path / "own.dbc").write_text(OWN_DBC)
    return lambda *monitors: Bench(plan_of(*monitors, head='[[bus]]\ndbc = "own.dbc"'))


def test_signals_of_one_frame_are_compared_with_each_other_and_not_with_the_last_page(bench_of):
    bench = bench_of('kind = "plausibility"; signals = ["M.ALWAYS", "M.PAGED"]; tolerance = 1')
    for now, (always, paged) in enumerate([(0, 0), (50, 50), (50, 60)]):
        bench.send(now, "M", PAGE=1, ALWAYS=always, PAGED=paged)
    assert [tick for *_, tick in bench.failures] == [2]


def test_a_32_bit_float_on_its_limit_passes(bench_of):
    bench = bench_of('kind = "range"; signal = "M.REAL"; min = -0.1; max = 0.1')
    for now, value in enumerate((0.1, -0.1, 0.10000001)):
        bench.engine.receive(0, bytes(4) + struct.pack("<f", value), now)
    assert [tick for *_, tick in bench.failures] == [2]


def test_a_name_that_several_values_have_means_them_all(bench_of):
    keys = 'kind = "range"; signal = "M.REAL"; min = 1; enable = {{ signal = "M.ALWAYS", equals = "{}" }}'
    for value, fails in enumerate((0, 1, 1, 0)):
        bench = bench_of(keys.format("On"))
        bench.send(0, "M", PAGE=0, ALWAYS=value, REAL=0)
        assert len(bench.failures) == fails
    with pytest.raises(InputError, match="0, 3"):
        bench_of(keys.format("Off"))
