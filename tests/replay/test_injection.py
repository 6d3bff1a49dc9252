import json
import random

import pytest

from limphome.campaign import Outcome
from limphome.campaign.experiments import Draw, Experiment, Group, RunSetting
from limphome.campaign.sources import RecordingSource
from limphome.errors import InputError
from limphome.faults import Fault
from limphome.monitor.e2e import Profile5
from limphome.replay.injection import traffic as recording_traffic
from limphome.replay.injection.assumptions import STALE_VALUE, WRONG_VALUE, DangerLimits
from tests.campaign.support import runner_here
from tests.hil.subaru import write_monitors

DBC = """VERSION ""
BO_ 256 WHEELS: 4 X
 SG_ LEFT : 0|16@1+ (0.1,0) [0|300] "km/h" X
 SG_ RIGHT : 16|16@1+ (0.1,0) [0|300] "km/h" X
BO_ 512 PEDAL: 5 X
 SG_ HEADER : 0|24@1+ (1,0) [0|0] "" X
 SG_ TRAVEL : 24|8@1+ (1,0) [0|255] "%" X
 SG_ PRESSED : 32|1@1+ (1,0) [0|1] "" X
BO_ 768 FUEL: 1 X
 SG_ LEVEL : 0|8@1+ (1,0) [0|60] "l" X
BO_ 1024 NEVER_SENT: 1 X
 SG_ NOTHING : 0|8@1+ (1,0) [0|60] "" X
"""
MONITORS = """
bus = [{ dbc = "car.dbc" }]
monitor = [
    { name = "wheels_agree", kind = "plausibility", signals = ["WHEELS.LEFT", "WHEELS.RIGHT"], tolerance = 20 },
    { name = "wheels_alive", kind = "message", message = "WHEELS", timeout = "100 ms" },
    { name = "pedal", kind = "message", message = "PEDAL", timeout = "2 s", e2e = { profile = 5, data_id = 7 } },
    MORE
]
"""
ONSET_US = 1_010_000  # the next frame of each message comes 10 ms later
LIMITS = DangerLimits(tolerated_us=500_000)


