"""Why a run on a bench cannot be scored."""

from limphome.errors import LimphomeError, SetupError


class LateRun(LimphomeError):
    """The bench did not keep time, or lost frames. The run says nothing, and has to be repeated."""


class UnreadRun(LateRun):
    """The ECU's DTCs are not known for all of the run, which has to be repeated too."""


class NotInjectable(LimphomeError):
    """This bench cannot make the fault."""


def too_many_invalid(runs: int, last: LateRun) -> SetupError:
    failure = "read the ECU's DTCs" if isinstance(last, UnreadRun) else "keep time"
    return SetupError(f"the bench could not {failure} in {runs} runs in a row: {last}")
