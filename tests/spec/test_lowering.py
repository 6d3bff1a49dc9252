"""The engine, which counts in integers, against the physical meaning of the monitor file."""

import random
from fractions import Fraction

import cantools
import pytest

from limphome.dbc import EXTENDED
from limphome.monitor.verdict import FAILED, PASSED
from limphome.spec.codes import Codes, format_code, parse_code, reason_name
from limphome.spec.router import NOT_MONITORED, Router


def failing(plan, engine):
    return {event.monitor for event, status in zip(plan.events, engine.memory.status, strict=True) if status & 1}


def after(plan, *samples):
    engine = plan.engine()
    for now, values in enumerate(samples):
        engine.step(10 * now, [signal.to_raw(value) for signal, value in zip(plan.signals, values, strict=False)])
    return engine


def test_limits_on_the_grid_pass_and_the_next_count_fails(plan_of):
    plan = plan_of('kind = "range"; signal = "a"; min = 0.3; max = 0.7', 'kind = "range"; signal = "b"; max = -0.1')
    assert [failing(plan, after(plan, (a, -0.25, 0))) for a in (0.2, 0.3, 0.7, 0.8)] == [{"m0"}, set(), set(), {"m0"}]
    assert failing(plan, after(plan, (0.5, 0, 0))) == {"m1"}


@pytest.mark.parametrize(
    ("tolerance", "relative", "ratio"), [("0.3", "0", "1"), ("0", "0.1", "2"), ("1", "0.2", "-0.4")]
)
def test_plausibility_across_scales_is_exact(plan_of, tolerance, relative, ratio):
    plan = plan_of(
        f'kind = "plausibility"; signals = ["a", "b"]; tolerance = {tolerance}; relative = {relative}; ratio = {ratio}'
    )
    engine = plan.engine()
    for raw_a in range(-60, 60):
        for raw_b in range(15, 65):
            engine.step(0, (raw_a, raw_b, 0))
            a, expected = Fraction(raw_a, 10), Fraction(ratio) * (Fraction(raw_b, 4) - 10)
            agree = abs(a - expected) <= max(Fraction(tolerance), Fraction(relative) * abs(expected))
            assert (not failing(plan, engine)) == agree, (raw_a, raw_b)


def test_a_float_input_is_not_rounded(plan_of):
    plan = plan_of(
        'kind = "range"; signal = "f"; max = 2.2', 'kind = "plausibility"; signals = ["a", "f"]; tolerance = 0.25'
    )
    assert [failing(plan, after(plan, (2, 0, f))) for f in (2.19, 2.21, 2.26)] == [set(), {"m0"}, {"m0"}]
    assert [failing(plan, after(plan, (2, 0, f))) for f in (1.76, 1.74)] == [set(), {"m1"}]


def test_a_rate_below_one_count_lets_one_step_pass(plan_of):
    plan = plan_of('kind = "rate"; signal = "b"; max_change = 0.01; window = "1 s"')
    assert [failing(plan, after(plan, (0, 0, 0), (0, b, 0))) for b in (0.25, 0.5)] == [set(), {"m0"}]


def test_signals_read_as_cantools_decodes_them(plan_of, tmp_path):
    database = cantools.database.load_file(tmp_path / "every_kind.dbc")
    plan = plan_of(signals=[f"{m.name}.{s.name}" for m in database.messages for s in m.signals])
    engine, router, rng = plan.engine(), Router(plan), random.Random(1)
    for _ in range(300):
        message = rng.choice(database.messages)
        data = bytes([rng.randrange(2)]) + rng.randbytes(7)
        engine.receive(router("can0", message.frame_id), data, 0)
        for name, expected in message.decode(data, decode_choices=False).items():
            index = plan.signal(f"{message.name}.{name}")
            assert plan.signals[index].to_physical(engine.read(index)) == pytest.approx(expected)


