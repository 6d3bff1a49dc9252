"""A stream is one message from one source address to one destination address. Its priority may change."""

import re

from limphome.canlog.frames import EXTENDED, destination_address, source_address
from limphome.dbc.model import Message

GLOBAL_ADDRESS = 0xFF
NULL_ADDRESS = 0xFE  # of a node that has no address yet
DEFAULT_PRIORITY = 6

_ADDRESS = re.compile(r"0[xX][0-9a-fA-F]{1,2}|25[0-5]|2[0-4][0-9]|1?[0-9]?[0-9]")


def make_id(pgn: int, source: int, destination: int = GLOBAL_ADDRESS, priority: int = DEFAULT_PRIORITY) -> int:
    """A frame's id. The id of a broadcast (PDU2) parameter group has no room for the destination."""
    return addressed(EXTENDED | priority << 26 | pgn << 8, source, destination)


def addressed(frame_id: int, source: int | None, destination: int | None = None) -> int:
    """The id with other addresses. None leaves one as it is."""
    if source is not None:
        frame_id = frame_id & ~0xFF | source
    if destination is not None and destination_address(frame_id) is not None:
        frame_id = frame_id & ~0xFF00 | destination << 8
    return frame_id


def stream_name(layout: Message, frame_id: int) -> str:
    """What a monitor file calls this frame's stream: TSC1@0x03->0x0F, EEC1@0x21, or a plain name outside J1939.

    Two frames of a channel belong to one stream if they have the same name.
    """
    if not layout.j1939:
        return layout.name
    return layout.name + format_addresses(source_address(frame_id), destination_address(frame_id))


def format_addresses(source: int | None, destination: int | None = None) -> str:
    """The part of a stream's name that follows the message's name."""
    if source is None:
        return ""
    return f"@0x{source:02X}" + ("" if destination is None else f"->0x{destination:02X}")


def parse_address(text: str) -> int | None:
    """From 0x21 or 33. None if the text is no address."""
    return int(text, 16 if "x" in text.lower() else 10) if _ADDRESS.fullmatch(text) else None


def parse_addresses(text: str, layout: Message) -> tuple[int, int | None]:
    """The source, and the destination if there is one, from what follows the @ of a name. Raises ValueError."""
    if not layout.j1939:
        raise ValueError(f'"{layout.name}" is no J1939 message, so it has no source address')
    source_text, arrow, destination_text = text.partition("->")
    source, destination = parse_address(source_text), parse_address(destination_text)
    if source is None:
        raise ValueError(f'"{source_text}" is no source address; write it like "{layout.name}@0x21"')
    sender = layout.name + format_addresses(source)
    if arrow and destination_address(layout.frame_id) is None:
        raise ValueError(f'"{layout.name}" is a broadcast (PDU2), so it has no destination address; write "{sender}"')
    if arrow and destination is None:
        raise ValueError(f'"{destination_text}" is no destination address; write it like "{sender}->0x0F"')
    return source, destination
