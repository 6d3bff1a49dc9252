"""Multi-packet messages and DM1, as a listener gets them."""

import random
import secrets
import threading

import can
import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.dbc.j1939 import dm
from limphome.dbc.j1939.observer import Observer
from limphome.dbc.j1939.transport import broadcast_frames
from tests.j1939.support import (
    CODES,
    CONFIGURATION,
    DM1,
    DM2,
    EXTENDED,
    NO_FAULT,
    ONE_FAULT,
    THREE_FAULTS,
    control,
    other_node,
    other_stack,
    single,
    timed,
    transfer,
)

MESSAGE = bytes(range(20))
BAM = transfer(MESSAGE, pgn=CONFIGURATION)
RTS = transfer(MESSAGE, 0x00, 0xF9, CONFIGURATION)
ACK = control(0xF9, 0, 19, 20, 0, 3, pgn=CONFIGURATION)
OTHER = (0x0CF00400, bytes(8))


def cts(count, first):
    return control(0xF9, 0, 17, count, first, pgn=CONFIGURATION)


def abort(source, destination, pgn=CONFIGURATION):
    return control(source, destination, 255, 2, pgn=pgn)


def observe(frames, end_s=100):
    """The messages that come out, and the observer. The traffic began long before these frames."""
    observer = Observer()
    observer.take(timed([OTHER], -10)[0])
    messages = [message for frame in frames for message in observer.take(frame)]
    return [*messages, *observer.finish(end_s * 10**6)], observer


@pytest.mark.parametrize(
    "payloads",
    [
        pytest.param(BAM, id="broadcast"),
        pytest.param([*BAM[:3], (BAM[3][0], BAM[3][1][:7])], id="last packet without padding"),
        pytest.param([RTS[0], cts(3, 1), *RTS[1:], ACK], id="one window"),
        pytest.param([RTS[0], cts(2, 1), *RTS[1:3], *[cts(0, 255)] * 40, cts(1, 3), RTS[3], ACK], id="held open"),
        pytest.param([RTS[0], cts(3, 1), RTS[1], RTS[3], cts(1, 2), RTS[2], ACK], id="lost and sent again"),
        pytest.param([RTS[0], cts(3, 1), (RTS[1][0], b"\1" * 8), *RTS[2:], cts(1, 1), RTS[1], ACK], id="corrected"),
        pytest.param([RTS[0], cts(3, 1), *RTS[1:]], id="never acknowledged"),
        pytest.param([*RTS, *RTS[2:]], id="the receiver is not in the log"),
        pytest.param([RTS[0], cts(3, 1), abort(0xF9, 0, DM1), *RTS[1:], ACK], id="another PGN is aborted"),
    ],
)
def test_a_whole_transfer_comes_out_once(payloads):
    messages, observer = observe(timed(payloads))
    assert [message[1:] for message in messages] == [("can0", EXTENDED | 0x18FEE300, MESSAGE)]
    assert observer.warnings == []


def test_frames_that_the_controller_repeats_do_no_harm():
    frames = sorted(timed(BAM) + timed(BAM, 0.001))
    messages, observer = observe(frames)
    assert ([message[3] for message in messages], observer.warnings) == ([MESSAGE], [])


@pytest.mark.parametrize(
    ("payloads", "cause"),
    [
        ([BAM[0], *BAM[2:]], "missing or out of order"),
        ([BAM[0], BAM[2], BAM[1], BAM[3]], "missing or out of order"),
        ([*BAM[:2], (BAM[1][0], b"\1" * 8), *BAM[2:]], "missing or out of order"),
        (BAM[:3], "timed out"),
        ([*BAM[:3], *[OTHER] * 15, BAM[3]], "timed out"),
        (BAM[1:], "announcement was missing"),
        ([BAM[0], (BAM[1][0], BAM[1][1][:5]), *BAM[2:]], "too short"),
        ([(BAM[0][0], BAM[0][1][:7])], "too short"),
        ([control(0, 255, 32, 20, 0, 2), *BAM[1:]], "invalid"),
        ([control(0, 255, 32, 0, 0, 0)], "invalid"),
        ([RTS[0], abort(0xF9, 0)], "0xF9 aborted them with reason 2"),
        ([RTS[0], cts(3, 1), RTS[1], abort(0, 0xF9), *RTS[2:]], "0x00 aborted"),
        ([RTS[0], cts(3, 1), *RTS[1:], abort(0xF9, 0)], "0xF9 aborted"),
        ([RTS[0], cts(3, 1), RTS[1], RTS[3], ACK], "packets were missing"),
        ([RTS[0]], "timed out"),
    ],
)
def test_a_broken_transfer_is_counted_and_never_delivered(payloads, cause):
    messages, observer = observe(timed(payloads))
    assert messages == []
    assert cause in observer.warnings[0] and "from 0x00" in observer.warnings[0] and observer.warnings[0][-3:] == ": 1"


