"""`limphome dtc list` on J1939: recordings, nodes of another stack, and nodes that misbehave."""

import gzip
import json
import secrets

import can
import pytest

from limphome.errors import SetupError
from limphome.hil.bus.link import ReceivedBatch
from limphome.hil.diag.j1939 import ServiceTool
from tests.j1939.support import (
    CODES,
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
    write_log,
)

FAULTY = timed([single(NO_FAULT, 0x21), *transfer(THREE_FAULTS), single(ONE_FAULT, 0x21, DM2)], 1000)
MANY = b"\x04\xff" + b"".join(bytes([spn, 0, 3, 1]) for spn in range(1, 41))


def listed(result):
    return {
        (each["source_address"], each["message"]): [(f["spn"], f["fmi"], f["occurrences"]) for f in each["faults"]]
        for each in json.loads(result.stdout)["j1939"]
    }


@pytest.mark.parametrize("suffix", ["log", "asc", "blf", "csv", "log.gz"])
def test_a_recording_in_any_format_gives_each_nodes_faults(limphome, tmp_path, suffix):
    path = tmp_path / f"truck.{suffix}"
    if suffix == "log.gz":
        path.write_bytes(gzip.compress(write_log(tmp_path / "plain", FAULTY).read_bytes()))
    else:
        with can.Logger(path) as logger:
            for time_us, _, frame_id, data in FAULTY:
                logger(can.Message(timestamp=time_us / 1e6, arbitration_id=frame_id ^ EXTENDED, data=data))
    result = limphome("dtc", "list", path, "--json")
    assert result.exit_code == 1
    assert listed(result) == {(0, "DM1"): CODES, (0x21, "DM1"): [], (0x21, "DM2"): [(110, 0, 3)]}
    assert json.loads(result.stdout)["j1939"][0]["faults"][0]["first_seen_s"] == pytest.approx(0.15, abs=1e-3)


def test_the_table_says_what_is_still_active(limphome, tmp_path):
    log = write_log(tmp_path / "a.log", FAULTY + timed([single(THREE_FAULTS[:6])], 1001))
    lines = [" ".join(line.split()) for line in limphome("dtc", "list", log).stdout.splitlines()]
    assert "0x00 active 190 2 erratic or incorrect 1 0.150 1.000" in lines
    assert "0x00 was active 84 9 abnormal update rate 5 0.150 0.150" in lines
    assert "0x21 previously active 110 0 above normal, most severe 3 0.200 0.200" in lines


HEALTHY = [single(NO_FAULT), single(NO_FAULT, 0x21)]


@pytest.mark.parametrize(
    ("payloads", "options", "status", "words"),
    [
        (HEALTHY, [], 0, 'node 0x21 on "can0" reports no active fault'),
        ([*HEALTHY, single(ONE_FAULT)], ["--node", "33"], 0, "no active fault"),
        ([*HEALTHY, single(ONE_FAULT)], ["--node", "0", "--node", "3"], 1, "no J1939 DM1 came from 0x03"),
        (HEALTHY, ["--node", "0x03"], 2, "no J1939 DM1 came from 0x03"),
        ([(0x0CF00400, bytes(8))], [], 2, "no J1939 DM1 came from any node"),
        ([single(NO_FAULT, 0, DM2)], [], 2, "no J1939 DM1 came from any node"),
        (HEALTHY + transfer(THREE_FAULTS)[::2], [], 2, "from 0x00 could not be read"),
        (HEALTHY + transfer(THREE_FAULTS)[:2], [], 2, "from 0x00 could not be read"),
        ([*HEALTHY, single(ONE_FAULT[:4])], [], 2, "end inside a DTC: 1"),
        (HEALTHY + transfer(THREE_FAULTS, pgn=65260)[::2], [], 0, "transfers of PGN 65260 from 0x00"),
        (HEALTHY, ["--node", "0xFF"], 2, "no address of a J1939 node"),
        (HEALTHY, ["--passive"], 2, "does not apply to a recording"),
        (HEALTHY, ["--all"], 2, "does not apply to J1939"),
    ],
)
def test_no_fault_is_said_only_where_it_is_known(limphome, tmp_path, payloads, options, status, words):
    result = limphome("dtc", "list", write_log(tmp_path / "a.log", timed(payloads)), *options)
    assert result.exit_code == status and words in result.stdout + result.stderr
    assert status != 2 or result.stdout == ""


@pytest.mark.parametrize(
    ("content", "words"), [(b"\x89LHM\x01broken", "memory is damaged"), (b"\xff" * 99, "no saved fault memory")]
)
def test_a_damaged_memory_is_not_taken_for_a_recording(limphome, tmp_path, content, words):
    (tmp_path / "faults.bin").write_bytes(content)
    assert words in limphome("dtc", "list", tmp_path / "faults.bin").stderr


@pytest.fixture
def channel():
    return secrets.token_hex(8)


@pytest.fixture
def list_bus(limphome, channel):
    return lambda *options: limphome("dtc", "list", "-i", "virtual", "-c", channel, "--j1939", "--json", *options)


def answer_requests(node, messages):
    """A request to the node alone is answered by RTS and CTS, and one to all by BAM."""

    def answer(asker, destination, pgn):
        data = list(messages[pgn])
        if destination == 0xFF or len(data) <= 8:
            node.send_pgn(0, pgn >> 8, pgn & 0xFF, 6, data)
        else:
            # can-j1939 opens a connection only for a PDU1 group, so the group in its RTS is set on the way out.
            link = node._ecu.j1939_dll
            send = link._J1939_21__send_message
            link._J1939_21__send_message = lambda i, x, d: send(i, x, [*d[:5], *pgn.to_bytes(3, "little")])
            node.send_pgn(0, 0xEF, asker, 6, data)
            link._J1939_21__send_message = send

    node.subscribe_request(answer)


