"""Frames and their ids."""

# time_us, channel, frame_id, data. A plain tuple, because millions of them pass.
Frame = tuple[int, str, int, bytes]

# Set in a frame_id that has 29 bits, so that 0x123 and 0x00000123 stay apart.
EXTENDED = 1 << 31
MAX_STANDARD_ID = (1 << 11) - 1
MAX_EXTENDED_ID = (1 << 29) - 1

CLASSIC_BYTES = 8  # the longest payload without CAN FD
# The payload's length for each DLC of CAN FD.
FD_LENGTHS = (0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64)

_FIRST_BROADCAST_FORMAT = 240


def pgn(frame_id: int) -> int:
    """The J1939 parameter group number: the id without priority, source address and destination address."""
    number = frame_id >> 8 & 0x3FFFF
    return number if (number >> 8 & 0xFF) >= _FIRST_BROADCAST_FORMAT else number & 0x3FF00


def source_address(frame_id: int) -> int:
    """The J1939 address of a frame's sender."""
    return frame_id & 0xFF


def destination_address(frame_id: int) -> int | None:
    """The J1939 address that a frame is sent to, where 0xFF means all. None for a broadcast (PDU2), which has none."""
    return frame_id >> 8 & 0xFF if (frame_id >> 16 & 0xFF) < _FIRST_BROADCAST_FORMAT else None


def format_id(frame_id: int) -> str:
    """Three hex digits for an 11-bit id, and eight for a 29-bit one."""
    return f"0x{frame_id ^ EXTENDED:08X}" if frame_id & EXTENDED else f"0x{frame_id:03X}"
