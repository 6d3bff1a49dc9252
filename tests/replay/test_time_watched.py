"""A monitor has passed only if it watched. Each expected share is worked out from how the frames were made."""

import pytest

from limphome.sim import Replay
from limphome.spec import load_plan

DBC = """BO_ 256 ENGINE: 4 ECU
 SG_ MODE : 0|8@1+ (1,0) [0|0] "" X
 SG_ RPM : 16|16@1+ (1,0) [0|0] "rpm" X
BO_ 512 BODY: 4 ECU
 SG_ ON : 0|8@1+ (1,0) [0|0] "" X
 SG_ RPM : 16|16@1+ (1,0) [0|0] "rpm" X
BO_ 768 SPARE: 4 ECU
 SG_ RPM : 16|16@1+ (1,0) [0|0] "rpm" X
BO_ 1024 WIDE: 8 ECU
 SG_ X : 0|64@1+ (1,0) [0|0] "" X
BA_ "GenMsgCycleTime" BO_ 256 10;
BA_ "GenMsgCycleTime" BO_ 512 10;
BA_ "GenMsgCycleTime" BO_ 768 10;
"""
IDS = {"engine": 0x100, "body": 0x200, "spare": 0x300, "wide": 0x400}
RANGE = 'kind = "range"\nsignal = "ENGINE.RPM"\nmax = 8000\n'
STUCK = 'kind = "stuck"\nsignal = "ENGINE.RPM"\n'
MESSAGE = 'kind = "message"\nmessage = "ENGINE"\n'
IGNITION = 'enable = { signal = "BODY.ON", equals = 1 }\n'


def frame(first=0, rpm=1000):
    return bytes([first, 0]) + rpm.to_bytes(2, "little")


def always(step):
    return frame(1)


@pytest.fixture
def replay(tmp_path):
    """Steps are 10 ms apart. Each keyword gives a message's data for a step, or nothing. The first monitor is "m"."""

    def run(*monitors, steps=2000, **senders):
        (tmp_path / "car.dbc").write_text(DBC)
        tables = (f'[[monitor]]\nname = "m{number or ""}"\n{keys}' for number, keys in enumerate(monitors))
        (tmp_path / "m.toml").write_text('[[bus]]\ndbc = "car.dbc"\n' + "".join(tables))
        made = Replay(load_plan(tmp_path / "m.toml"))
        made.advance(0)
        for step in range(steps):
            made.feed((step * 10_000, "can0", IDS[name], data) for name, f in senders.items() if (data := f(step)))
        made.advance(steps * 10_000 - 1)
        return made

    return run


@pytest.fixture
def watched(replay):
    def run(*monitors, **options):
        findings = replay(*monitors, **options).findings()
        time = findings.time_watched["m"]
        assert "m" not in (*findings.not_tested, *(dtc.monitor for dtc in findings.dtcs))
        assert time.watched + time.blind + time.undecided + time.disabled == pytest.approx(1)
        assert ("m" in findings.partly_tested) == bool(time.cause)
        assert not (time.cause and findings.fully_checked)
        return time

    return run


def near(share):
    return pytest.approx(share, abs=0.005)


def test_a_healthy_signal_is_watched_throughout(watched):
    time = watched(RANGE, engine=always)
    assert (time.watched, time.cause) == (1, None)


@pytest.mark.parametrize("period", [10, 40, 180])
def test_blindness_adds_up_however_it_is_cut(watched, period):
    time = watched(RANGE, steps=10 * period, engine=lambda step: frame() if step % period < period / 2 else b"\0")
    assert (time.watched, time.blind) == (near(0.5), near(0.5))
    assert time.cause == "it was blind for 50 % of the time: ENGINE.RPM had no value"


def test_a_value_counts_until_it_is_stale(watched):
    time = watched(RANGE, engine=lambda step: step % 10 == 0 and frame())
    assert time.watched == near(0.31)
    assert time.cause


def test_a_few_lost_frames_are_shown_and_pass(watched):
    time = watched(RANGE, engine=lambda step: step % 100 < 95 and frame())
    assert (time.blind, time.cause) == (near(0.029), None)


def test_one_long_gap_is_too_much_in_any_run(watched):
    time = watched(RANGE, steps=6000, engine=lambda step: not 1000 < step < 1250 and frame())
    assert time.watched > 0.95
    assert time.cause == "ENGINE.RPM had no value for 2.5 s from 10.0 s on"