def test_a_node_of_another_stack_is_asked_and_its_transfer_acknowledged(list_bus, channel):
    with can.Bus(interface="virtual", channel=channel) as wire, other_node(channel, 3, max_cmdt_packets=10) as node:
        answer_requests(node, {DM1: ONE_FAULT, DM2: MANY})
        result = list_bus("--node", "3", "--timeout", 60)
        answers = [bytes(m.data) for m in iter(lambda: wire.recv(0), None) if m.arbitration_id == 0x1CEC03F9]
    assert (result.exit_code, json.loads(result.stdout)["warnings"]) == (1, [])
    assert listed(result) == {(3, "DM1"): [(110, 0, 3)], (3, "DM2"): [(spn, 3, 1) for spn in range(1, 41)]}
    heads = [(17, 10, 1), (17, 10, 11), (17, 4, 21), (19, 162, 0, 24)]
    assert answers == [control(0xF9, 3, *head, pgn=DM2)[1] for head in heads]


def test_all_nodes_are_found_and_a_silent_one_is_named(list_bus, channel):
    with other_node(channel, 3) as gearbox, other_node(channel, 0x21) as cab, other_node(channel, 0x30):
        answer_requests(gearbox, {DM1: THREE_FAULTS, DM2: NO_FAULT})
        answer_requests(cab, {DM1: NO_FAULT, DM2: THREE_FAULTS})
        result = list_bus("--timeout", 1.5)
    assert listed(result) == {(3, "DM1"): CODES, (3, "DM2"): [], (0x21, "DM1"): [], (0x21, "DM2"): CODES}
    assert "DM1 of 0x30 is not known: no answer" in result.stderr


def test_listening_sends_nothing(list_bus, channel):
    with can.Bus(interface="virtual", channel=channel) as wire, other_node(channel, 3) as node:
        faults = [{"spn": 190, "fmi": 2, "oc": 1}, {"spn": 520200, "fmi": 9, "oc": 7}]
        other_stack().Dm1(node).start_send(lambda: ({"awl": 1}, faults), 0.3)
        result = list_bus("--passive", "--node", "3", "--timeout", 60)
        senders = {frame.arbitration_id & 0xFF for frame in iter(lambda: wire.recv(0), None)}
    assert (result.exit_code, listed(result), senders) == (1, {(3, "DM1"): [(190, 2, 1), (520200, 9, 7)]}, {3})


def test_an_address_that_is_taken_is_not_used(list_bus, channel):
    with other_node(channel, 0xF9):
        result = list_bus("--timeout", 60)
    assert result.exit_code == 2 and "0xF9 already" in result.stderr


@pytest.mark.parametrize("options", [(), ("--passive",), ("--node", "0")])
def test_a_silent_bus_is_an_error(list_bus, options):
    result = list_bus("--timeout", 0.01, *options)
    assert (result.exit_code, result.stdout) == (2, "") and "no J1939 frame came at all" in result.stderr


class Script:
    """A link in simulated time. Node 0 gives the next of `replies` for each frame that the tool sends to it."""

    name = ""

    def __init__(self, *replies, echo=False):
        self.heard = []
        self._replies, self._echo = list(replies), echo
        self._coming, self._now_us = [], 0

    def send(self, frames):
        for frame_id, data in frames:
            self._coming += [(frame_id, data)] * self._echo
            if frame_id & 0xFFFF == 0x00F9:
                self.heard.append(data[:3].hex())
                self._coming += self._replies.pop(0) if self._replies else []

    def receive(self, timeout_s):
        since_us, self._now_us = self._now_us, self._now_us + round(timeout_s * 1e6)
        frames, self._coming = timed(self._coming, self._now_us / 1e6, 0, ""), []
        return ReceivedBatch(frames, since_us, self._now_us, True)


def reply(code, pgn):
    return 0x18E8FF00, bytes([code, 255, 255, 255, 0xF9]) + pgn.to_bytes(3, "little")


LONG = transfer(MANY[:22], 0, 0xF9)
NO_DM2 = [reply(1, DM2)]


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize(
    ("replies", "heard"),
    [
        pytest.param([LONG[:1], [LONG[1], *LONG[3:]], [LONG[2]], []], "110401 110102 131600", id="a packet is lost"),
        pytest.param([LONG[:1], LONG[1:4], LONG[4:], []], "110401 110104 131600", id="the last packet is lost"),
        pytest.param([[reply(3, DM1)], LONG[:1], LONG[1:], []], "cafe00 110401 131600", id="busy at first"),
        pytest.param(
            [LONG[:1], [], [], [], [], LONG[:1], LONG[1:], []],
            "110401 110401 110401 ff03ff cafe00 110401 131600",
            id="stalls, is aborted and is asked again",
        ),
        pytest.param(
            [transfer(MANY, 0, 0xF9, 65260)[:1], LONG[:1], LONG[1:], []], "ff02ff 110401 131600", id="another PGN first"
        ),
    ],
)
def test_the_tool_gets_the_message_from_a_node_in_trouble(replies, heard, echo):
    link = Script(*replies, NO_DM2, echo=echo)
    tool = ServiceTool(link, 0xF9)
    tool.read({0}, 2_000_000)
    assert " ".join(link.heard) == f"cafe00 {heard} cbfe00"
    assert list(tool.observer.reports[0].faults) == [(spn, 3) for spn in range(1, 6)]
    assert tool.unanswered({0}) == {(0, DM2): "not supported"}


def test_the_tool_gives_up_its_address_to_a_node_that_claims_it():
    with pytest.raises(SetupError, match="0xF9 already"):
        ServiceTool(Script([(0x18EEFFF9, bytes(8))]), 0xF9).read({0}, 2_000_000)
