"""Whether the times at the start of a log are those of a clock, and of one that is fine enough."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from limphome.canlog.tally import FrameBatch, Tally
from limphome.errors import InputError

RUNS_BACKWARDS = "runs backwards in time; sort it with the earliest frame first"

_LEAST_REPEATS = 10
_LEAST_RISES = 20
# Above the tick of Windows, which is 15.6 ms.
_COARSE_TICK_US = 20_000
_FINE_TICK_US = 5000
_LONG_STEP_US = 1_000_000


def seconds(time_us: float) -> str:
    return f"{time_us / 1e6:,.6f}".rstrip("0").rstrip(".") + " s"


class _TimeSteps:
    """How time moves on one channel: from line to line, and from each frame to the next with its id (a repeat)."""

    def __init__(self, channel: str, frames: list[tuple[int, int]]) -> None:
        self.channel = channel
        times_us = [time_us for time_us, _ in frames]
        self._range_us = max(times_us) - min(times_us)
        self.lines_us = _differences(times_us)
        self.rises_us = [step_us for step_us in self.lines_us if step_us > 0]
        self.repeats = self.same = self.back = 0
        last_us: dict[int, int] = {}
        for time_us, frame_id in frames:
            if frame_id in last_us:
                self.repeats += 1
                self.same += time_us == last_us[frame_id]
                self.back += time_us < last_us[frame_id]
            last_us[frame_id] = time_us

    @property
    def is_no_clock(self) -> bool:
        """Many repeats come no later, and time gets nowhere. Bursts show only the first, and wraps only the second."""
        fallen_us = sum(self.rises_us) - sum(self.lines_us)
        gets_nowhere = len(self.rises_us) <= 2 or fallen_us >= self._range_us / 2
        return self.same + self.back >= self.repeats / 3 and gets_nowhere


def are_deltas(head: FrameBatch) -> bool:
    """Whether the times can only be those from line to line: no channel has a clock, and they do not mostly rise."""
    steps_us = _differences(head.times_us[1:])
    rises, falls = sum(step_us > 0 for step_us in steps_us), sum(step_us < 0 for step_us in steps_us)
    channels = _busy_channels(head)
    return bool(channels) and any(head.times_us) and rises <= 4 * falls and all(each.is_no_clock for each in channels)


def require_clock(head: FrameBatch, path: Path, tally: Tally) -> None:
    if tally.summed_times:
        growth_us = _differences(_differences(head.times_us))
        if sum(each > 0 for each in growth_us) >= max(_LEAST_RISES, 10 * sum(each < 0 for each in growth_us)):
            problem = "its header says that the times are relative (delta times), but they rise like a clock's"
            raise InputError(f"{problem}; correct the header", path)
    for steps in _busy_channels(head):
        if cause := _problem(steps, tally):
            raise InputError(cause, path)


def _problem(steps: _TimeSteps, tally: Tally) -> str | None:
    times = f'the times on channel "{steps.channel}"'
    if steps.back >= 0.9 * steps.repeats:
        return RUNS_BACKWARDS
    if steps.is_no_clock:
        how = "do not advance like a clock" if any(steps.lines_us) else "are all the same"
        return (
            f"{times} {how}: the clock stood still or is far too coarse, or they are delta times, "
            f"which give the time between two lines; {tally.delta_advice}"
        )
    long_falls = sum(step_us < -_LONG_STEP_US for step_us in steps.lines_us)
    if long_falls > 2 + 3 * steps.back:
        return (
            f"{times} jump back and forth, though those of each id rise. If the lines are sorted by id, sort them by "
            "time. If they come from adapters with a clock each, record with a channel for each adapter"
        )
    tick_us, share = sorted(steps.rises_us or [0])[len(steps.rises_us) // 2], steps.same / steps.repeats
    coarse = (
        f"{times} are too coarse: they advance in steps of {seconds(tick_us)}, "
        f"and {share * 100:.0f} % of the frames have the same time as the one before with their id"
    )
    if share >= 0.75 and tick_us > _COARSE_TICK_US:
        return f"{coarse}; record or export it with more decimals"
    if (share >= 0.3 and tick_us > _COARSE_TICK_US) or (share >= 0.75 and tick_us >= _FINE_TICK_US):
        tally.guesses.append(coarse)
    return None


def _busy_channels(head: FrameBatch) -> list[_TimeSteps]:
    """Those with enough frames to judge by."""
    frames = defaultdict(list)
    for time_us, channel, frame_id in zip(*head[:3], strict=True):
        frames[channel].append((time_us, frame_id))
    busy = (_TimeSteps(channel, each) for channel, each in frames.items() if len(each) >= len(head.times_us) / 10)
    return [steps for steps in busy if steps.repeats >= _LEAST_REPEATS]


def _differences(values: Sequence[int]) -> list[int]:
    return [later - earlier for earlier, later in itertools.pairwise(values)]