def test_a_timeout_that_fires_does_not_make_a_blind_monitor_pass(watched):
    assert watched(RANGE, MESSAGE, engine=lambda step: step < 100 and frame()).cause


def test_the_wait_for_a_first_value_is_excused_only_until_it_is_due(watched):
    late = {"steps": 400, "engine": lambda step: step >= 100 and frame()}
    assert watched(RANGE, **late).blind == near(0.25)
    time = watched(RANGE, MESSAGE + 'startup = "1 s"\n', **late)
    assert (time.blind, time.disabled, time.cause) == (0, near(0.25), None)


def test_two_signals_that_are_never_fresh_at_once_are_not_compared(watched):
    agree = 'kind = "plausibility"\nsignals = ["ENGINE.RPM", "BODY.RPM"]\ntolerance = 1\n'
    time = watched(
        agree,
        engine=lambda step: step % 10 == 0 and frame(),
        body=lambda step: frame() if step == 0 else step % 10 == 5 and frame(rpm=0),
    )
    assert time.watched < 0.01
    assert time.cause.startswith("it lacked one input or another for 20.0 s")


def test_a_signal_that_another_monitor_distrusts_is_not_watched(watched):
    rate = 'kind = "rate"\nsignal = "ENGINE.RPM"\nmax_change = 50000\nwindow = "1 s"\n'
    time = watched(rate, RANGE, engine=lambda step: frame(rpm=9000 if step >= 500 else 1000))
    assert time.cause == "it was blind for 75 % of the time: another monitor found ENGINE.RPM invalid"


def test_a_voter_that_lacks_a_channel_has_not_passed(watched):
    voter = 'kind = "voter"\nvote = "2oo3"\nsignals = ["ENGINE.RPM", "BODY.RPM", "SPARE.RPM"]\n'
    assert not watched(voter, engine=always, body=always, spare=always).cause
    for lost in (None, b"\0"):
        time = watched(voter, engine=always, body=always, spare=lambda step, lost=lost: frame() if step < 100 else lost)
        assert time.cause.startswith("SPARE.RPM had no value for 19.0 s")


def test_a_cold_spare_need_not_send(watched):
    standby = 'kind = "standby"\nsignals = ["ENGINE.RPM", "SPARE.RPM"]\nstart = "1 s"\n'
    assert watched(standby, engine=always).watched == 1


@pytest.mark.parametrize("monitor", [RANGE, MESSAGE, MESSAGE + "timeout = false\n"], ids=["range", "message", "length"])
def test_time_with_the_ignition_off_is_shown_and_is_no_blindness(watched, monitor):
    """The bus falls asleep half a second after the ignition is switched off."""
    time = watched(
        monitor + IGNITION,
        body=lambda step: step < 550 and frame(step < 500),
        engine=lambda step: step < 520 and frame(),
    )
    assert (time.watched, time.disabled, time.cause) == (near(0.25), near(0.75), None)


@pytest.mark.parametrize("monitor", [RANGE, MESSAGE], ids=["range", "message"])
def test_a_dead_enable_signal_cannot_keep_a_monitor_off(watched, monitor):
    time = watched(monitor + IGNITION, body=lambda step: step < 550 and frame(step < 500), engine=always)
    assert time.blind == near(0.725)
    assert "BODY.ON, which enables it, had no value" in time.cause


def test_an_input_that_stays_away_once_the_ignition_is_on_again_is_missed(watched):
    senders = {"body": lambda step: frame(not 500 <= step < 1000), "engine": lambda step: step < 510 and frame()}
    time = watched(RANGE + IGNITION + 'enable_delay = "1 s"\n', **senders)
    assert (time.watched, time.blind) == (near(0.2), near(0.45))
    assert time.cause == "ENGINE.RPM had no value for 9.0 s from 11.0 s on"


def test_a_timeout_that_is_disabled_guards_nothing(watched):
    senders = {"body": lambda step: frame(step < 100), "engine": lambda step: step < 100 and frame()}
    assert watched(RANGE, MESSAGE + IGNITION, **senders).cause
    assert watched(MESSAGE + "length = 4\n", MESSAGE + IGNITION + 'timeout = "30 ms"\n', **senders).cause == (
        "ENGINE did not come for 19.0 s from 1.0 s on"
    )


