"""Which of a J1939 parameter group's definitions describes a frame. Each sender may have a layout of its own."""

from collections.abc import Sequence

from limphome.canlog.frames import pgn, source_address

# The null address and the global one. No data is sent from them, so in a database they stand for any node.
_ANY_NODE = (0xFE, 0xFF)


def nearest_ids(frame_id: int, defined_ids: Sequence[int]) -> list[int]:
    """Of ids with the frame's PGN, those that match it best: by source, and then by destination."""
    distances = [_distance(frame_id, defined) for defined in defined_ids]
    least = min(distances, default=None)
    return [defined for defined, distance in zip(defined_ids, distances, strict=True) if distance == least]


def is_foreign(frame_id: int, defined_id: int) -> bool:
    """Whether the definition is another sender's, of a group whose layout each manufacturer chooses."""
    proprietary = pgn(frame_id) >> 8 & 0xFF in (0xEF, 0xFF)
    return proprietary and source_address(defined_id) not in (source_address(frame_id), *_ANY_NODE)


def _distance(frame_id: int, defined_id: int) -> tuple[int, ...]:
    # In a broadcast group the second byte is part of the PGN, so it is the same in both.
    pairs = [(frame_id >> shift & 0xFF, defined_id >> shift & 0xFF) for shift in (0, 8)]
    return tuple(0 if defined == heard else 1 if defined in _ANY_NODE else 2 for heard, defined in pairs)