def opened(folder, more="", limits=LIMITS):
    """Five seconds at 50 frames a second, in which the speed rises to 100 km/h: so 10 km/h are tolerated."""
    (folder / "car.dbc").write_text(DBC)
    (folder / "monitors.toml").write_text(MONITORS.replace("MORE", more))
    sender, lines = Profile5(7, start=100), []
    for step in range(251):
        sender.protect(pedal := bytearray([0, 0, 0, step // 5, step // 100 % 2]))
        frames = {"100": (4 * step).to_bytes(2, "little") * 2, "200": pedal, "300": b"\x20", "7FF": b"\x01"}
        lines += [f"({1000 + step / 50:.6f}) can0 {digits}#{data.hex()}\n" for digits, data in frames.items()]
    (folder / "drive.log").write_text("".join(lines))
    return RecordingSource(folder / "monitors.toml", folder / "drive.log", limits).open()


@pytest.fixture(scope="module")
def subject(tmp_path_factory):
    return opened(tmp_path_factory.mktemp("car"))


def run(subject, *faults):
    experiment = Experiment(0, Group.SAMPLE, "m", RunSetting("recording", 0, 5_000_001), faults, 3_500_000)
    runner = runner_here(subject)
    result = runner.run(experiment, plain=True)
    assert runner.run(experiment) == result
    return result


def test_the_fault_list_covers_all_the_traffic_and_nothing_else(subject):
    signals = {"WHEELS.LEFT", "WHEELS.RIGHT", "PEDAL.TRAVEL", "PEDAL.PRESSED", "FUEL.LEVEL"}
    assert {mode.part for mode in subject.opened.system.modes} == {"WHEELS", "PEDAL", "FUEL", "0x7FF", *signals}
    assert sum(mode.rate_fit for mode in subject.opened.system.modes) == pytest.approx(90)


@pytest.mark.parametrize(
    ("part", "first_modes"),
    [
        ("WHEELS", ["loss", "repetition", "delay", "corruption"]),
        ("0x7FF", ["loss", "repetition", "delay"]),
        ("WHEELS.LEFT", ["stuck", "offset", "gain", "drift", "at its lowest", "at its highest"]),
        ("PEDAL.PRESSED", ["stuck", "bit flip"]),
    ],
)
def test_the_modes_keep_the_order_that_digests_depend_on(subject, part, first_modes):
    names = [mode.name.removeprefix(f"{part} ") for mode in subject.opened.system.modes if mode.part == part]
    assert names[: len(first_modes)] == first_modes


def test_the_limits_are_hashed_as_in_stored_results():
    limits = DangerLimits(0.2, 500_000, (("A.B", 1.5),))
    assert limits.stored_text == "Limits(share=0.2, tolerated_us=500000, tolerances=(('A.B', 1.5),))"


@pytest.mark.parametrize(
    ("kind", "target", "size", "outcome", "detection_us", "unprotected_us", "goal"),
    [
        ("offset", "WHEELS.LEFT", 9, Outcome.SAFE_UNDETECTED, None, None, ""),
        ("offset", "WHEELS.LEFT", 15, Outcome.MISSED, None, 510_001, WRONG_VALUE),
        ("offset", "WHEELS.LEFT", 25, Outcome.DETECTED, 10_000, 510_001, WRONG_VALUE),
        ("offset", ("WHEELS.LEFT", "WHEELS.RIGHT"), 25, Outcome.MISSED, None, 510_001, WRONG_VALUE),
        # It falls behind by 0.4 km/h a frame: past 10 after 26 frames, and past 20 after 51.
        ("stuck", "WHEELS.LEFT", None, Outcome.DETECTED, 1_030_000, 1_030_001, WRONG_VALUE),
        ("stuck", "FUEL.LEVEL", None, Outcome.SAFE_UNDETECTED, None, None, ""),
        ("loss", "WHEELS", None, Outcome.DETECTED, 91_000, 510_001, STALE_VALUE),
        ("loss", "PEDAL", None, Outcome.LATE, 1_991_000, 510_001, STALE_VALUE),
        ("loss", "0x7FF", None, Outcome.MISSED, None, 510_001, STALE_VALUE),
        ("repetition", "FUEL", None, Outcome.MISSED, None, 530_001, STALE_VALUE),
        ("repetition", "PEDAL", None, Outcome.DETECTED, 30_000, 530_001, STALE_VALUE),
        ("delay", "FUEL", 0.4, Outcome.SAFE_UNDETECTED, None, None, ""),
        ("delay", "FUEL", 0.6, Outcome.MISSED, None, 510_001, STALE_VALUE),
        # The sender protects its wrong value, so the CRC earns nothing.
        ("offset", "PEDAL.TRAVEL", 100, Outcome.MISSED, None, 510_001, WRONG_VALUE),
        ("bit_flip", "PEDAL.PRESSED", None, Outcome.MISSED, None, 510_001, WRONG_VALUE),
    ],
)
def test_a_faults_outcome(subject, kind, target, size, outcome, detection_us, unprotected_us, goal):
    result = run(subject, Fault(kind, target, ONSET_US, size))
    assert (result.outcome, result.detection_us, result.unprotected_us, result.goal) == (
        outcome,
        detection_us,
        unprotected_us,
        goal,
    )


def test_a_fault_that_does_nothing_in_its_window_meets_the_rest_of_the_recording(subject):
    # The pedal is pressed from 2 s to 4 s, and the window lies within that time.
    fault = Fault("stuck", "PEDAL.PRESSED", 2_100_000)
    result = runner_here(subject).run(
        Experiment(0, Group.SAMPLE, "m", RunSetting("recording", 0, 5_000_001), (fault,), 3_500_000)
    )
    assert (result.outcome, result.met) == (Outcome.MISSED, "recording")


def test_a_fault_that_ends_in_time_is_safe(subject):
    assert run(subject, Fault("loss", "FUEL", ONSET_US, duration_us=480_000)).outcome is Outcome.SAFE_UNDETECTED


def test_a_false_alarm_protects_nothing(tmp_path):
    nervous = opened(tmp_path, '{ name = "nervous", kind = "range", signal = "WHEELS.RIGHT", max = 25 }')
    assert run(nervous, Fault("loss", "FUEL", ONSET_US)).outcome is Outcome.MISSED


def test_a_signals_own_tolerance(tmp_path):
    strict = opened(tmp_path, limits=DangerLimits(tolerated_us=500_000, tolerances=(("WHEELS.LEFT", 1),)))
    assert run(strict, Fault("offset", "WHEELS.LEFT", ONSET_US, 2)).outcome is Outcome.MISSED


def test_snapshots_and_early_termination_change_no_result(subject):
    experiments = random.Random(1).sample(list(Draw(subject.opened.space, 100, 1).experiments()), 80)
    runner = runner_here(subject)
    quick = [runner.run(each) for each in experiments]
    assert quick == [runner.run(each, plain=True) for each in experiments]
    assert len({result.outcome for result in quick}) >= 4


def test_what_is_refused(subject, tmp_path, monkeypatch):
    with pytest.raises(InputError, match='the nearest is "FUEL"'):
        subject.new_target((), False).inject(Fault("loss", "FUL"))
    with pytest.raises(InputError, match="a recording takes no masquerade"):
        subject.new_target((), False).inject(Fault("masquerade", "FUEL", options={"id": 0x100}))
    with pytest.raises(InputError, match="a run takes 10 s"):
        opened(tmp_path, limits=DangerLimits(tolerated_us=2_000_000))
    monkeypatch.setattr(recording_traffic, "MAX_FRAMES", 1000)
    with pytest.raises(InputError, match="more than the 1,000 frames"):
        opened(tmp_path)


def test_a_campaign_on_the_subaru(limphome, shared_data, tmp_path):
    monitors, log = write_monitors(shared_data, tmp_path, "500 ms")
    result = limphome("campaign", monitors, "--recording", log, "-o", tmp_path, "--runs", 150, "--json")
    printed = json.loads(result.stdout)
    dc = {mode["name"]: mode["dc"] for mode in printed["modes"]}
    assert (result.exit_code, printed["false_alarms"]) == (0, 0)
    assert (dc["ID_D4 loss"], dc["ID_D4.WS_FL at its highest"], dc["ID_D4.WS_RL at its highest"], dc["ID_D0 loss"]) == (
        1,
        1,
        0,
        0,
    )
    assert printed["fault_free_hours"] == pytest.approx(90.28 / 3600, rel=1e-3)
    assert "a recording has no plant" in (tmp_path / "report.html").read_text(encoding="utf-8")
