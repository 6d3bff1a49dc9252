import itertools
import random
import tracemalloc

import pytest

from limphome.dbc import EXTENDED, Recording
from limphome.errors import InputError
from limphome.learn import document, draft, evidence, logs
from tests.learn.support import J1939, findings, learned, message, periodic, write_log

IDLE = [bytes(8)]
CLOCK = periodic(0x700, IDLE * 201, 100)  # 20 s


def at_times(times_ms, frame_id=1):
    return [(round(1000 * time_ms), "can0", frame_id, bytes(8)) for time_ms in times_ms]


@pytest.mark.parametrize(
    ("times_ms", "timeout"),
    [
        (range(0, 20_000, 20), "60 ms"),
        (range(0, 20_000, 3000), "9 s"),
        ([time for time in range(0, 20_000, 20) if time != 500], "80 ms"),
        ([*range(0, 20_000, 1000), *range(4100, 4500, 10)], "3 s"),  # and on events
        ([start + step for start in range(0, 20_000, 1000) for step in range(10)], "3 s"),  # in groups
        ([time // 16 * 16 for time in range(0, 20_000, 10)], "48 ms"),  # a coarse clock
        (range(0, 20_000, 5000), False),
        ([start + step for start in (0, 3000, 11_000, 19_500) for step in range(0, 500, 10)], False),
        (sorted(random.Random(1).sample(range(20_000), 40)), False),
        (sorted(random.Random(2).sample(range(20_000), 400)), False),
    ],
)
def test_only_periodic_messages_get_a_timeout(tmp_path, times_ms, timeout):
    assert learned(tmp_path, CLOCK + at_times(times_ms), message(1, "A"))["A"]["timeout"] == timeout


def test_the_databases_cycle_time_counts_only_where_the_traffic_keeps_it(tmp_path):
    dbc = message(1, "A") + message(2, "B") + 'BA_DEF_ BO_ "GenMsgCycleTime" INT 0 65535;\n'
    dbc += 'BA_ "GenMsgCycleTime" BO_ 1 5000;\nBA_ "GenMsgCycleTime" BO_ 2 10;'
    outcome = learned(tmp_path, CLOCK + at_times(range(0, 20_000, 5000)) + at_times([0, 7000], 2), dbc)
    assert (outcome["A"]["timeout"], outcome["B"]["timeout"]) == ("15 s", False)


def test_a_late_start_gets_time_and_an_early_end_no_timeout(tmp_path):
    outcome = learned(tmp_path, CLOCK + at_times(range(2000, 20_001, 100)) + at_times(range(0, 9000, 100), 2))
    assert (outcome["0x001"]["timeout"], outcome["0x001"]["startup"]) == ("300 ms", "4 s")
    assert outcome["0x002"]["timeout"] is False
    assert outcome.warnings == [
        "0x002 gets no timeout, as it was silent for 11.1 s from 8.9 s, and no ignition signal says why"
    ]


def test_a_dropout_is_pointed_out(tmp_path):
    outcome = learned(tmp_path, at_times([*range(0, 5000, 20), *range(6000, 20_000, 20)]))
    assert "silent for 1.02 s from 4.98 s" in outcome.warnings[0]


def test_lengths(tmp_path):
    dbc = message(1, "Shorter") + message(2, "Diagnosis") + message(3, "Once")
    frames = periodic(1, [bytes(7)] * 50) + periodic(2, [bytes(n) for n in (2, 3, 5, 8)]) + periodic(3, IDLE)
    outcome = learned(tmp_path, frames + periodic(4, IDLE * 3), dbc)
    assert {name: table["length"] for name, table in outcome.monitors.items()} == {"Shorter": 7, "Once": 8}


def test_one_short_frame_is_a_fault(tmp_path):
    outcome = learned(tmp_path, periodic(1, IDLE * 200 + [b""] + IDLE * 200), message(1, "A"), healthy=False)
    assert (outcome["A"]["length"], outcome.faults) == (8, [("A", "length")])


def test_multiplexed_signals_count_only_on_their_pages(tmp_path):
    pages = ('Low m0 8|8@1+ (1,0) [0|50] ""', 'High m1 8|16@1+ (1,0) [1000|2000] ""', 'Never m2 8|8@1+ (1,0) [0|9] ""')
    payloads = [[0, 40], [1, 0, 5], [7, 255, 255]] * 50
    outcome = learned(tmp_path, periodic(1, payloads), message(1, "A", "Page M 0|8@1+", *pages, length=3))
    assert list(outcome.monitors) == ["A", "A.Low", "A.High"]
    assert outcome["A"]["length"] == [2, 3]


def test_ranges_that_held_and_can_trip(tmp_path):
    dbc = message(
        1,
        "A",
        'Held 0|8@1+ (0.1,-1) [-1|2] "V"',
        'Negative 0|8@1+ (-1,0) [-30|0] ""',
        'Broken 8|8@1+ (1,0) [0|99] ""',
        'Whole 16|8@1+ (1,0) [0|255] ""',
        'Named 24|8@1+ (1,0) [0|100] ""',
        'Float 32|32@1- (1,0) [-1|1] ""',
    )
    dbc += message(2, "B", 'Broken 8|8@1+ (1,0) [0|99] ""') + 'VAL_ 1 Named 255 "no value";\nSIG_VALTYPE_ 1 Float : 1;'
    frames = periodic(1, [[30, 100, 0, 0, 0, 0, 0, 0x3F], bytes(8)] * 5) + periodic(2, IDLE * 10)
    outcome = learned(tmp_path, frames, dbc)
    assert list(outcome.monitors) == ["A", "B", "A.Held", "A.Negative", "A.Float"]
    assert outcome["A.Held"] == {"name": "A.Held", "kind": "range", "signal": "A.Held", "min": -1, "max": 2}
    assert list(outcome.with_suggestions)[5:] == ["A.Named", "B.Broken"]


def test_limits_rates_and_agreement_are_only_suggested(tmp_path):
    speeds = [abs(500 - n % 1000) for n in range(3000)]
    dbc = message(1, "A", 'Left 0|16@1+ (0.1,0) [0|0] "km/h"', 'Heat 16|16@1+ (0.1,0) [0|0] "K"', length=4)
    dbc += message(2, "B", 'Right 0|16@1+ (0.05,0) [0|0] "kph"', length=2)
    frames = periodic(1, [speed.to_bytes(2, "little") * 2 for speed in speeds])
    frames += periodic(2, [(2 * speed + 8).to_bytes(2, "little") for speed in speeds], start_ms=5)
    outcome = learned(tmp_path, frames, dbc)
    assert list(outcome.monitors) == ["A", "B"]
    suggested = outcome.with_suggestions
    assert (suggested["A.Left observed"]["min"], suggested["A.Left observed"]["max"]) == (-5, 55)
    assert (
        suggested["A.Left rate"]["max_change"] == 120
    )  # halfway from 1.9 to the 6553.5 that it can carry: 112, rounded up
    (pair,) = [table for table in suggested.values() if table["kind"] == "plausibility"]
    assert (pair["signals"], pair["tolerance"]) == (
        ["A.Left", "B.Right"],
        pytest.approx(5, abs=0.11),
    )  # halfway from 0.5 to 50


def test_each_j1939_sender_has_its_own_monitor(tmp_path):
    dbc = message(0x8CF004FE, "EEC1", 'Speed 24|16@1+ (0.125,0) [0|8031.875] "rpm"')
    dbc += J1939
    engine = periodic(0x0CF00400 | EXTENDED, IDLE * 50, 20) + periodic(0x18F00400 | EXTENDED, IDLE * 50, 20, 10)
    not_available = periodic(0x0CF00421 | EXTENDED, [b"\xff" * 8] * 10, 100)
    error = periodic(0x0CF00422 | EXTENDED, [bytes(8), b"\xfe" * 8] * 5, 100)
    outcome = learned(tmp_path, engine + not_available + error, dbc)
    assert {name: table.get("timeout") for name, table in outcome.monitors.items()} == {
        "EEC1@0x00": "30 ms",
        "EEC1@0x21": "300 ms",
        "EEC1@0x22": "300 ms",
        "EEC1@0x00.Speed": None,
    }
    dtcs = findings(outcome.text, tmp_path / "m.toml", sorted(engine + not_available[:3] + error)).dtcs
    assert [dtc.monitor for dtc in dtcs] == ["EEC1@0x21"]


def test_a_database_goes_to_the_channels_that_it_fits(tmp_path):
    frames = [
        frame
        for channel, ids in (("front", (1, 2, 3)), ("rear", (1, 2, 3)), ("body", (1, 9)))
        for frame_id in ids
        for frame in periodic(frame_id, IDLE * 10, channel=channel)
    ]
    outcome = learned(tmp_path, frames, message(1, "A") + message(2, "B") + message(3, "C"))
    assert list(outcome.monitors) == [
        "body:0x001",
        "body:0x009",
        *map(":".join, itertools.product(("front", "rear"), "ABC")),
    ]


def test_memory_does_not_grow_with_the_length(tmp_path, monkeypatch):
    monkeypatch.setattr(evidence, "_BATCH_FRAMES", 500)

    class Generated:
        path = tmp_path / "absent.log"
        guesses = ()

        def __init__(self, count):
            self.count = count

        def __iter__(self):
            rng = random.Random(0)
            return ((10_000 * n, "can0", 1, bytes([n % 256]) + rng.randbytes(3)) for n in range(self.count))

    def peak_bytes(count):
        tracemalloc.start()
        document.learn(Generated(count), tmp_path / "m.toml")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    document.learn(Generated(3000), tmp_path / "m.toml")  # fills the caches
    # Keeping even one pointer for each frame would take eight bytes.
    assert peak_bytes(43_000) - peak_bytes(3000) < 6 * 40_000


def test_batches_do_not_change_the_result(tmp_path, monkeypatch):
    dbc = message(1, "A", "Count 0|4@1+", "Ramp 8|8@1+", length=2) + message(2, "B", "Ramp 0|8@1+", length=1)
    frames = periodic(1, [[n % 16, n // 4] for n in range(600)]) + periodic(2, [[n] for n in range(150)], 40, 5)
    whole = learned(tmp_path, frames, dbc).text
    assert "plausibility" in whole
    monkeypatch.setattr(evidence, "_BATCH_FRAMES", 3)
    assert learned(tmp_path, frames, dbc).text == whole


def test_too_many_ids_are_refused(tmp_path):
    frames = [(n, "can0", n | EXTENDED, b"") for n in range(logs.MAX_MESSAGES + 1)]
    with pytest.raises(InputError, match="more than 4096 different ids"):
        document.learn(Recording(write_log(tmp_path / "many.log", frames)), tmp_path / "m.toml")


def test_a_full_file_drops_suggestions_first_and_says_so(tmp_path, monkeypatch):
    dbc = message(1, "A", *(f"S{byte} {8 * byte}|16@1+" for byte in range(0, 8, 2)))
    monkeypatch.setattr(draft, "MAX_TOML_BYTES", 1000)
    outcome = learned(tmp_path, periodic(1, [[n // 2, 0] * 4 for n in range(100)]), dbc)
    assert list(outcome.monitors) == ["A"]
    assert len(outcome.text) <= 1000
    assert outcome.warnings[0].startswith("0 monitors and ")
