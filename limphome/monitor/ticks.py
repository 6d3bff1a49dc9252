"""Time in the core: integer ticks that wrap at 2**30, as MicroPython's `ticks_ms` and `ticks_us` do on a board.

The time since an earlier tick is `(now - since) & TICK_MASK`. That is only right for less than one wrap, so a timer
that has run out must remember so, and everything must be called at least once in MAX_TICKS.
"""

TICK_MASK = 0x3FFFFFFF
MAX_TICKS = 0x1FFFFFFF


def duration(name: str, ticks: int, least: int = 0) -> int:
    """Return a duration, or raise ValueError if the core cannot time it."""
    if not isinstance(ticks, int) or not least <= ticks <= MAX_TICKS:
        raise ValueError("%s must be a whole number from %d to %d" % (name, least, MAX_TICKS))
    return ticks
