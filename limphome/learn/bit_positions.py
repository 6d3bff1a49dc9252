"""Places in a frame, as the database names them and as a monitor file writes them."""

import re
from itertools import permutations
from typing import Any

from limphome.dbc import Message
from limphome.spec.bit_positions import Bits, byte_bits, format_ranges, signal_bits


def named_places(message: Message, name: re.Pattern[str]) -> list[Bits]:
    """The bits of each signal that is in every frame and has such a name."""
    return [signal_bits(s) for s in message.signals if s.multiplexer_signal is None and name.search(s.name)]


def place_keys(message: Message, bits: Bits) -> dict[str, Any]:
    """The most readable keys that mean these bits."""
    if bits[0] >= 0:
        mask = sum(1 << bit for bit in bits)
        inside = [s for s in message.signals if s.multiplexer_signal is None and not s.mask & ~mask][:8]
        for signals in (*permutations(inside, 1), *permutations(inside, 2)):
            if tuple(bit for signal in signals for bit in signal_bits(signal)) == bits:
                return {"signal": signals[0].name if len(signals) == 1 else [signal.name for signal in signals]}
    indices = [bit // 8 for bit in bits[::8]]
    if byte_bits(*indices) == bits:
        return {"byte": indices[0] if len(indices) == 1 else indices}
    return {"bits": format_ranges(bits)}