@pytest.mark.parametrize(
    ("debounce", "bad"),
    [
        ('"10 s"', lambda step: 1990 <= step < 2000),
        ("50", lambda step: step == 1999),
        ("{ fail = 100, fail_step = 5, jump_down = false }", lambda step: 1980 <= step < 1995),
    ],
    ids=["time", "count", "adding up"],
)
def test_a_monitor_that_ends_on_its_way_to_failing_has_not_passed(watched, debounce, bad):
    monitor = f"{RANGE}debounce = {debounce}\n"
    assert watched(monitor, engine=lambda step: frame(rpm=9000 if bad(step) else 0)).cause == (
        "it ended on its way to failing"
    )
    assert not watched(monitor, steps=2300, engine=lambda step: frame(rpm=9000 if bad(step) else 0)).cause


def test_a_last_frame_that_is_lost_does_not_hide_the_way_to_failing(watched):
    monitor = RANGE + 'debounce = { fail = "10 s", freeze = false }\n'
    assert watched(monitor, engine=lambda step: step < 1990 and frame(rpm=9000 * (step > 1900))).cause


def test_a_signal_that_is_mostly_out_of_range_has_not_passed_though_each_time_is_short(watched):
    time = watched(RANGE + "debounce = 20\n", engine=lambda step: frame(rpm=0 if step % 10 == 9 else 9000))
    assert time.cause == "it was failing for 90 % of the time, which its debounce hid"


def test_a_message_that_stopped_has_not_passed_a_timeout_that_is_still_running(watched):
    monitor = MESSAGE + 'timeout = "15 s"\n'
    assert watched(monitor, engine=lambda step: step < 1000 and frame()).cause.startswith("ENGINE stopped coming")
    assert not watched(monitor, engine=lambda step: step < 1990 and frame()).cause
    assert not watched(monitor, engine=lambda step: step % 500 == 0 and frame()).cause


def test_a_value_that_is_not_stale_yet_does_not_stand_in_for_a_message_that_stopped(watched):
    wide = 'kind = "range"\nsignal = "WIDE.X"\nmax = 9\n'
    assert watched(wide, steps=300, wide=lambda step: step < 150 and bytes(8)).cause.startswith("WIDE.X stopped")
    generous = wide + '[settings]\nstale_after = "1 h"\n'
    time = watched(generous, wide=lambda step: not 100 < step < 1900 and bytes(8))
    assert (time.blind, time.cause) == (near(0.8), "WIDE.X had no value for 18.0 s from 1.0 s on")


