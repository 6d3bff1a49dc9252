"""The ECU's side against bytes worked out from the services' layouts; the tester and udsoncan meet it elsewhere."""

import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.dbc import EXTENDED
from limphome.hil.diag import uds
from limphome.hil.diag.dm1 import Dm1Sender
from limphome.hil.diag.responder import Responder
from limphome.hil.diag.transport import parse_id, parse_ids
from limphome.monitor import verdict
from limphome.monitor.memory import FaultMemory


class Device:
    """P2138-00 is confirmed, U0121-87 is pending, and P0122-00 has passed."""

    name = "ecu"

    def __init__(self):
        self.memory = FaultMemory([0x213800, 0xC12187, 0x012200], confirm_cycles=2)
        self.memory.failed(0, 5, verdict.MISMATCH)
        self.memory.start_cycle()
        self.memory.passed(0)
        self.memory.failed(0, 6, verdict.MISMATCH)
        self.memory.failed(1, 7, verdict.TIMEOUT)
        self.memory.passed(2)
        self.clear = self.memory.clear
        self.resets = 0

    def snapshot(self, event):
        return [(0x0100, 1.5), (0x1002, math.inf), (0x1003, -1e300)]

    def reset(self):
        self.resets += 1

    def routine(self, identifier, argument):
        return argument[::-1]


@pytest.mark.parametrize(
    ("asked", "answer"),
    [
        ("10 03", "50 03 07d0 01f4"),
        ("10 02", "7f 10 12"),
        ("10", "7f 10 13"),
        ("10 01 00", "7f 10 13"),
        ("3e 00", "7e 00"),
        ("3e 80", None),
        ("3e 81", "7f 3e 12"),
        ("11 01", "51 01"),
        ("11 04", "7f 11 12"),
        ("14 ffffff", "54"),
        ("14 213800", "54"),
        ("14 999999", "7f 14 31"),
        ("14 ffff", "7f 14 13"),
        ("19 01 08", "59 01 ff 01 0001"),
        ("19 02 04", "59 02 ff 213800 af c12187 27"),
        ("19 02 00", "59 02 ff"),
        ("19 02", "7f 19 13"),
        ("19 0a", "59 0a ff 213800 af c12187 27 012200 00"),
        ("19 03", "7f 19 12"),
        ("19 04 213800 ff", "59 04 213800 af 01 03 0100 3fc00000 1002 7f800000 1003 ff800000"),
        ("19 04 012200 01", "59 04 012200 00"),
        ("19 04 213800 02", "7f 19 31"),
        ("19 04 999999 01", "7f 19 31"),
        ("19 06 213800 ff", "59 06 213800 af 01 02 02 00 03 07"),
        ("19 06 c12187 01", "59 06 c12187 27 01 01"),
        ("19 06 213800 04", "7f 19 31"),
        ("22 f190", "7f 22 31"),
        ("22 f186 f190 f197", "62 f186 01 f197 6563 75"),
        ("22 f1", "7f 22 13"),
        ("27 01", "7f 27 11"),
        ("31 01 f000", "7f 31 7f"),
        ("7f 19 12", None),
    ],
)
def test_uds(asked, answer):
    assert uds.UdsServer(Device()).answer(bytes.fromhex(asked)) == (answer and bytes.fromhex(answer))


def test_clearing_one_dtc_leaves_the_others():
    device = Device()
    uds.UdsServer(device).answer(bytes.fromhex("14 213800"))
    assert list(device.memory.status) == [0x50, 0x27, 0x00]


def test_a_suppressed_request_is_still_carried_out():
    device = Device()
    assert uds.UdsServer(device).answer(b"\x11\x81") is None
    assert device.resets == 1


def test_the_extended_session_lasts_while_a_tester_is_present():
    times_s = [0.0]
    server = uds.UdsServer(Device(), lambda: times_s[0])
    server.answer(b"\x10\x03")
    for times_s[0] in (4.0, 8.0):
        server.answer(b"\x3e\x80")
    assert server.answer(bytes.fromhex("31 01 f000 0102")) == bytes.fromhex("71 01 f000 0201")
    times_s[0] = 13.1
    assert server.answer(bytes.fromhex("31 01 f000")) == bytes.fromhex("7f 31 7f")


def test_a_list_too_long_for_the_transport_is_refused():
    device = Device()
    device.memory = FaultMemory(range(1, 1100))
    assert uds.UdsServer(device).answer(b"\x19\x0a") == bytes.fromhex("7f 19 14")


