"""Voters, for both readings of "M out of N": `Voter` needs M channels to work, `TripVoter` needs M to demand a trip.

A channel's value is a number, or None when it is unknown or its own diagnostics have found it bad. A voter's
`verdicts` say how each channel stands: PASSED, MISMATCH while outvoted or excluded, INVALID for NaN or infinity, and
NOT_TESTED when it is unknown or nobody can tell.
"""

from .ticks import TICK_MASK, whole
from .verdict import INVALID, MISMATCH, NO_QUORUM, NOT_TESTED, PASSED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Values = Sequence[float | None]

SELECTIONS = ("first", "median", "mean", "min", "max")


class _Voting:
    """What both voters do: find the channels that agree, and exclude and readmit the others."""

    has_cold_spares = False  # every channel runs

    def __init__(
        self, channels: int, required: int, exclude_after: "int | None", readmit_after: "int | None", startup_ticks: int
    ) -> None:
        if not (isinstance(channels, int) and isinstance(required, int) and 1 <= required <= channels):
            raise ValueError("required must be a whole number from 1 to channels")
        self.required = required
        self.exclude_after = None if exclude_after is None else whole("exclude_after", exclude_after, 1)
        self.readmit_after = None if readmit_after is None else whole("readmit_after", readmit_after, 1)
        self.startup_ticks = whole("startup_ticks", startup_ticks)
        self.verdicts = [NOT_TESTED] * channels
        self.excluded = [False] * channels
        self._streaks = [0] * channels  # votes in a row that speak for excluding a channel, or for readmitting it
        self._ballots: list[float | None] = [None] * channels
        self.reset()

    def reset(self) -> None:
        self.output: float | None = None
        self._first_tick: int | None = None
        self._started = False
        for index in range(len(self.verdicts)):
            self.verdicts[index] = NOT_TESTED
            self.excluded[index] = False
            self._streaks[index] = 0

    def _vote(self, values: "Values", tolerance: float) -> int:
        """Judge the channels and return the size of the winning group. Ballots stay only for the trusted channels."""
        ballots = self._ballots
        for index in range(len(ballots)):
            value = values[index]
            ballots[index] = None if value is None or value - value != 0 or self.excluded[index] else value

        # A group is the ballots from one value up to that plus the tolerance. Several may be the largest.
        size = 0
        lowest: float = 0
        highest: float = 0
        for start in ballots:
            if start is None:
                continue
            members = 0
            for ballot in ballots:
                if ballot is not None and 0 <= ballot - start <= tolerance:
                    members += 1
            if members > size:
                size = members
                lowest = highest = start
            elif members == size:
                lowest = min(lowest, start)
                highest = max(highest, start)
        if highest - lowest > tolerance:
            size = 0  # rival groups with no channel in common

        for index in range(len(ballots)):
            value = values[index]
            if value is None or value - value != 0:
                verdict = NOT_TESTED if value is None else INVALID
            elif self.excluded[index]:
                verdict = PASSED if size and self._agrees(value, lowest, highest, tolerance) else MISMATCH
            elif size and (value < lowest or value - highest > tolerance):
                verdict = MISMATCH
                ballots[index] = None
            elif size and value >= highest and value - lowest <= tolerance:
                verdict = PASSED if size > 1 else NOT_TESTED  # a lone channel is used, but was compared with nothing
            else:
                verdict = NOT_TESTED
                ballots[index] = None
            self._record(index, verdict)
        return size

    def _agrees(self, value: float, lowest: float, highest: float, tolerance: float) -> bool:
        """Whether a value is near every trusted ballot: those that all of the largest groups have in common."""
        for ballot in self._ballots:
            if ballot is not None and ballot >= highest and ballot - lowest <= tolerance < abs(value - ballot):
                return False
        return True

    def _record(self, index: int, verdict: int) -> None:
        excluded = self.excluded[index]
        limit = self.readmit_after if excluded else self.exclude_after
        if limit is None or verdict != (PASSED if excluded else MISMATCH):
            self._streaks[index] = 0
        elif self._streaks[index] + 1 < limit:
            self._streaks[index] += 1
        else:
            self._streaks[index] = 0
            self.excluded[index] = not excluded
        self.verdicts[index] = MISMATCH if verdict == PASSED and self.excluded[index] else verdict

    def _conclude(self, now: int, quorum: bool) -> int:
        if self._first_tick is None:
            self._first_tick = now
        if quorum or (now - self._first_tick) & TICK_MASK >= self.startup_ticks:
            self._started = True
        if quorum:
            return PASSED
        return NO_QUORUM if self._started else NOT_TESTED


