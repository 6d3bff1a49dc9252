"""The custom checks of the cases. A check's verdict is all that a case can see of it."""

NO_VERDICTS = (None, True, 1.0, "ok", -1, 256)


class Echo:
    """Answers with its value."""

    def check(self, now, value):
        return value


class Nonsense:
    """Answers with one of the things that are no verdict, or raises if its value names none."""

    def check(self, now, value):
        return NO_VERDICTS[value]


class Digits:
    """Fails with 100 plus a number whose digits, in base 3, are its values."""

    def check(self, now, a=0, b=0, c=0, d=0):
        return 100 + 27 * a + 9 * b + 3 * c + d


class Equals:
    """Passes if its values are these."""

    def __init__(self, first, second):
        self.first = first
        self.second = second

    def check(self, now, first, second):
        return 1 if first == self.first and second == self.second else 2


class Calls:
    """Passes at each odd call since its reset, and at each even one fails with 100 plus their number."""

    def __init__(self):
        self.calls = 0

    def reset(self):
        self.calls = 0

    def check(self, now, value=None):
        self.calls += 1
        return 1 if self.calls % 2 else 100 + self.calls


class Allocates:
    """Passes, unless the heap is locked."""

    def check(self, now, value):
        return len([value])


CHECKS = {cls.__name__.lower(): cls for cls in (Echo, Nonsense, Digits, Equals, Calls, Allocates)}
