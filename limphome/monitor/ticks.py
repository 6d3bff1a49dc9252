"""Time in the core: integer ticks that wrap at 2**30, as MicroPython's `ticks_ms` and `ticks_us` do on a board.

The time since an earlier tick is `(now - since) & TICK_MASK`. That is only right for less than one wrap, so a timer
that has run out must remember so, and everything must be called at least once in MAX_TICKS.
"""

TICK_MASK = 0x3FFFFFFF
MAX_TICKS = 0x1FFFFFFF


def whole(name: str, value: int, least: int = 0, most: int = MAX_TICKS) -> int:
    """Return a parameter, or raise ValueError. By default it may be any duration that the core can time."""
    if not isinstance(value, int) or not least <= value <= most:
        raise ValueError("%s must be a whole number from %d to %d" % (name, least, most))
    return value
