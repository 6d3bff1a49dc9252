"""`limphome check` on J1939 logs with multi-packet messages."""

import json

import pytest

from tests.j1939.support import (
    CONFIGURATION,
    NO_FAULT,
    THREE_FAULTS,
    alive,
    configuration,
    control,
    single,
    timed,
    transfer,
    write_log,
    write_monitors,
)

TORQUE = 'kind = "range", signal = "EC1.Torque", max = 2000'


def each_second(*seconds):
    return [frame for start_s, payloads in enumerate(seconds) for frame in timed(payloads, start_s)]


@pytest.fixture
def check(limphome, tmp_path):
    def run(frames, *monitors):
        log = write_log(tmp_path / "drive.log", frames)
        result = limphome("check", write_monitors(tmp_path, *monitors), log, "--strict", "--json")
        return result.exit_code, json.loads(result.stdout)

    return run


@pytest.mark.parametrize("destination", [0xFF, 0x21])
def test_a_signal_deep_in_a_multi_packet_message_is_checked(check, destination):
    def sent(torque_nm):
        announcement, *packets = transfer(configuration(torque_nm), 0, destination, CONFIGURATION)
        cts, ack = (control(destination, 0, *head, pgn=CONFIGURATION) for head in ((17, 6, 1), (19, 39, 0, 6)))
        return [announcement, *packets] if destination == 0xFF else [announcement, cts, *packets, ack]

    healthy = each_second(*[sent(1000)] * 5)
    status, found = check(healthy, alive("EC1", "1500 ms"), TORQUE)
    assert (status, found["frames"], found["messages"]["EC1"]["frames"]) == (0, len(healthy), 5)
    status, found = check(each_second(sent(1000), sent(2001)), alive("EC1", "1500 ms"), TORQUE)
    assert (status, [(dtc["monitor"], dtc["reason"]) for dtc in found["dtcs"]]) == (1, [("m1", "high")])


@pytest.mark.parametrize(
    ("third", "status"),
    [([single(NO_FAULT)], 0), (transfer(THREE_FAULTS), 1), (transfer(THREE_FAULTS)[::2], 1)],
    ids=["healthy", "three faults", "broken transfer"],
)
def test_a_dm1_that_grows_fails_strict_but_is_no_length_error(check, third, status):
    healthy = [[single(NO_FAULT)]] * 2
    exit_code, found = check(each_second(*healthy, third, *healthy), alive("DM1@0x00", "2500 ms"))
    assert (exit_code, found["dtcs"]) == (status, [])


@pytest.mark.posix("ptys")
def test_the_longest_message_reaches_a_board(limphome, tmp_path):
    from tests.hil.board.support import unix_board

    monitors = write_monitors(tmp_path, TORQUE, alive("EEC1", "1 s"))
    dbc = tmp_path / "truck.dbc"
    dbc.write_text(dbc.read_text().replace("EC1: 39", "EC1: 1785").replace("152|16", "14264|16"))
    longest = timed(transfer(bytes(1783) + b"\xd1\x07", pgn=CONFIGURATION), gap_s=0.001)
    log = write_log(tmp_path / "drive.log", longest + timed([(0x0CF00400, bytes(8))] * 25, gap_s=0.01))
    assert limphome("build", monitors, "-o", tmp_path / "bundle").exit_code == 0
    with unix_board(tmp_path / "bundle") as port:
        result = limphome("check", monitors, log, "--json", "--port", port)
    assert [dtc["snapshot"] for dtc in json.loads(result.stdout)["dtcs"]] == [{"EC1.Torque": 2001}]
