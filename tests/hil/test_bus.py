import random

import can
import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.dbc import EXTENDED
from limphome.errors import InputError, SetupError
from limphome.hil.bus.address import BusAddress
from limphome.hil.bus.codecs import FrameFormat, SerialCodec, SlcanCodec
from limphome.hil.bus.link import BusLink, Listener
from limphome.hil.bus.stamps import Stamper
from tests.hil.support import PATIENCE_S, Wire, needs_pty, quiet, virtual_address, wait_until

FRAMES = [(0x0D4, bytes(range(8))), (0x7FF, b""), (EXTENDED | 0x123, b"\xaa\xbb\r"), (EXTENDED | 0x1FFFFFFF, b"\x03")]
ids = st.integers(0, 0x7FF) | st.integers(0, 0x1FFFFFFF).map(lambda number: number | EXTENDED)
frame_lists = st.lists(st.tuples(ids, st.binary(max_size=8)), min_size=1, max_size=8)


def collect(listener, count):
    frames = []
    wait_until(lambda: frames.extend(listener.receive(0.05).frames) or len(frames) >= count)
    return [(frame_id, data) for _, _, frame_id, data in frames]


@needs_pty
@pytest.mark.parametrize("interface", ["slcan", "serial"])
def test_frames_cross_to_and_from_python_cans_own_driver(interface):
    options = {"sleep_after_open": 0} if interface == "slcan" else {}
    with (
        Wire() as wire,
        can.Bus(wire.ports[1], interface, **options) as theirs,
        BusLink(BusAddress(interface, wire.ports[0]), "a test", quiet) as ours,
    ):
        for frame_id, data in FRAMES:
            theirs.send(can.Message(arbitration_id=frame_id & ~EXTENDED, is_extended_id=frame_id > 0x7FF, data=data))
        assert collect(ours, len(FRAMES)) == FRAMES
        ours.send(FRAMES)
        heard = [wait_until(lambda: [m for m in [theirs.recv(0.1)] if m is not None])[0] for _ in FRAMES]
        assert [(m.arbitration_id | EXTENDED * m.is_extended_id, bytes(m.data)) for m in heard] == FRAMES
        assert ours.losses.damaged == 0


@pytest.mark.fuzz
@pytest.mark.parametrize("codec", [SlcanCodec, SerialCodec])
@given(frames=frame_lists, size=st.integers(1, 40))
def test_it_does_not_matter_where_the_reads_end(codec, frames, size):
    line, decoder = b"".join(codec().encode(*frame, FrameFormat.CLASSIC) for frame in frames), codec()
    assert [frame for at in range(0, len(line), size) for frame in decoder.decode(line[at : at + size])] == frames
    assert decoder.noise_at == []


@pytest.mark.fuzz
@pytest.mark.parametrize("codec", [SlcanCodec, SerialCodec])
@given(frames=frame_lists, noise=st.binary(max_size=300))
def test_noise_between_frames_costs_none_of_them(codec, frames, noise):
    line = b"".join(codec().encode(*frame, FrameFormat.CLASSIC) for frame in frames)
    decoded = codec().decode(line + noise + line * 4)
    assert decoded[: len(frames)] == frames
    # A binary frame has no checksum, so noise that looks like the start of one may swallow the next.
    kept = len(frames) * 4 - 2 * (codec is SerialCodec)
    assert decoded[-kept:] == (frames * 4)[-kept:]


def test_a_cut_off_slcan_frame_is_no_short_frame():
    codec = SlcanCodec()
    assert codec.decode(b"t0D480102\rt0D48010t1401FF\r") == [(0x140, b"\xff")]
    assert codec.noise_at == [0, 0]


def test_an_endless_slcan_line_takes_no_memory():
    codec = SlcanCodec()
    for _ in range(100):
        codec.decode(b"0" * 10_000)
    assert len(codec._rest) < 200
    assert codec.decode(b"t1401FF\r") == [(0x140, b"\xff")]


def test_slcan_carries_can_fd_and_ignores_the_adapters_stamps_and_replies():
    codec = SlcanCodec()
    line = b"z\r\a\rV1013\rt1401FF1A2B\rr1408\r" + codec.encode(0x20, bytes(range(64)), FrameFormat.FD_SWITCHED)
    assert codec.decode(line) == [(0x140, b"\xff"), (0x20, bytes(range(64)))]
    assert codec.noise_at == []


@needs_pty
def test_a_listener_carries_on_after_random_bytes_and_reports_being_unplugged():
    with Wire() as wire, Listener(wire.address(0)) as listener:
        wire.write(1, b"t1401AA\r" + random.Random(1).randbytes(500) + b"t1401BB\r")
        assert collect(listener, 2) == [(0x140, b"\xaa"), (0x140, b"\xbb")]
        assert listener.losses.damaged > 0
        wire.unplug()
        with pytest.raises(SetupError, match=f"slcan {wire.ports[0]}: the adapter failed or was unplugged"):
            listener.receive(PATIENCE_S)


def test_the_frames_before_a_bus_off_are_kept(monkeypatch):
    address = virtual_address()
    with Listener(address) as listener, BusLink(address, "a test", quiet) as link:
        link.send(FRAMES)
        monkeypatch.setattr(type(listener._driver.bus), "state", can.BusState.ERROR)
        assert len(listener.receive(0).frames) == len(FRAMES)
        with pytest.raises(SetupError, match="bus-off"):
            listener.receive(0)


def test_a_link_says_that_it_will_transmit_before_it_opens(tmp_path):
    said = []
    with pytest.raises(SetupError, match=r"cannot be opened.*plugged in"):
        BusLink(BusAddress("slcan", str(tmp_path / "absent")), "the plant", said.append)
    assert said == [f"Transmitting on slcan {tmp_path / 'absent'}: the plant."]


def test_python_cans_configuration_chooses_nothing(monkeypatch):
    monkeypatch.setenv("CAN_INTERFACE", "virtual")
    monkeypatch.setenv("CAN_CHANNEL", "elsewhere")
    for interface, channel in [("", "a"), ("virtual", ""), ("virtual", " ")]:
        with pytest.raises(InputError, match="name both"):
            BusAddress(interface, channel)
    with pytest.raises(InputError, match='the nearest is "virtual"'):
        Listener(BusAddress("virtaul", "a"))
    with pytest.raises(InputError, match="an option of its own"):
        BusAddress.parse("virtual", "a", None, ["channel=b"])


def test_stamps_that_agree_with_our_clock_survive_our_own_delay():
    stamper = Stamper()
    stamper.times_us(1, [500.0], 0, 1_000)
    assert stamper.times_us(3, [500.1, 500.2, 500.9], 1_000, 2_000_000) == ([101_000, 201_000, 901_000], True)


@pytest.mark.parametrize("stamps_s", [[0.0, 0.0], [9000.0, 9000.1], [float("nan"), 500.1], None])
def test_stamps_that_jump_or_are_absent_are_not_used(stamps_s):
    stamper = Stamper()
    stamper.times_us(1, [500.0], 0, 1_000)
    assert stamper.times_us(2, stamps_s, 1_000, 201_000) == ([101_000, 201_000], False)
