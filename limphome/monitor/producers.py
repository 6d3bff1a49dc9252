"""The nodes that compute signals. A producer logs nothing and sets off no reaction."""

from .nodes import EngineNode
from .verdict import CRASHED, NOT_TESTED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .monitors import ProgramMonitor
    from .state import EngineState


class VoterProducer(EngineNode):
    """Runs a voter or a standby on its channels. The monitors in `redundancy` judge its `verdict`.

    `outputs` are the signal for its value and, for a standby, the one for the number of its active channel.
    """

    def __init__(self, voter: "Any", outputs: "tuple[int, ...]", **node: "Any") -> None:
        super().__init__(**node)
        self.voter = voter
        self.outputs = outputs
        self.verdict = NOT_TESTED

    def reset(self, state: "EngineState") -> None:
        self.voter.reset()
        if self.enable is not None:
            self.enable.reset()
        self._publish(NOT_TESTED, state)

    def start(self, now: int, state: "EngineState") -> None:
        """The voter must know since when it has waited for its channels."""
        self.run(now, state)

    def run(self, now: int, state: "EngineState") -> None:
        verdict = NOT_TESTED
        try:
            if self.update_enable(now, state.signals):
                verdict = self.voter.check(now, self._sample(state.signals))
            else:
                self.voter.reset()
        except Exception:
            verdict = CRASHED
            # Or the channels would go on passing by the last vote.
            for channel in range(len(self.voter.verdicts)):
                self.voter.verdicts[channel] = NOT_TESTED
        self._publish(verdict, state)

    def _publish(self, verdict: int, state: "EngineState") -> None:
        self.verdict = verdict
        values = state.signals.values
        values[self.outputs[0]] = None if verdict == CRASHED else self.voter.output
        if len(self.outputs) > 1:
            values[self.outputs[1]] = None if verdict == CRASHED else self.voter.active


class QuestionProducer(EngineNode):
    """Gives the program the question of a question-and-answer watchdog. It follows each call of that watchdog."""

    def __init__(self, watchdog: "ProgramMonitor", outputs: "tuple[int]") -> None:
        super().__init__()
        self._check = watchdog.check
        self.outputs = outputs

    def reset(self, state: "EngineState") -> None:
        self.run(0, state)

    def reach(self, now: int, point: int, state: "EngineState") -> None:
        self.run(now, state)

    def run(self, now: int, state: "EngineState") -> None:
        state.signals.values[self.outputs[0]] = self._check.output
