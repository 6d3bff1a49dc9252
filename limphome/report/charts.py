"""The plots of the reliability and risk analyses."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

from limphome.report.blocks import Plot, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from limphome.analysis.reliability import Growth, Life

_MOST_BARS = 25
_MOST_POINTS = 2000


def _times(end: float) -> list[float]:
    return [end * step / 200 for step in range(1, 201)]


def pareto(values: Sequence[tuple[str, float]], label: str) -> Plot:
    """The largest values as bars, each with the share of the whole that it and those above it make up."""
    ranked = sorted(values, key=lambda each: -each[1])
    total, shown = math.fsum(value for _, value in ranked) or 1, ranked[:_MOST_BARS]

    def draw(drawn: "Figure") -> None:
        axes, places = drawn.subplots(), range(len(shown))
        axes.barh(places, [value for _, value in shown])
        axes.set_yticks(places, [shortened(name) for name, _ in shown])
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        axes.set_xlabel(label)
        share = axes.twiny()
        share.plot([part / total * 100 for part in accumulate(value for _, value in shown)], places, "o-", color="C1")
        share.set_xlim(0, 102)
        share.grid(visible=False)
        share.set_xlabel("running share of the total (%)", color="C1")

    return Plot(f"Pareto chart of the {label}", draw, 1.3 + 0.22 * len(shown))


def life_curves(lives: Mapping[str, "Life"], end_h: float, observed: Sequence[tuple[float, float]] = ()) -> Plot:
    """`observed` is the reliability that field data show after each failure."""

    def draw(drawn: "Figure") -> None:
        failed, hazard = drawn.subplots(1, 2)
        times_h = _times(end_h)
        for name, life in lives.items():
            failed.plot(times_h, [life.unreliability(time_h) * 100 for time_h in times_h], label=name)
            hazard.plot(times_h, [min(life.hazard_per_h(time_h), 1e100) for time_h in times_h])
        if points := observed[:: len(observed) // _MOST_POINTS + 1]:
            shares = [(1 - reliability) * 100 for _, reliability in points]
            failed.plot([time_h for time_h, _ in points], shares, "k.", markersize=4, label="observed")
        failed.set(xlabel="time (h)", ylabel="failed (%)", xlim=(0, end_h), ylim=(0, None))
        hazard.set(xlabel="time (h)", ylabel="failure rate (1/h)", xlim=(0, end_h), ylim=(0, None))
        failed.legend()

    return Plot("The share that has failed, and the failure rate, over time", draw)


def growth_curves(fit: "Growth", method: str, times_h: Sequence[float]) -> Plot:
    def draw(drawn: "Figure") -> None:
        between, found = drawn.subplots(1, 2)
        ahead_h = _times(1.5 * times_h[-1])
        between.plot(ahead_h, [fit.time_between_failures_h(time_h) for time_h in ahead_h], label=method)
        found.plot(ahead_h, [fit.faults - fit.faults_left(time_h) for time_h in ahead_h])
        every = len(times_h) // _MOST_POINTS + 1
        intervals_h = [later - earlier for earlier, later in pairwise([0.0, *times_h])]
        between.plot(times_h[::every], intervals_h[::every], "k.", label="observed")
        found.plot(times_h[::every], range(1, len(times_h) + 1, every), "k.")
        between.set(xlabel="test time (h)", ylabel="time between failures (h)", ylim=(0, 4 * max(intervals_h)))
        found.set(xlabel="test time (h)", ylabel="failures so far")
        between.legend()

    return Plot("The time between failures, and the failures so far, over the test time", draw)
