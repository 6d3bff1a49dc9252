"""The present value of every signal, and which signals are invalid."""

# A monitor's rank is from 0 to this. While one above 0 fails, its inputs are invalid for all of lower rank.
TOP_RANK = 3


def is_number(value: "float | None") -> bool:
    """Whether a value is known and finite. NaN is ruled out first, since arithmetic on it allocates."""
    return value is not None and value == value and not value - value


class SignalTable:
    """A signal is an index. `values` are raw, and None where unknown.

    `invalid_ranks` has, for each signal, the highest rank among the monitors that invalidate it now, or 0.
    """

    def __init__(self, count: int) -> None:
        self.values: list[float | None] = [None] * count
        self.invalid_ranks = bytearray(count)
        self._invalidators = [0] * (count * TOP_RANK)  # how many, for each signal and each rank from 1 on

    def reset(self) -> None:
        for signal in range(len(self.values)):
            self.values[signal] = None
            self.invalid_ranks[signal] = 0
        for index in range(len(self._invalidators)):
            self._invalidators[index] = 0

    def get(self, signal: int, rank: int) -> "float | None":
        """The value for a reader of this rank: None if a monitor of higher rank has invalidated it."""
        return None if self.invalid_ranks[signal] > rank else self.values[signal]

    def set_invalid(self, signal: int, rank: int, invalid: bool) -> None:
        """A monitor of this rank begins to invalidate the signal, or stops."""
        first = signal * TOP_RANK
        self._invalidators[first + rank - 1] += 1 if invalid else -1
        highest = TOP_RANK
        while highest and not self._invalidators[first + highest - 1]:
            highest -= 1
        self.invalid_ranks[signal] = highest
