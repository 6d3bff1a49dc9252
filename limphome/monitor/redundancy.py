"""The monitors of a *group*, which is a voter or a standby with its channels.

They run after its producer and judge what that has found, so they have no check of their own.
"""

from .monitors import Monitor
from .ticks import MAX_TICKS, TICK_MASK
from .verdict import FAILED, NOT_TESTED, PASSED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .producers import VoterProducer
    from .signals import SignalTable
    from .state import EngineState


class ChannelMonitor(Monitor):
    """One channel, so that a masked fault is logged too. A lost channel is not tested: its cause has a DTC already."""

    def __init__(self, producer: "VoterProducer", channel: int, **monitor: "Any") -> None:
        super().__init__(None, **monitor)
        self._voter = producer.voter
        self._channel = channel

    def _ask(self, now: int, signals: "SignalTable") -> int:
        verdict: int = self._voter.verdicts[self._channel]
        return verdict


class GroupMonitor(Monitor):
    """A group can fail for lack of inputs. So these are run while none arrive too, at least every `repeat_ticks`."""

    def __init__(self, producer: "VoterProducer", *, repeat_ticks: int = MAX_TICKS, **monitor: "Any") -> None:
        super().__init__(None, **monitor)
        self.voter = producer.voter
        self._producer = producer
        self._repeat_ticks = repeat_ticks

    def start(self, now: int, state: "EngineState") -> None:
        self.run(now, state)

    def retry_ticks(self, usual_ticks: int, behind_ticks: int) -> int:
        if self.settled_verdict == NOT_TESTED and self.enable is not None and not self.enable.holding:
            # A condition can only change when something arrives, which is not before the present.
            return max(usual_ticks, behind_ticks)
        if self.settled_verdict is None or self.settled_verdict == NOT_TESTED:
            return min(usual_ticks, self._repeat_ticks)
        return MAX_TICKS


class VoteMonitor(GroupMonitor):
    """Fails when the group does. It is enabled together with its producer."""

    def __init__(self, producer: "VoterProducer", **monitor: "Any") -> None:
        super().__init__(producer, enable=producer.enable, **monitor)

    def _ask(self, now: int, signals: "SignalTable") -> int:
        return self._producer.verdict

    def is_blind(self, signals: "SignalTable") -> bool:
        """A group may lack channels, as long as it has an output."""
        return signals.values[self._producer.outputs[0]] is None


class TripMonitor(GroupMonitor):
    """Fails while a trip voter trips, so that a reaction can act on the trip. It has no DTC."""

    def _ask(self, now: int, signals: "SignalTable") -> int:
        if not self.update_enable(now, signals) or self.voter.output is None:
            return NOT_TESTED
        return FAILED if self.voter.output else PASSED


class ChannelLossMonitor(GroupMonitor):
    """Fails while any channel is faulty or lost, so that a reaction can act on the loss of redundancy. No DTC."""

    def __init__(self, producer: "VoterProducer", **monitor: "Any") -> None:
        super().__init__(producer, **monitor)
        self._restart_waiting()

    def reset(self, state: "EngineState") -> None:
        super().reset(state)
        self._restart_waiting()

    def _restart_waiting(self) -> None:
        self._since: int | None = None
        self._starting = True

    def _ask(self, now: int, signals: "SignalTable") -> int:
        if not self.update_enable(now, signals):
            self._restart_waiting()
            return NOT_TESTED
        voter = self.voter
        if voter.has_cold_spares:  # they have no value until they are needed
            return FAILED if voter.active else int(voter.verdicts[0])
        if self._since is None:
            self._since = now
        lost = None in self._sample(signals)
        if not lost or (now - self._since) & TICK_MASK >= voter.startup_ticks:
            self._starting = False
        if max(voter.verdicts) >= FAILED or (lost and not self._starting):
            return FAILED
        return NOT_TESTED if NOT_TESTED in voter.verdicts else PASSED