@pytest.mark.parametrize("keys", ['duration = "5 s"\n', "samples = 500\n", 'duration = "1 h"\n'])
def test_a_value_that_is_frozen_at_the_end_has_not_passed_a_stuck_check(watched, keys):
    assert watched(STUCK + keys, steps=600, engine=lambda step: frame(rpm=min(step, 150))).cause
    time = watched(STUCK + keys, steps=600, engine=lambda step: frame(rpm=step // 100))
    assert (time.watched, time.cause) == (1, None)


def test_a_stuck_check_that_is_disabled_each_time_before_it_can_tell_has_not_passed(watched):
    senders = {"body": lambda step: frame(step % 50 != 49), "engine": lambda step: frame(rpm=min(step, 20))}
    assert watched(STUCK + 'duration = "1 s"\n' + IGNITION, steps=2010, **senders).blind > 0.9


def test_a_set_point_that_never_settles_hides_no_error(watched):
    monitor = 'kind = "steady_state"\nsetpoint = "BODY.RPM"\nactual = "ENGINE.RPM"\ntolerance = 5\nsettle = "1 s"\n'
    time = watched(monitor, engine=always, body=lambda step: frame(rpm=1000 + 10 * max(step - 500, 0)))
    assert time.cause == "it had its inputs, but gave no verdict for 75 % of the time"
    time = watched(monitor, engine=always, body=lambda step: frame(rpm=1000 + 10 * max(step - 1800, 0)))
    assert (time.undecided, time.cause) == (near(0.1), None)


def test_a_sequence_watches_while_it_waits(watched):
    steps = '{ signal = "ENGINE.MODE", equals = 1 }, { signal = "ENGINE.MODE", equals = 2, within = "5 s" }'
    monitor = f'kind = "sequence"\nsteps = [{steps}]\n'

    def once(step):
        return frame((step >= 1200) + (step >= 1300))

    assert watched(monitor, engine=once).watched == 1
    assert watched(monitor, engine=lambda step: once(step) if step < 1600 else frame(1)).cause


def test_a_test_that_runs_once_or_too_seldom(watched):
    assert not watched(RANGE + 'run = "power_on"\n', engine=lambda step: step < 5 and frame()).cause
    assert watched(RANGE + 'every = "1 min"\n', engine=always).cause == "the recording is shorter than its period"


def test_the_time_that_the_listener_missed_counts_against_every_monitor(replay):
    made = replay(RANGE, MESSAGE, engine=always)
    made.resync(made.time_us, blind_us=5_000_000)
    assert [time.blind for time in made.findings().time_watched.values()] == [near(0.25)] * 2
    assert made.findings().partly_tested == ("m", "m1")


def test_frames_of_another_length_warn_of_a_wrong_database(replay):
    findings = replay(RANGE, steps=50, engine=lambda step: frame() + bytes(4)).findings()
    assert findings.unchecked == findings.warnings
    assert "50 of the 50 frames of ENGINE" in findings.warnings[0]
    assert "(8 bytes against 4); is it the right database?" in findings.warnings[0]
    accepted = replay(RANGE, MESSAGE + "length = 8\n", steps=50, engine=lambda step: frame() + bytes(4)).findings()
    assert (accepted.warnings, accepted.fully_checked) == (findings.warnings, True)


@pytest.mark.parametrize(
    ("keys", "good", "bad"),
    [
        ('kind = "range"\nmax = 18446744073709551614', 2**64 - 2, 2**64 - 1),
        ('kind = "range"\nmin = 9007199254740993', 2**53 + 1, 2**53),
        ('kind = "rate"\nmax_change = 9007199254740995\nwindow = "1 s"', 2**54 + 4, 2**54 + 5),
        (
            'kind = "range"\nmax = 0\nenable = { signal = "WIDE.X", equals = 18446744073709551615 }',
            2**64 - 2,
            2**64 - 1,
        ),
    ],
)
def test_limits_are_exact_for_64_bits(replay, keys, good, bad):
    for value, dtcs in ((good, 0), (bad, 1)):
        values = (2**53 + 1, value)
        made = replay(
            f'signal = "WIDE.X"\n{keys}\n', steps=2, wide=lambda step, v=values: v[step].to_bytes(8, "little")
        )
        assert len(made.findings().dtcs) == dtcs


def flickering(step):
    """From 10 s to 30 s, the ignition is off for one frame in 2 s."""
    return frame(not (1000 <= step < 3000 and step % 200 == 0))


@pytest.mark.parametrize("faulty", [False, True])
def test_an_enable_that_flickers_hides_no_frozen_value(watched, faulty):
    def engine(step):
        return frame(rpm=0 if faulty and 1000 <= step < 2800 else step)

    time = watched(STUCK + 'duration = "5 s"\n' + IGNITION, steps=6000, body=flickering, engine=engine)
    assert (time.blind, bool(time.cause)) == (near(0.3 * faulty), faulty)


@pytest.mark.parametrize("faulty", [False, True])
def test_an_enable_that_flickers_hides_no_outage(watched, faulty):
    def engine(step):
        return not (faulty and 1000 <= step < 2800) and frame()

    time = watched(MESSAGE + 'timeout = "3 s"\n' + IGNITION, steps=6000, body=flickering, engine=engine)
    assert (time.blind > 0.25, bool(time.cause)) == (faulty, faulty)


@pytest.mark.parametrize(
    ("message", "sent", "stopped"),
    [("ENGINE", range(500), True), ("ENGINE", range(0, 1500, 100), False), ("WIDE", range(500), False)],
    ids=["cyclic", "irregular", "no cycle time"],
)
def test_a_message_without_a_timeout_may_not_die_if_it_keeps_a_cycle(watched, message, sent, stopped):
    sender = {message.lower(): lambda step: step in sent and bytes(4 if message == "ENGINE" else 8)}
    time = watched(f'kind = "message"\nmessage = "{message}"\ntimeout = false\n', **sender)
    assert time.cause == ("ENGINE kept its cycle time, and then stopped coming" if stopped else None)
