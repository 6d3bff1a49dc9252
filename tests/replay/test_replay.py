import json

import pytest

from limphome.replay.player import Replay

ALIVE = 'kind = "message"; message = "WHEELS"; timeout = "50 ms"'
EPOCH_US = 1_700_000_000_123_456


def wheels(*times_ms, data=bytes(8)):
    return [(EPOCH_US + round(time_ms * 1000), "can0", 0x100, data) for time_ms in times_ms]


def first_failures(replay):
    return [(dtc.monitor, dtc.first_failed_s) for dtc in replay.findings().dtcs]


def test_findings_tell_the_first_failure_and_count_the_others(plan_of):
    changes = []
    replay = Replay(plan_of(ALIVE, 'kind = "range"; signal = "WHEELS.LEFT"; max = 100'), on_change=changes.append)
    replay.feed(wheels(0, 10, 200) + wheels(210, data=b"\x20\x4e" + bytes(6)))
    replay.feed(wheels(400))

    found = json.loads(json.dumps(replay.findings(skipped=3).to_json(), allow_nan=False))
    assert (found["frames"], found["skipped"], found["messages"]["WHEELS"]["timeouts"]) == (5, 3, 2)
    assert [(d["message"], d["reason"], d["first_failed_s"], d["occurrences"], d["status"]) for d in found["dtcs"]] == [
        ("WHEELS", "timeout", 0.061, 2, 0xAE),
        ("WHEELS", "high", 0.21, 1, 0xAE),
    ]
    assert found["dtcs"][1]["snapshot"] == {"WHEELS.LEFT": 200}
    assert [(c.time_us // 1000, c.failed) for c in changes if c.event == 0] == [(61, 1), (200, 0), (261, 1), (400, 0)]


def test_what_the_frames_cannot_test_is_named(plan_of):
    others = ('kind = "watchdog"; timeout = "1 ms"', 'kind = "range"; signal = "STEERING.ANGLE"; max = 9')
    replay = Replay(plan_of(ALIVE, *others, 'kind = "voter"; signals = ["a", "b"]; vote = "1oo2"'))
    replay.feed(wheels(*range(0, 5000, 10)))
    assert (replay.findings().not_tested, first_failures(replay)) == (("m1", "m2", "m3"), [])


def test_other_traffic_or_silence_brings_the_timeout(plan_of):
    plan = plan_of(ALIVE)
    busy, silent = Replay(plan), Replay(plan)
    busy.feed([(EPOCH_US, "can0", 0x7FF, b""), (EPOCH_US + 90_000, "can0", 0x7FF, b"")])
    for time_us in (EPOCH_US, EPOCH_US + 90_000, EPOCH_US - 5_000_000):
        silent.advance(time_us)
    assert first_failures(busy) == first_failures(silent) == [("m0", 0.051)]
    assert busy.findings().monitored_frames == 0


def test_a_small_step_back_is_held_and_a_large_one_does_not_blind_the_timeouts(plan_of):
    replay = Replay(plan_of(ALIVE))
    replay.feed(wheels(0, 40, 20, 80, -9000, -8960, -8800))
    assert first_failures(replay) == [("m0", 0.171)]


@pytest.mark.parametrize("gap_ms", [2**30, 2**30 + 10, 2**29 + 1, 10**15])
def test_no_gap_is_long_enough_to_wrap_into_health(plan_of, gap_ms):
    replay = Replay(plan_of(ALIVE))
    replay.feed(wheels(0, gap_ms, gap_ms + 10, gap_ms + 100))
    assert (first_failures(replay), replay.findings().dtcs[0].occurrences) == ([("m0", 0.051)], 2)


def test_a_gap_of_the_listeners_own_is_no_timeout(plan_of):
    replay = Replay(plan_of(ALIVE))
    replay.feed(wheels(0))
    replay.resync(EPOCH_US + 500_000)
    replay.feed(wheels(510, 900))
    assert first_failures(replay) == [("m0", 0.561)]