def test_low_stays_low_under_a_negative_factor(plan_of):
    plan = plan_of('kind = "range"; signal = "CLIMATE.DEPTH"; min = 0; max = 20')
    for depth, details in ((-0.1, ["low"]), (0, []), (20, []), (20.1, ["high"])):
        engine = plan.engine()
        engine.receive(0, plan.messages[0].layout.encode({"PAGE": 1, "DEPTH": depth}), 0)
        assert [e.detail for e, status in zip(plan.events, engine.memory.status, strict=True) if status & 1] == details


def test_the_order_in_the_file_does_not_matter(plan_of):
    plan = plan_of(
        'kind = "range"; signal = "m2"; max = 3',
        'kind = "plausibility"; signals = ["a", "b"]; tolerance = 1',
        'kind = "voter"; signals = ["a", "b"]; vote = "1oo2"; tolerance = 1',
        'kind = "range"; signal = "a"; min = 1',
    )
    assert failing(plan, after(plan, (0, 5, 0))) == {"m0", "m3"}


def test_a_voter_that_is_left_out_passes_on_its_first_channel(plan_of):
    voter = 'kind = "voter"; signals = ["a", "b", "f"]; vote = "2oo3"; tolerance = 1; channel_reaction = "spare"'
    for without, expected in (((), (2, {"m0"}, 1)), (["m0"], (9, set(), 0))):
        plan = plan_of(voter, without=without)
        engine, output = after(plan, (9, 2, 2)), plan.signal("m0")
        assert (plan.signals[output].to_physical(engine.read(output)), failing(plan, engine), engine.level) == expected


def test_what_is_left_out_keeps_its_names_and_its_protection(plan_of):
    plan = plan_of(
        'kind = "watchdog"; timeout = "5 ms"; inhibit = "drive"',
        'kind = "message"; message = "WHEELS"; counter = "COUNTER"',
        without=["m0", "m1"],
    )
    assert (plan.checkpoints, plan.functions, plan.events, plan.monitors) == (("m0",), ("drive",), (), ())
    assert len(plan.messages[0].protectors()) == 1


def test_monitors_of_one_message_share_the_databases_defaults(plan_of):
    plan = plan_of(
        'kind = "message"; message = "WHEELS"; counter = "COUNTER"',
        'kind = "message"; message = "0x100"; timeout = "1 s"',
    )
    engine = plan.engine()
    engine.receive(0, bytes(8), 0)
    engine.expire(1000)
    assert failing(plan, engine) == set()
    engine.expire(1001)
    assert failing(plan, engine) == {"m1"}
    engine.receive(0, bytes(7), 1002)
    assert failing(plan, engine) == {"m0"}


def test_the_default_timeout_is_three_cycle_times(plan_of):
    assert plan_of('kind = "message"; message = "WHEELS"').messages[0].timeout_us == 30_000


def test_only_a_message_whose_timeout_is_switched_off_is_sporadic(plan_of):
    plan = plan_of('kind = "message"; message = "WHEELS"; timeout = false', 'kind = "message"; message = "STEERING"')
    assert [message.sporadic for message in plan.messages] == [True, False]


def test_what_cannot_fail_gets_a_warning(plan_of):
    plan = plan_of('kind = "range"; signal = "WHEELS.GEAR"', 'kind = "message"; message = "STEERING"')
    assert ["every value" in plan.warnings[0], "no timeout" in plan.warnings[1]] == [True, True]


class Sum:
    def __init__(self, total):
        self.total = total

    def check(self, now, a, b):
        return PASSED if abs(a + b - self.total) < 0.01 else FAILED


def test_a_custom_check_gets_physical_values(plan_of):
    plan = plan_of(
        'kind = "custom"; check = "sum"; signals = ["a", "b"]; parameters = { total = 5 }', checks={"sum": Sum}
    )
    assert [failing(plan, after(plan, (a, 3, 0))) for a in (2, 2.1)] == [set(), {"m0"}]