class Voter(_Voting):
    """For availability: `output` has a value while `required` channels are known and within `tolerance` of each other.

    The largest group that agrees wins; a tie between separate groups, as of two channels that differ, is NO_QUORUM.
    A channel outvoted `exclude_after` times in a row loses its vote, until it has agreed `readmit_after` times in a
    row. None means never. Until the first quorum, the lack of one is NOT_TESTED for `startup_ticks`.
    """

    def __init__(
        self,
        channels: int,
        required: int,
        *,
        tolerance: float = 0,
        select: str = "first",
        exclude_after: "int | None" = 1,
        readmit_after: "int | None" = None,
        startup_ticks: int = 0,
    ) -> None:
        super().__init__(channels, required, exclude_after, readmit_after, startup_ticks)
        if not tolerance >= 0:
            raise ValueError("tolerance must be 0 or more")
        if select not in SELECTIONS:
            raise ValueError("select must be one of " + ", ".join(SELECTIONS))
        self.tolerance = tolerance
        self.select = select

    def check(self, now: int, values: "Values") -> int:
        self.output = None
        if self._vote(values, self.tolerance) >= self.required:
            self.output = self._selected()
        return self._conclude(now, self.output is not None)

    def _selected(self) -> "float | None":
        first = None
        count = 0
        spread: float = 0  # summed from the first, so that integers stay small
        for ballot in self._ballots:
            if ballot is not None:
                if first is None:
                    first = ballot
                count += 1
                spread += ballot - first
        if first is None or self.select == "first":
            return first
        if self.select == "mean":
            return first + (spread // count if isinstance(spread, int) else spread / count)
        if self.select == "median":
            return self._ranked((count + 1) // 2)
        return self._ranked(1 if self.select == "min" else count)

    def _ranked(self, rank: int) -> "float | None":
        """The ballot that is `rank`-th from the bottom. Sorting would allocate."""
        found = None
        for candidate in self._ballots:
            if candidate is None:
                continue
            reached = 0
            for ballot in self._ballots:
                if ballot is not None and ballot <= candidate:
                    reached += 1
            if reached >= rank and (found is None or candidate < found):
                found = candidate
        return found


class TripVoter(_Voting):
    """For a trip, as in IEC 61508: `output` is 1 while `required` channels are at or beyond `threshold`, else 0.

    A channel that is unknown or excluded demands a trip. With `diagnostics` (1oo2D) it is left out instead, and the
    others decide for as long as one is left. A trip is no fault: the verdict is NO_QUORUM only when lost channels
    force one by themselves. It is MISMATCH while the channels are evenly split, since one of them is wrong and none
    can be named; debounce that for as long as sound channels may take to cross the threshold.
    """

    def __init__(
        self,
        channels: int,
        required: int,
        *,
        threshold: float = 1,
        direction: str = "above",
        diagnostics: bool = False,
        exclude_after: "int | None" = None,
        readmit_after: "int | None" = None,
        startup_ticks: int = 0,
    ) -> None:
        super().__init__(channels, required, exclude_after, readmit_after, startup_ticks)
        if threshold - threshold != 0:
            raise ValueError("threshold must be a finite number")
        if direction not in ("above", "below"):
            raise ValueError("direction must be above or below")
        self.threshold = threshold
        self.above = direction == "above"
        self.diagnostics = diagnostics
        self._demands: list[float | None] = [None] * channels

    def check(self, now: int, values: "Values") -> int:
        self.output = 1
        demands = self._demands
        known = demanding = 0
        for index in range(len(demands)):
            value = values[index]
            if value is None or value - value != 0:
                demands[index] = value
                continue
            demand = value >= self.threshold if self.above else value <= self.threshold
            demands[index] = demand
            if not self.excluded[index]:
                known += 1
                demanding += demand
        tied = self._vote(demands, 0) == 0

        needed = min(self.required, known) if self.diagnostics else self.required - (len(demands) - known)
        if demanding < needed:
            self.output = 0
        verdict = self._conclude(now, needed > 0)
        return MISMATCH if tied and verdict == PASSED else verdict