def test_two_broken_broadcasts_do_not_make_a_whole_one():
    later = transfer(MESSAGE[::-1], pgn=CONFIGURATION)
    messages, observer = observe(timed(BAM[:2]) + timed(later[2:], 1.1))
    assert (messages, observer.transport.broken.total()) == ([], 2)


@pytest.mark.parametrize(("second", "whole"), [(BAM[1:], 1), (BAM[2:], 1), (BAM[:2] + BAM, 2)])
def test_a_broken_broadcast_right_after_a_whole_one_is_counted(second, whole):
    messages, observer = observe(timed(BAM + second))
    assert (len(messages), observer.transport.broken.total()) == (whole, 1)


def test_a_transfer_that_the_log_cuts_is_told_apart_from_a_broken_one():
    observer = Observer()
    list(observer.tap(timed(BAM[2:] + BAM + BAM[:2])))
    observer.finish(400_000)
    assert (observer.added, observer.faults_unread) == (1, False)
    assert observer.warnings == ["J1939 transfers not read, as they were under way when listening began or ended: 2"]


@pytest.mark.parametrize(("before", "unread"), [([single(NO_FAULT)], True), (transfer(THREE_FAULTS), False)])
def test_a_dm1_that_the_end_cuts_off_may_be_the_first_with_faults(before, unread):
    assert observe(timed(before + transfer(THREE_FAULTS)[:2]), end_s=0)[1].faults_unread == unread


@pytest.mark.parametrize(("after", "unread"), [([], True), ([single(NO_FAULT)], False)])
def test_a_transfer_that_the_start_cuts_off_may_be_the_only_dm1(after, unread):
    observer = Observer()
    list(observer.tap(timed(transfer(THREE_FAULTS)[1:] + after)))
    assert observer.faults_unread == unread


@given(st.randoms(use_true_random=False))
def test_transfers_of_other_routes_and_channels_interleave(generator):
    routes = [(c, s, d) for c in ("a", "b") for s, d in ((0, 0xFF), (0, 3), (3, 0), (3, 0xFF), (0, 4))]
    sent = {route: random.Random(str(route)).randbytes(generator.randint(9, 40)) for route in routes}
    queues = {route: transfer(message, *route[1:], pgn=0xEF00) for route, message in sent.items()}
    turns = [route for route, queue in queues.items() for _ in queue]
    generator.shuffle(turns)
    frames = [timed([queues[route].pop(0)], place / 100, channel=route[0])[0] for place, route in enumerate(turns)]
    observer = Observer()
    out = [frame for half in (frames[:9], frames[9:]) for frame in observer.tap(half)]
    assert [frame for frame in out if len(frame[3]) == 8] == frames and observer.added == len(routes)
    assert {(c, i & 0xFF, i >> 8 & 0xFF): data for _, c, i, data in out if len(data) > 8} == sent


def test_other_protocols_on_the_same_ids_raise_no_warning():
    assert observe(timed([(0x04EB1234, MESSAGE[:8]), (0x04EC1234, b"\x20" * 8)], gap_s=2))[1].warnings == []


def test_a_flood_takes_bounded_memory_and_is_all_counted():
    observer = Observer()
    list(observer.tap(timed([transfer(MESSAGE, n & 0xFF, n >> 8)[0] for n in range(5000)], gap_s=0)))
    transport = observer.transport
    assert len(transport.transfers) == 1024
    observer.finish(10**7)
    assert transport.broken.total() + transport.broken_unlisted == 5000
    assert len(transport.broken) == 1024 and len(observer.warnings) == 21


@given(st.lists(st.tuples(st.sampled_from([0x1CECFF00, 0x1CEBFF00, 0x1CEC00F9, 0x18FECA00]), st.binary(max_size=9))))
def test_noise_is_survived(payloads):
    messages, observer = observe(timed(BAM[:1] + payloads + BAM))
    assert messages[-1][3] == MESSAGE or observer.warnings