J1939_DBC = """VERSION ""
BU_:
BO_ 2364540158 EEC1: 8 Vector__XXX
 SG_ Speed : 24|16@1+ (0.125,0) [0|8031.875] "rpm" Vector__XXX
BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","reserved","J1939PG";
BA_DEF_DEF_ "VFrameFormat" "J1939PG";
BA_ "VFrameFormat" BO_ 2364540158 3;
"""


@pytest.fixture
def j1939_plan(plan_of, tmp_path):
    (tmp_path / "truck.dbc").write_text(J1939_DBC)
    return lambda *monitors: plan_of(*monitors, head='[[bus]]\ndbc = ["every_kind.dbc", "truck.dbc"]')


def test_j1939_senders_stay_apart_whatever_their_priority(j1939_plan):
    plan = j1939_plan(*(f'kind = "range"; signal = "EEC1@{address}.Speed"; max = 3000' for address in ("0x00", "33")))
    router = Router(plan)
    assert [router("0", EXTENDED | each) for each in (0x0CF00400, 0x18F00421, 0x0CF00401)] == [0, 1, NOT_MONITORED]
    assert [message.name for message in plan.messages] == ["EEC1@0x00", "EEC1@0x21"]


def test_j1939s_error_fails_and_its_not_available_is_not_tested(j1939_plan):
    plan = j1939_plan('kind = "range"; signal = "EEC1.Speed"; max = 3000')
    for high_byte, status in ((0x10, 0x00), (0xFE, 0xAF), (0xFF, 0x50)):
        engine = plan.engine()
        engine.receive(0, bytes([0, 0, 0, 0, high_byte, 0, 0, 0]), 0)
        assert engine.memory.status[0] == status


def test_a_second_sender_or_channel_cannot_stand_in_for_the_first(j1939_plan):
    router = Router(j1939_plan('kind = "message"; message = "EEC1"; timeout = "1 s"'))
    heard = [("can0", 0x0CF00400), ("can0", 0x0CF00421), ("can1", 0x0CF00400), ("can0", 0x18F00400)]
    assert [router(channel, EXTENDED | frame_id) for channel, frame_id in heard] == [0, -1, -1, 0]
    assert ["EEC1@0x21" in router.warnings[0], '"can1"' in router.warnings[1]] == [True, True]


def test_buses_keep_their_messages_apart(plan_of):
    head = '[[bus]]\nchannel = "can0"\ndbc = "every_kind.dbc"\n[[bus]]\nchannel = 1\ndbc = "every_kind.dbc"'
    names = ("can0:WHEELS", "1:WHEELS", "1:0x00000100")
    plan = plan_of(*(f'kind = "message"; message = "{name}"; timeout = "1 s"' for name in names), head=head)
    heard = [("can0", 0x100), ("1", 0x100), ("1", 0x100 | EXTENDED), ("can2", 0x100)]
    assert [Router(plan)(*frame) for frame in heard] == [0, 1, 2, NOT_MONITORED]
    assert [message.name for message in plan.messages] == ["can0:WHEELS", "1:WHEELS", "0x00000100"]


@pytest.mark.parametrize(("text", "number"), [("P2138-00", 0x213800), ("C0035-64", 0x403564), ("U3FFF-FF", 0xFFFFFF)])
def test_codes_are_the_bytes_of_uds(text, number):
    assert (parse_code(text.lower()), format_code(number)) == (number, text)


def test_invented_codes_never_collide():
    codes, given = Codes(), {parse_code(text) for text in ("P1234-16", "P0235-16", "U1236-16")}
    for code in given:
        codes.reserve(code)
    invented = {codes.invent(str(number), "P", 0x16) for number in range(4200)}
    assert len(invented - given) == 4200
    assert sum(code & 0xFF == 0x16 for code in invented) == 4095


def test_a_users_own_reason_is_worded_as_failed():
    assert [reason_name(reason) for reason in (0, 1, 18, 200)] == ["not_tested", "passed", "timeout", "failed"]
