import pytest

from tests.learn.support import learned, message, noise, periodic


def traffic(values, mask=0xFF):
    """The values in the bits of byte 2 that the mask has, among noise."""
    payloads = noise(len(values))
    for data, value in zip(payloads, values, strict=True):
        data[2] = data[2] & ~mask | value % 256 & mask
    return periodic(1, payloads)


def counter_of(tmp_path, frames, dbc=None):
    return learned(tmp_path, frames, dbc)["A" if dbc else "0x001"].get("counter")


@pytest.mark.parametrize(
    ("value", "mask", "expected"),
    [
        (lambda n: n, 0xFF, {"byte": 2}),
        (lambda n: n, 0x0F, {"bits": "16-19"}),
        (lambda n: n % 16 | 0x50, 0xFF, {"bits": "16-19"}),
        (lambda n: n % 16 | n // 250 % 2 << 4, 0xFF, {"bits": "16-19"}),
        (lambda n: n << 3, 0x18, {"bits": "19-20"}),
        (lambda n: n % 15 << 4, 0xF0, {"bits": "20-23", "modulus": 15}),
        (lambda n: n % 3, 0x03, {"bits": "16-17", "modulus": 3}),
        (lambda n: n % 251, 0xFF, {"byte": 2, "modulus": 251}),
        (lambda n: n % 255 + 1, 0xFF, {"byte": 2, "first": 1}),
        (lambda n: -n, 0x0F, {"bits": "16-19", "step": -1}),
        (lambda n: -n % 15, 0x0F, {"bits": "16-19", "modulus": 15, "step": -1}),
    ],
)
def test_a_counter_is_found_without_a_name(tmp_path, value, mask, expected):
    assert counter_of(tmp_path, traffic([value(n) for n in range(900)], mask)) == expected


@pytest.mark.parametrize(
    "values",
    [
        range(20),  # too few
        range(200),  # it may wrap anywhere
        [5 * n for n in range(900)],  # a timer, whose two lowest bits count
        [n // 2 for n in range(900)],
        [n % 2 for n in range(900)],
        [n - n // 50 for n in range(900)],  # it repeats now and then
        [min(n, 600) % 16 for n in range(900)],  # it stops
    ],
)
def test_these_are_no_counters(tmp_path, values):
    assert counter_of(tmp_path, traffic(list(values))) is None


@pytest.mark.parametrize("modulus", [100, 200, 250, 251, 253, 254, 255])
@pytest.mark.parametrize("step", [1, -1])
def test_a_number_that_wraps_early_lends_no_bits_to_a_counter_that_fails(tmp_path, modulus, step):
    for start, count in ((modulus - 61, 240), (modulus - 9, 130), (30, modulus)):
        learned(tmp_path, periodic(1, [[step * (start + n) % modulus, 0] for n in range(count)]))


@pytest.mark.parametrize("order", ["little", "big"])
def test_nor_does_one_of_two_bytes(tmp_path, order):
    assert counter_of(tmp_path, periodic(1, [(n % 1000).to_bytes(2, order) for n in range(300, 1400)])) is None


def test_names_bring_in_split_counters_toggles_and_other_steps(tmp_path):
    split = periodic(1, [[n % 4 << 6, n // 4 % 4 << 6, n * 37 % 251] for n in range(100)])
    dbc = message(1, "A", "AliveLow 6|2@1+", "AliveHigh 14|2@1+", length=3)
    assert counter_of(tmp_path, split, dbc) == {"signal": ["AliveLow", "AliveHigh"]}
    assert counter_of(tmp_path, traffic(range(100), 1), message(1, "A", "Toggle 16|1@1+")) == "Toggle"
    by_threes = traffic([3 * n for n in range(100)], 0x0F)
    assert counter_of(tmp_path, by_threes, message(1, "A", "MsgCnt 16|4@1+")) == {"signal": "MsgCnt", "step": 3}


def test_a_name_is_no_evidence(tmp_path):
    assert counter_of(tmp_path, periodic(1, noise(300)), message(1, "A", "COUNTER 16|4@1+")) is None


def test_a_counter_must_be_in_the_frames_of_every_length(tmp_path):
    payloads = [data for n in range(100) for data in ([0, n % 16], [0, n % 16][:1])[: 1 + (n % 10 == 0)]]
    assert counter_of(tmp_path, periodic(1, payloads)) is None


def test_one_jump_is_a_fault(tmp_path):
    outcome = learned(tmp_path, traffic([n for n in range(500) if n != 200], 0x0F), healthy=False)
    assert (outcome["0x001"]["counter"], outcome.faults) == ({"bits": "16-19"}, [("0x001", "counter")])


def test_a_logger_that_keeps_losing_frames_widens_the_step(tmp_path):
    frames = traffic([n for n in range(900) if n % 70 != 9], 0x0F)
    assert counter_of(tmp_path, frames) == {"bits": "16-19", "max_step": 3}


def test_of_two_equal_counters_in_an_idle_message_one_may_be_a_checksum(tmp_path):
    outcome = learned(tmp_path, periodic(1, [[0, (n + 3) % 16 << 4, 7, n % 16 << 4] for n in range(100)]))
    assert "counter" not in outcome["0x001"]
    assert "counter" in outcome.with_suggestions["0x001"]
