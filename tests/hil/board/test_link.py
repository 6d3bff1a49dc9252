"""A link that is at fault ends in a message, never in a result."""

import itertools
import os
import zipfile
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.codegen.bundle import read_bundle
from limphome.codegen.device import wire
from limphome.errors import SetupError
from limphome.hil.board import BoardEngine, write_bundle
from limphome.hil.board.link import Link
from limphome.spec import load_plan
from tests.hil.board.conftest import SMALL
from tests.hil.board.support import micropython, pty, spoiled, unix_board, unix_repl
from tests.micropython.ports import ROOT

PATIENT = {"timeout_s": 100}


class Fault:
    """Passes lines on as they are, but for the first after `arm`."""

    change = None

    def arm(self, change):
        self.change = change

    def __call__(self, line):
        change, self.change = self.change, None
        return change(line) if change else line


@pytest.fixture(scope="module")
def board(small_bundle):
    with unix_board(small_bundle) as port:
        yield port


def works(plan, port):
    with BoardEngine(plan, port, **PATIENT) as engine:
        engine.receive(0, b"\x03", 0)
        return engine.counts(0) == (1, 0, 0, 0, 0)


@pytest.mark.parametrize("direction", ["to_board", "to_host"])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda line: line[:5] + bytes([line[5] ^ 1]) + line[6:], "noise on the link"),
        (lambda line: line[:7] + b"\n", "noise on the link"),
        (lambda line: b"\xff\x00 MicroPython v1.28\r\n" + line, "noise on the link"),
        (lambda line: line + line, "twice"),
    ],
    ids=["flipped", "cut", "text", "doubled"],
)
def test_damage_is_an_error_for_good_and_the_next_connection_works(small, board, direction, change, words):
    fault = Fault()
    with spoiled(board, **{direction: fault}) as port:
        with BoardEngine(small, port, **PATIENT) as engine:
            fault.arm(change)
            with pytest.raises(SetupError, match=words):
                engine.advance(0)
                engine.advance(1)
            for question in ("level", "memory"):
                with pytest.raises(SetupError, match=words):
                    getattr(engine, question)
        assert works(small, port)


def test_a_lost_event_is_noticed(small, board):
    fault = Fault()
    with spoiled(board, to_host=fault) as port, BoardEngine(small, port, **PATIENT) as engine:
        engine.advance(0)
        fault.arm(lambda line: b"")
        with pytest.raises(SetupError, match="was lost"):
            engine.advance(1000)


@pytest.mark.fuzz
@given(noise=st.binary(min_size=1, max_size=60), place=st.integers(1, 12), to_board=st.booleans())
def test_any_bytes_within_a_frame_are_noticed(small, board, noise, place, to_board):
    fault = Fault()
    call = bytearray()
    wire.pack(call, [wire.RESTART])
    with (
        spoiled(board, **{"to_board" if to_board else "to_host": fault}) as port,
        closing(Link(port, baudrate=115200, **PATIENT)) as link,
    ):
        link.greet()  # which also shows that the last example's noise is overcome
        fault.arm(lambda line: line[:place] + noise + line[place:])
        with pytest.raises(SetupError, match="noise on the link"):
            list(link.exchange(call))


def test_connecting_skips_a_boot_message_a_half_line_and_old_answers(small, board):
    stale = bytearray()
    wire.pack(stale, (wire.DONE, 0, (b"????", b"another digest")))
    to_host, to_board = Fault(), Fault()
    to_host.arm(lambda line: b"\x00\xffrst:0x1\r\n" + wire.frame(wire.TO_HOST, 0, stale) + line)
    to_board.arm(lambda line: b"#>AQ" * 3000 + line)
    with spoiled(board, to_host=to_host, to_board=to_board) as port:
        assert works(small, port)


def test_a_board_that_is_still_starting_is_greeted_again(small, board):
    count = itertools.count()
    with spoiled(board, to_board=lambda line: line if next(count) > 1 else b"") as port:
        assert works(small, port)


def test_a_board_that_stops_answering(small, small_bundle):
    with pty() as (end, port), micropython([small_bundle / "main.py"], end) as process:
        engine = BoardEngine(small, port, batched=True, **PATIENT)
        process.kill()
        process.wait()
        engine._link._timeout_s = 0.2
        engine.advance(0)
        with engine, pytest.raises(SetupError, match="stopped answering"):
            engine.flush()


def test_a_board_that_is_unplugged(small, board):
    with spoiled(board) as port:
        engine = BoardEngine(small, port, **PATIENT)
    with engine, pytest.raises(SetupError, match="has gone"):
        engine.advance(0)


def test_a_board_that_has_restarted(small, small_bundle):
    with pty() as (end, port):
        with micropython([small_bundle / "main.py"], end):
            engine = BoardEngine(small, port, **PATIENT)
        with engine, micropython([small_bundle / "main.py"], end), pytest.raises(SetupError, match="has restarted"):
            engine.advance(0)


