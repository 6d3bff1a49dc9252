"""A link that is at fault ends in a message, never in a result."""

import itertools
import os
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.errors import SetupError
from limphome.hil.board import BoardEngine, write_bundle
from limphome.hil.board.device import wire
from limphome.hil.board.link import Link
from limphome.spec import load_plan
from tests.hil.board.support import micropython, pty, spoiled, unix_board, unix_repl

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
