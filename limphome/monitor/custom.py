"""The adapter around a user's own check."""

from .verdict import CRASHED, INVALID, NOT_TESTED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

MAX_INPUTS = 4
_MAX_VERDICT = 255


class Custom:
    """Calls `check.check(now, *values)`, but only with finite numbers, so that it cannot pass what is not known."""

    def __init__(self, check: "Any") -> None:
        self._check = check

    def reset(self) -> None:
        if hasattr(self._check, "reset"):
            self._check.reset()

    def check(self, now: int, values: "Sequence[float | None]" = ()) -> int:
        for value in values:
            if value is None:
                return NOT_TESTED
            if value - value != 0:
                return INVALID
        verdict = self._call(now, values)
        return verdict if type(verdict) is int and 0 <= verdict <= _MAX_VERDICT else CRASHED

    def _call(self, now: int, values: "Sequence[float | None]") -> object:
        # Spelled out, because a call with a star allocates.
        count = len(values)
        if count == 0:
            return self._check.check(now)
        if count == 1:
            return self._check.check(now, values[0])
        if count == 2:
            return self._check.check(now, values[0], values[1])
        if count == 3:
            return self._check.check(now, values[0], values[1], values[2])
        return self._check.check(now, values[0], values[1], values[2], values[3])
