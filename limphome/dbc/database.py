"""Loading a CAN database."""

from os import PathLike
from pathlib import Path

from limphome.dbc.frames import EXTENDED
from limphome.dbc.model import Database, Message, Signal
from limphome.errors import InputError
from limphome.files.text import MIB, read_text


def load_database(path: str | PathLike[str]) -> Database:
    """Read a DBC, ARXML, KCD or SYM file."""
    import cantools

    path = Path(path)
    text = read_text(path, limit_bytes=32 * MIB)
    try:
        parsed = cantools.database.load_string(text, "dbc", strict=False, sort_signals=None)
    except Exception as error:
        raise InputError(str(error), path) from error
    return Database(path, [_message(message) for message in parsed.messages])


def _message(m):
    signals = tuple(
        Signal(
            s.name,
            s.start,
            s.length,
            s.byte_order == "big_endian",
            s.is_signed,
            s.is_float,
            s.scale,
            s.offset,
            s.minimum,
            s.maximum,
            s.unit or "",
            {k: str(v) for k, v in (s.choices or {}).items()},
            s.multiplexer_signal,
            tuple(s.multiplexer_ids) if s.multiplexer_ids else None,
        )
        for s in m.signals
    )
    return Message(
        m.name,
        m.frame_id | (EXTENDED if m.is_extended_frame else 0),
        m.length,
        signals,
        m.is_fd,
        m.protocol == "j1939",
        round(m.cycle_time * 1000) if m.cycle_time else None,
        tuple(m.senders),
    )
