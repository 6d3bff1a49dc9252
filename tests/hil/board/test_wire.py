import base64
import math
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.codegen.device import wire
from limphome.codegen.device.server import Server

scalars = st.none() | st.integers(-(2**70), 2**70) | st.floats(allow_nan=False) | st.binary(max_size=200)
values = scalars | st.lists(scalars | st.lists(scalars, max_size=20), max_size=20)


def packed(*items):
    body = bytearray()
    for item in items:
        wire.pack(body, item)
    return bytes(body)


def answers(*lines):
    written = []
    server = Server(lambda: pytest.fail("no engine is wanted"), "digest", written.append)
    for line in lines:
        server.handle(line)
    return [wire.Reader(wire.unframe(wire.TO_HOST, line)[2]).value() for line in written]


def test_a_frame_is_as_described():
    body = packed([5, -300, b"\x03", None, 1.5])
    assert body.hex(" ") == "65 05 3c 12 41 03 80 a0 00 00 00 00 00 00 f8 3f"
    content = b"\x01\x07" + body
    line = b"#>" + base64.b64encode(content + zlib.crc32(content).to_bytes(4, "little")) + b"\n"
    assert wire.frame(wire.TO_BOARD, 256 + 7, body) == line
    assert wire.unframe(wire.TO_BOARD, line[:-1] + b"\r\n") == (1, 7, body)


@pytest.mark.fuzz
@given(st.lists(values, max_size=4), st.integers(0, 255))
def test_values_come_back_and_no_control_byte_is_sent(items, sequence):
    line = wire.frame(wire.TO_HOST, sequence, packed(*items))
    assert all(32 < byte < 127 for byte in line[:-1])
    reader = wire.Reader(wire.unframe(wire.TO_HOST, line)[2])
    assert repr([reader.value() for _ in items]) == repr(items)
    assert not reader.more()


def test_nan_and_numpys_numbers_are_carried():
    nan, *others = wire.Reader(packed([math.nan, np.int64(-3), np.float32(0.5), True])).value()
    assert math.isnan(nan) and repr(others) == "[-3, 0.5, 1]"


def test_every_changed_lost_or_added_byte_is_noticed():
    line = wire.frame(wire.TO_BOARD, 0, packed([0, 1, b"payload", 1000]))
    for index in range(len(line) - 1):
        damaged = [line[:index] + line[index + 1 :]]
        for byte in range(256):
            damaged += [line[:index] + bytes([byte]) + line[index + skip :] for skip in (0, 1)]
        for each in set(damaged) - {line}:
            with pytest.raises(ValueError):
                wire.unframe(wire.TO_BOARD, each)


@pytest.mark.fuzz
@given(st.binary() | st.binary(max_size=3).map(lambda start: start + b"\x61" * 2000))
def test_any_body_is_read_or_refused(body):
    reader = wire.Reader(body)
    try:
        value = reader.value()
    except ValueError:
        return
    assert repr(wire.Reader(packed(value)).value()) == repr(value)


@pytest.mark.fuzz
@given(st.lists(st.binary() | st.binary().map(lambda body: wire.frame(wire.TO_BOARD, 0, b"\x62\x00" + body))))
def test_the_server_refuses_any_noise_and_then_answers_a_greeting(noise):
    *refusals, greeting = answers(*noise, wire.frame(wire.TO_BOARD, 9, packed([wire.HELLO, b"token"])))
    assert [answer[0] for answer in refusals] == [wire.ERROR for line in noise if line.strip()]
    assert greeting == [wire.DONE, 0, [b"token", b"digest"]]


def test_the_server_refuses_another_version():
    line = wire.frame(wire.TO_BOARD, 0, packed([wire.HELLO, b""]), version=2)
    assert answers(line) == [[wire.ERROR, b"speaks another version of the link"]]
