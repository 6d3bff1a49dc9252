"""What the core's behaviour tests need of pytest and the standard library, in a form that MicroPython runs too."""

import sys

from limphome.monitor.ticks import TICK_MASK

MICROPYTHON = sys.implementation.name == "micropython"
if MICROPYTHON:
    import micropython

# Times from which to run a test: an ordinary one, and some from which it soon crosses the wrap.
ORIGINS = (0, TICK_MASK, TICK_MASK - 7, TICK_MASK - 25)


def later(origin, ticks):
    """The tick `ticks` after `origin`, without ever making an integer too large for a board."""
    room = TICK_MASK - origin
    return origin + ticks if ticks <= room else ticks - room - 1


class raises:
    """`with raises(ValueError, "words"):` fails unless the block raises that, with those words in its message."""

    def __init__(self, kind, words=""):
        self.kind = kind
        self.words = words

    def __enter__(self):
        return self

    def __exit__(self, kind, error, traceback):
        assert kind is not None, "%s was not raised" % self.kind.__name__
        if not issubclass(kind, self.kind):
            return False
        assert self.words in str(error), "%r is not in %r" % (self.words, str(error))
        return True


class no_allocation:
    """On MicroPython, any allocation in the block raises MemoryError. On CPython the block just runs.

    Build lists, tuples that hold names, and every variable at module level before the block.
    """

    def __enter__(self):
        if MICROPYTHON:
            micropython.heap_lock()

    def __exit__(self, kind, error, traceback):
        if MICROPYTHON:
            micropython.heap_unlock()


class Random:
    """The same numbers from the same seed on every port (Park and Miller's generator)."""

    def __init__(self, seed):
        self._state = seed * 7919 % 0x7FFFFFFE + 1

    def below(self, bound):
        """An integer from 0 to `bound` - 1."""
        self._state = self._state * 48271 % 0x7FFFFFFF
        # By way of text, because MicroPython keeps even a small result of long arithmetic as a long integer.
        return int(str(self._state % bound))

    def between(self, least, most):
        return least + self.below(most - least + 1)

    def choice(self, items):
        return items[self.below(len(items))]

    def bytes(self, count):
        return bytearray(self.below(256) for _ in range(count))