@pytest.mark.parametrize(
    ("frame", "answer"),
    [
        ("01 03 000000000000", "04 43 01 2138 cccccc"),
        ("01 07", "06 47 02 2138 c121 cc"),
        ("01 04", "01 44 cccccccccccc"),
        ("02 01 00", None),
        ("02 03 00", None),
        ("03 22 f190", None),
        ("02 19 02", "03 7f 19 13 cccccccc"),
        ("10 08 19 02 ff 000000", None),
    ],
)
def test_requests_to_every_ecu(frame, answer):
    frames = Responder(Device(), 0x7E0, 0x7E8).take(0x7DF, bytes.fromhex(frame))
    assert frames == ([(0x7E8, bytes.fromhex(answer))] if answer else [])


def test_a_long_response_waits_for_flow_control_and_gives_way_to_a_new_request():
    responder = Responder(Device(), 0x7E0, 0x7E8)
    assert responder.take(0x7E0, b"\x02\x19\x0a") == [(0x7E8, bytes.fromhex("100f 590aff 213800"))]
    assert responder.poll() == []
    assert responder.take(0x7E0, b"\x02\x3e\x00") == [(0x7E8, bytes.fromhex("02 7e00 cccccccccc"))]


requests = st.builds(
    lambda service, sub, code, rest: bytes([service, sub]) + code + rest,
    st.sampled_from([0x03, 0x04, 0x07, 0x10, 0x11, 0x14, 0x19, 0x22, 0x31, 0x3E]),
    st.integers(0, 11) | st.integers(0, 255),
    st.sampled_from([b"", b"\x21\x38\x00", b"\xff\xff"]),
    st.binary(max_size=2),
) | st.binary(max_size=40)


@pytest.mark.fuzz
@given(st.lists(requests, max_size=10))
def test_any_request_gets_its_own_response_or_none(asked):
    server = uds.UdsServer(Device())
    for request in asked:
        response = server.answer(request)
        if response is None:
            assert not request or request[0] & 0x40 or request[1] & 0x80
        else:
            assert response[0] == request[0] + 0x40 or (response[:2], len(response)) == (b"\x7f" + request[:1], 3)


@pytest.mark.fuzz
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0x7E0, 0x7DF]),
            st.binary(max_size=12)
            | requests.map(lambda request: bytes([len(request)]) + request[:7])
            | st.builds(lambda kind, rest: bytes([kind]) + rest, st.integers(0x10, 0x32), st.binary(max_size=7)),
        ),
        max_size=20,
    )
)
def test_after_any_frames_the_ecu_still_answers(frames):
    responder = Responder(Device(), 0x7E0, 0x7E8)
    for frame in frames:
        assert all(frame_id == 0x7E8 and len(data) == 8 for frame_id, data in responder.take(*frame))
    assert responder.take(0x7E0, b"\x02\x3e\x00")[-1] == (0x7E8, bytes.fromhex("02 7e00 cccccccccc"))


def dm1_frames(memory, until_ms, spns=None):
    sender = Dm1Sender(0x21, spns or {})
    return [(ms, id_ ^ EXTENDED, data.hex()) for ms in range(until_ms) for id_, data in sender.due(ms * 1000, memory)]


def test_dm1_without_a_dtc_and_with_one():
    memory = FaultMemory([1])
    assert dm1_frames(memory, 1001) == [(ms, 0x18FECA21, "00ff00000000ffff") for ms in (0, 1000)]
    memory.failed(0, 0, verdict.SHORT_TO_GROUND)
    assert dm1_frames(memory, 1, {0: 91}) == [(0, 0x18FECA21, "04ff5b000401ffff")]


def test_dm1_with_several_dtcs_uses_the_broadcast_transport():
    frames = dm1_frames(Device().memory, 999, {0: 91})
    assert [frame[:2] for frame in frames] == [(0, 0x1CECFF21), (50, 0x1CEBFF21), (100, 0x1CEBFF21)]
    assert frames[0][2] == "200a0002ffcafe00"
    message = bytes.fromhex(frames[1][2][2:] + frames[2][2][2:])
    dtcs = [(low | (mixed >> 5) << 16, mixed & 31, n) for low, mixed, n in struct.iter_unpack("<HBB", message[2:10])]
    assert dtcs == [(91, 2, 2), (520193, 9, 1)]


def test_ids():
    assert [parse_id(text) for text in ("0x7E0", "7e0", 0x7E0, "000007E0")] == [0x7E0] * 3 + [0x7E0 | EXTENDED]
    assert parse_ids(0x7E0, None)[1] == 0x7E8
    assert parse_ids("18DA10F1", None)[1] == parse_id("18DAF110")
    for text in ("", "-1", "0x20000000", "seven", True):
        with pytest.raises(ValueError, match="no CAN id"):
            parse_id(text)