def test_each_node_has_its_faults_with_their_times():
    told = []
    observer = Observer()
    observer.on_fault = lambda report: told.append(report.text())
    frames = [
        *timed([single(NO_FAULT), single(NO_FAULT, 0x21), single(ONE_FAULT, 0, DM2)]),
        *timed(transfer(THREE_FAULTS), 1),
        *timed(transfer(THREE_FAULTS), 2),
        *timed([single(ONE_FAULT)], 3),
        *timed([single(NO_FAULT)], 4, channel="can1"),
    ]
    list(observer.tap(frames))
    engine, earlier, cab, other_bus = observer.reports
    assert [report.active for report in observer.reports] == [True, False, False, False]
    assert (earlier.name, cab.source, other_bus.channel) == ("DM2", 0x21, "can1")
    listed = engine.to_json(origin_us=1_000_000)
    assert [tuple(fault.values()) for fault in listed["faults"]] == [
        *((*code, False, 0.1, 1.1, False) for code in CODES),
        (110, 0, 3, False, 2.0, 2.0, True),
    ]
    assert (listed["lamps"], listed["lamps_seen"]) == (["red_stop"], ["malfunction", "amber_warning", "red_stop"])
    assert len(told) == 3 and told[0].endswith("previously active faults (DM2): SPN 110 FMI 0; lamps: red stop")


@pytest.mark.parametrize(
    ("text", "codes", "cut_short"),
    [
        ("00ff00000000", [], False),
        ("00ffffffffffffff", [], False),
        ("ffff0000007f0000", [], False),
        ("00ff6e000083ffff", [dm.Code(110, 0, 3, old_format=True)], False),
        ("00ff6e000003 00000000 ffff", [dm.Code(110, 0, 3)], False),
        ("00ff6e000003 54000905 be00", [dm.Code(110, 0, 3), dm.Code(84, 9, 5)], True),
        ("00ff6e00", [], True),
        ("", [], True),
    ],
)
def test_the_spellings_of_a_dm1(text, codes, cut_short):
    assert (dm.decode(bytes.fromhex(text)), dm.is_cut_short(bytes.fromhex(text))) == (([], codes), cut_short)


@given(st.integers(1, (1 << 19) - 2), st.integers(0, 31), st.integers(0, 126), st.integers(0, 3))
def test_the_layout_is_that_of_another_stack(spn, fmi, count, lamp):
    j1939 = other_stack()
    theirs, ours = [("pl", "protect"), ("awl", "amber_warning"), ("rsl", "red_stop"), ("mil", "malfunction")][lamp]
    data = bytes(j1939.DtcLamp().get_data({theirs: j1939.DtcLamp.ON}))
    data += j1939.DTC(spn=spn, fmi=fmi, oc=count).dtc.to_bytes(4, "little")
    assert dm.encode([ours], [dm.Code(spn, fmi, count)]) == data
    assert dm.decode(data) == ([ours], [dm.Code(spn, fmi, count)])


def test_the_longest_broadcast_is_sent_as_it_is_read():
    message = random.Random(1).randbytes(1785)
    assert broadcast_frames(DM1, 7, message) == [frame[2:] for frame in timed(transfer(message, 7))]
    assert observe(timed(transfer(message, 7)))[0][0][3] == message


@pytest.mark.parametrize("destination", [0xFF, 0x20])
def test_transfers_between_nodes_of_another_stack_are_read(destination):
    channel, message, arrived = secrets.token_hex(8), random.Random(2).randbytes(45), threading.Event()
    with (
        can.Bus(interface="virtual", channel=channel) as wire,
        other_node(channel, 0x10, max_cmdt_packets=3) as sender,
        other_node(channel, 0x20, max_cmdt_packets=3) as receiver,
    ):
        receiver.subscribe(lambda *_: arrived.set())
        sender.send_pgn(0, 0xEF, destination, 6, list(message))
        assert arrived.wait(60)
        payloads = [(frame.arbitration_id, bytes(frame.data)) for frame in iter(lambda: wire.recv(0), None)]
    messages, observer = observe(timed(payloads))
    assert [each[2:] for each in messages] == [(EXTENDED | 0x18EF0010 | destination << 8, message)]
    assert observer.warnings == []