def test_a_board_with_another_limit_is_refused(small, board, tmp_path):
    other = tmp_path / "monitors.toml"
    other.write_text(small.path.read_text().replace("50 ms", "51 ms"))
    with pytest.raises(SetupError, match="runs other monitors"):
        BoardEngine(load_plan(other), board, **PATIENT)


def test_a_board_with_another_version_of_the_link_is_refused(small, board):
    with (
        spoiled(board, to_host=lambda line: wire.frame(wire.TO_HOST, 0, b"?", version=2)) as port,
        pytest.raises(SetupError, match="speaks version 2 of the link"),
    ):
        BoardEngine(small, port, **PATIENT)


def test_a_board_with_too_little_ram_says_so(every_kind, tmp_path):
    write_bundle(every_kind, tmp_path)
    with unix_board(tmp_path, heap="60k") as port, pytest.raises(SetupError, match="out of memory"):
        BoardEngine(every_kind, port, **PATIENT)


def test_a_wrong_call_is_reported(small, board):
    with BoardEngine(small, board, **PATIENT) as engine, pytest.raises(SetupError, match="step needs 0 samples"):
        engine.step(0, [1])
    with BoardEngine(small, board, **PATIENT) as engine, pytest.raises(SetupError, match="longer than"):
        engine.receive(0, bytes(3000), 0)


class Uart:
    """The input buffer of a board that is as slow as can be: it is emptied only just before each answer."""

    room_bytes, dropped_bytes = 259, 0

    def to_board(self, line):
        kept = line[: self.room_bytes]
        self.room_bytes -= len(kept)
        self.dropped_bytes += len(line) - len(kept)
        return kept + b"\n" * (kept != line)  # the line's end, so that the test need not wait for a timeout

    def to_host(self, line):
        self.room_bytes = 259
        return line


@pytest.mark.parametrize("batched", [False, True])
def test_no_call_overruns_a_uart(tmp_path, batched):
    inputs = "".join(f'[[input]]\nname = "in{n}"\n' for n in range(200))
    ranges = "".join(f'[[monitor]]\nname = "m{n}"\nkind = "range"\nsignal = "in{n}"\nmax = 500\n' for n in (0, 199))
    (tmp_path / "monitors.toml").write_text(SMALL + inputs + ranges)
    plan, uart = load_plan(tmp_path / "monitors.toml"), Uart()
    with (
        unix_board(write_bundle(plan, tmp_path / "bundle").folder, heap="1M") as port,
        spoiled(port, to_board=uart.to_board, to_host=uart.to_host) as near,
        BoardEngine(plan, near, batched=batched, **PATIENT) as board,
    ):
        lengths = [*[8] * 50, *range(160, 190), *range(340, 365), 1785]  # around one line and two, and J1939's longest
        for engine in (board, host := plan.engine()):
            for length in lengths:
                engine.receive(0, bytes(length), 0)
            engine.step(1, [3.25 * n for n in range(200)])
        assert (board.counts(0), board.values) == (host.counts(0), host.values)
        assert board.memory.status == host.memory.status
    assert (host.counts(0)[0], uart.dropped_bytes) == (len(lengths), 0)


def test_a_bundle_of_the_first_release_still_speaks_the_link(tmp_path):
    with zipfile.ZipFile(ROOT / "tests" / "formats" / "v1" / "bundle.zip") as sample:
        sample.extractall(tmp_path)
    calls = bytearray()
    for call in ([wire.RESTART], [0, 0, b"\x03", 0], [wire.METHODS.index("counts"), 0]):
        wire.pack(calls, call)
    with unix_board(tmp_path) as port, closing(Link(port, baudrate=115200, **PATIENT)) as link:
        assert link.greet() == read_bundle(tmp_path).digest
        assert list(link.exchange(calls))[-1] == [wire.DONE, 0, [1, 0, 0, 0, 0]]


@pytest.mark.posix("ptys")
def test_ports_without_a_bundle_behind_them(small, tmp_path):
    with pytest.raises(SetupError, match="cannot be opened: No such file"):
        BoardEngine(small, str(tmp_path / "tty"))
    with pytest.raises(SetupError, match="no serial port"):
        BoardEngine(small, str(small.path))
    with pty() as (_, port), pytest.raises(SetupError, match="no answer from the board"):
        BoardEngine(small, port, timeout_s=0.1)
    with unix_repl(tmp_path) as port, pytest.raises(SetupError, match="REPL"):
        BoardEngine(small, port, **PATIENT)


def test_a_port_that_talks_without_end(small):
    with pty() as (end, port), micropython(["-c", "while 1: print('$GPGGA,123519')"], end):
        os.read(held := os.open(port, os.O_RDONLY | os.O_NOCTTY), 1)
        os.close(held)
        with pytest.raises(SetupError, match=r"no bundle answers.*GPGGA"):
            BoardEngine(small, port, timeout_s=3)
