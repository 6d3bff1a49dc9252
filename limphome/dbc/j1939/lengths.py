"""Which J1939 messages have no fixed length."""

from limphome.canlog.frames import pgn
from limphome.dbc.j1939.dm import DM1, DM2
from limphome.dbc.j1939.transport import MAX_MESSAGE_BYTES
from limphome.dbc.model import Message

_LISTS_OF_DTCS = (DM1, DM2, 65231, 65236, 64949, 64898, 64896)  # and DM6, DM12, DM23, DM27 and DM28
_TEXTS = (65260, 65259, 65242, 64965)  # the identification of the vehicle, a component, the software and the ECU


def varies_in_length(layout: Message) -> bool:
    """Whether the database's length is no more than an example, or the most that the transport protocol carries."""
    return layout.j1939 and (layout.length == MAX_MESSAGE_BYTES or pgn(layout.frame_id) in _LISTS_OF_DTCS + _TEXTS)
