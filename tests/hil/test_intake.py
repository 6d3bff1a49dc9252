"""Our own delay never becomes the bus's fault, and hides none of the bus's. Time is made up here, so nothing waits."""

import random
from itertools import pairwise

import pytest

from limphome.hil.bus.link import ReceivedBatch
from limphome.hil.bus.stamps import Stamper
from limphome.hil.watch.capture import MAX_FILES, Capture
from limphome.hil.watch.intake import Intake
from limphome.replay.player import Replay
from limphome.spec import load_plan
from tests.hil.tank import BUS_MONITORS, flow_frames, write_tank

MS = 1000


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return load_plan(write_tank(tmp_path_factory.mktemp("tank"), monitors=BUS_MONITORS).with_name("monitors.toml"))


def watch(plan, sent_ms, reads_ms, *, stamped=False, lost=lambda ms: False, tells=True, wait_ms=0):
    """FLOW, whose timeout is 200 ms, is on the bus at `sent_ms`, and we read at `reads_ms`."""
    engine = plan.engine()
    replay = Replay(plan, engine)
    intake = Intake(replay, engine, 0, wait_ms * MS, lambda frames: None)
    sent, since_ms = list(zip(sent_ms, flow_frames(plan, len(sent_ms)), strict=True)), -1
    for until_ms in reads_ms:
        due = [(ms, frame) for ms, frame in sent if since_ms < ms <= until_ms]
        kept = [(ms, frame) for ms, frame in due if not lost(ms)]
        times_us = [ms * MS for ms, _ in kept]
        if kept and not stamped:
            times_us, _ = Stamper().times_us(len(kept), None, since_ms * MS, until_ms * MS)
        frames = [(time_us, "can0", *frame) for time_us, (_, frame) in zip(times_us, kept, strict=True)]
        missing = len(due) - len(kept)
        measured = stamped or not kept
        intake.take([ReceivedBatch(frames, since_ms * MS, until_ms * MS, measured, missing * tells, (), bool(missing))])
        since_ms = until_ms
    intake.finish()
    return {dtc.reason: dtc.first_failed_s for dtc in replay.findings().dtcs}, intake


def erratic_reads(seed, end_ms, longest_ms):
    rng, reads_ms = random.Random(seed), [0]
    while reads_ms[-1] < end_ms:
        reads_ms.append(reads_ms[-1] + rng.choice([5, 5, 5, rng.randint(6, longest_ms)]))
    return reads_ms


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("longest_ms", [60, 240, 3000])
def test_a_message_that_is_just_in_time_is_never_blamed(plan, stamped, longest_ms):
    for seed in range(8):
        reads_ms = erratic_reads(seed, 6000, longest_ms)
        assert watch(plan, range(0, reads_ms[-1] + 1, 195), reads_ms, stamped=stamped)[0] == {}, seed


def test_a_message_that_stops_is_reported_though_we_are_often_late(plan):
    for seed in range(8):
        found, intake = watch(plan, range(0, 1001, 20), erratic_reads(seed, 3000, 240))
        assert 1.2 <= found["timeout"] <= 1.2 + 0.24 + intake.widest_slack_us / 1e6, seed


def test_with_the_adapters_stamps_a_gap_is_found_even_during_our_stall(plan):
    sent_ms = [*range(0, 501, 20), *range(800, 3000, 20)]
    assert watch(plan, sent_ms, [0, 5, 2500, 2505], stamped=True)[0] == {"timeout": 0.701}


@pytest.mark.parametrize(("stamped", "tells"), [(True, True), (False, True), (False, False)])
def test_frames_that_we_lost_cause_neither_a_timeout_nor_a_counter_error(plan, stamped, tells):
    reads_ms = [*range(0, 501, 5), *range(2500, 3000, 5)]
    found, intake = watch(
        plan, range(0, 3000, 20), reads_ms, stamped=stamped, lost=lambda ms: 700 < ms < 2400, tells=tells
    )
    assert (found, intake.blind_us) == ({}, 2050 * MS)


def test_a_gap_just_after_a_full_buffer_is_ours_but_a_later_one_is_the_buss(plan):
    def reasons(gap_ms):
        engine = plan.engine()
        intake = Intake(replay := Replay(plan, engine), engine, 0, 0, lambda frames: None)
        frames = [(ms * MS, "can0", *frame) for ms, frame in enumerate(flow_frames(plan, 400)) if ms != gap_ms]
        for since_ms, until_ms in pairwise([0, *range(100, 401, 5)]):
            batch = [frame for frame in frames if since_ms * MS <= frame[0] < until_ms * MS]
            intake.take([ReceivedBatch(batch, since_ms * MS, until_ms * MS, False, was_full=since_ms == 0)])
        return [dtc.reason for dtc in replay.findings().dtcs]

    assert (reasons(gap_ms=122), reasons(gap_ms=222)) == ([], ["counter"])


def test_after_a_loss_a_timeout_is_as_prompt_as_before(plan):
    reads_ms = [*range(0, 501, 5), *range(2500, 4000, 5)]
    found, _ = watch(plan, range(0, 3001, 20), reads_ms, stamped=True, lost=lambda ms: 700 < ms < 2400)
    assert found == {"timeout": 3.201}


def test_a_timeout_that_our_stalls_keep_restarting_is_not_taken_for_passed(plan):
    def run(sent_ms):
        engine = plan.engine()
        intake = Intake(replay := Replay(plan, engine), engine, 0, 0, lambda frames: None)
        sent = [(ms * MS, "can0", *frame) for ms, frame in zip(sent_ms, flow_frames(plan, len(sent_ms)), strict=True)]
        for since_us in range(0, 3000 * MS, 5 * MS):
            frames = [frame for frame in sent if since_us <= frame[0] < since_us + 5 * MS]
            intake.take([ReceivedBatch(frames, since_us, since_us + 5 * MS, True, dropped=since_us % (150 * MS) == 0)])
        return replay.findings().dtcs, intake.unjudged

    assert run(range(0, 1000, 20)) == ((), ["FLOW"])
    assert run(range(0, 3000, 190)) == ((), [])


def test_the_clock_waits_for_the_first_frame_but_not_for_ever(plan):
    reads_ms = range(0, 3000, 5)
    assert watch(plan, range(2000, 3000, 20), reads_ms, wait_ms=2500)[0] == {}
    assert list(watch(plan, range(2000, 3000, 20), reads_ms, wait_ms=1500)[0]) == ["timeout"]


def test_a_capture_holds_the_time_around_each_failure_and_has_a_limit(tmp_path):
    capture = Capture(tmp_path, around_us=2 * MS)
    for ms in range(10 * MAX_FILES + 30):
        capture.add([(ms * MS, "can0", 0x100, ms.to_bytes(2))])
        if ms % 10 in (5, 6):
            capture.failed(ms * MS, "P0001-00")
        capture.advance(ms * MS)
    capture.finish()
    assert (len(list(tmp_path.iterdir())), capture.left_out) == (MAX_FILES, 6)
    assert [line[-4:] for line in capture.files[1].read_text().splitlines()] == ["000D", "000E", "000F", "0010", "0011"]
    assert len(capture._recent) < 5
