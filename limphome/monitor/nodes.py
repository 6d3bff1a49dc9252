"""A *node* is one thing that the engine runs: a *producer* computes signals, and a *monitor* judges them."""

from .ticks import MAX_TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .gates import Enable
    from .signals import SignalTable
    from .state import EngineState


class EngineNode:
    """It reads the signals `inputs`, of which it sees those that no monitor above its `rank` has invalidated.

    `gains` has a factor and an offset for each input, which bring them all to one scale.
    """

    def __init__(
        self,
        *,
        inputs: "tuple[int, ...]" = (),
        gains: "tuple[tuple[float, float], ...] | None" = None,
        rank: int = 0,
        enable: "Enable | None" = None,
    ) -> None:
        self.inputs = inputs
        self.gains = gains
        self.rank = rank
        self.enable = enable
        self._samples: list[float | None] = [None] * len(inputs)

    def reset(self, state: "EngineState") -> None:
        """Be as at power-on."""
        raise NotImplementedError

    def start(self, now: int, state: "EngineState") -> None:
        """The first tick of an operation cycle has come, and no frame yet."""

    def run(self, now: int, state: "EngineState") -> None:
        """One of the inputs has arrived or gone stale. A node without inputs is run by the clock."""
        raise NotImplementedError

    def retry_ticks(self, usual_ticks: int, behind_ticks: int) -> int:
        """While its inputs stay away: how soon another run could change something. MAX_TICKS if none can."""
        return MAX_TICKS

    def update_enable(self, now: int, signals: "SignalTable") -> bool:
        """Look at the enable conditions, and say whether they are met."""
        return self.enable is None or self.enable.update(now, signals, self.inputs, self.rank)

    def _sample(self, signals: "SignalTable") -> "list[float | None]":
        """The inputs' values on one scale, with None for each that is unknown or invalid."""
        samples, gains = self._samples, self.gains
        for index in range(len(samples)):
            value = signals.get(self.inputs[index], self.rank)
            if gains and value is not None:
                value = value * gains[index][0] + gains[index][1]
            samples[index] = value
        return samples
