"""The plots of a campaign: single runs, fault sizes and detection times."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from limphome.campaign import Measurement, Outcome, Result
from limphome.campaign.system import GoalInfo, ModeInfo
from limphome.campaign.worker import Traces
from limphome.experiment.target import NORMAL
from limphome.report import plots
from limphome.report.blocks import shortened
from limphome.report.page import number

MOST_PANELS_OF_A_MISS = 3
MOST_PANELS = 8
MOST_MARKS_IN_A_ROW = 150
_WIDTH_IN = 11.5
_COLOURS = (plots.ACCENT, plots.WARN, plots.GOOD, "#7a4fa3", "#1596a5", plots.INK)


def missed_run(traces: Traces) -> Markup:
    """The first panel, and those that the fault changes most, side by side."""
    titles = list(traces.protected.panels)
    telling = sorted(titles[1:], key=lambda title: -_change(traces, title))[: MOST_PANELS_OF_A_MISS - 1]
    titles = [title for title in titles if title == titles[0] or title in telling]
    if not titles:
        return Markup()
    with plots.figure(_WIDTH_IN, 2.4) as figure:
        # Working out a layout would take longer than all the rest.
        figure.set_layout_engine("none")
        margins = {"left": 0.05, "right": 0.99, "bottom": 0.17, "top": 0.76, "wspace": 0.2}
        for axes, title in zip(
            figure.subplots(1, len(titles), squeeze=False, gridspec_kw=margins)[0], titles, strict=True
        ):
            _panel(axes, traces, title, labelled=title == titles[0])
            axes.set_xlabel("time in s", labelpad=1)
        return plots.inline(figure, f"Run {traces.experiment.id} over time")


def whole_run(traces: Traces, path: Path | None = None) -> Markup:
    """Every panel, one above the other. With a path, it is saved there instead."""
    titles = list(traces.protected.panels)[:MOST_PANELS] or [""]
    with plots.figure(_WIDTH_IN, 0.5 + 1.9 * len(titles)) as figure:
        rows = figure.subplots(len(titles), squeeze=False, sharex=True)[:, 0]
        for axes, title in zip(rows, titles, strict=True):
            _panel(axes, traces, title, labelled=title == titles[0], unprotected=True)
        rows[-1].set_xlabel("time in s")
        if traces.experiment.faults:
            figure.suptitle(
                "solid: reactions on    dashed: reactions off    dotted: no fault", color=plots.MUTED, size=9
            )
        if path is None:
            return plots.inline(figure, "The run over time")
        plots.save(figure, path, overwrite=True)
        return Markup()


def _change(traces: Traces, title: str) -> float:
    """How far the fault moves a panel's series on average, as a share of the panel's range."""
    moved = 0.0
    for name in traces.protected.panels[title]:
        faulty, healthy = traces.protected.series[name], traces.golden.series.get(name, ())
        pairs = [(a, b) for a, b in zip(faulty, healthy, strict=False) if math.isfinite(a) and math.isfinite(b)]
        if pairs and (span := max(map(max, pairs)) - min(map(min, pairs))):
            moved = max(moved, sum(abs(a - b) for a, b in pairs) / len(pairs) / span)
    return moved


def _panel(axes: Axes, traces: Traces, title: str, *, labelled: bool, unprotected: bool = False) -> None:
    run, names = traces.protected, traces.protected.panels.get(title, ())
    others = [(traces.golden, ":")] + [(traces.unprotected, "--")] * unprotected if traces.experiment.faults else []
    lines = []
    for index, name in enumerate(names):
        colour = _COLOURS[index % len(_COLOURS)]
        for other, style in others:
            if name in other.series and other.series[name] != run.series[name]:
                axes.plot(np.divide(other.times_us, 1e6), other.series[name], style, color=colour, linewidth=1)
        lines += axes.plot(np.divide(run.times_us, 1e6), run.series[name], color=colour, zorder=3 - index / 100)
    for activations in run.hazards.values():
        for from_us, to_us in activations[:MOST_MARKS_IN_A_ROW]:
            axes.axvspan(from_us / 1e6, to_us / 1e6, color=plots.BAD, alpha=0.1, linewidth=0)
    marks = [(fault.onset_us, "fault", plots.INK) for fault in traces.experiment.faults]
    marks += [(report.time_us, "DTC", plots.GOOD) for report in traces.observed.reports[:1]]
    marks += [(time_us, level, plots.ACCENT) for time_us, level in run.levels if level != NORMAL][:1]
    marks += [(violation.time_us, "goal violated", plots.BAD) for violation in traces.observed.violations[:1]]
    for row, (time_us, label, colour) in enumerate(marks):
        axes.axvline(time_us / 1e6, color=colour, linewidth=0.9)
        if labelled:
            late = time_us / 1e6 > np.average(axes.get_xlim(), weights=(1, 3))
            axes.annotate(
                label,
                (time_us / 1e6, 0.96 - 0.13 * row),
                xycoords=axes.get_xaxis_transform(),
                xytext=(-4 if late else 4, 0),
                textcoords="offset points",
                ha="right" if late else "left",
                va="top",
                color=colour,
                size=8,
                bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
                zorder=5,
            )
    axes.set_ylabel(shortened(title, 24), labelpad=2)
    axes.margins(x=0)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if lines:
        columns = 6 if unprotected else 2
        labels = [shortened(name, 40) for name in names]
        axes.legend(lines, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, fontsize=8, borderaxespad=0)


def sizes(measurement: Measurement, modes: Sequence[ModeInfo]) -> Markup:
    """A row for each mode, from its least size to its greatest."""
    kinds = {
        "dangerous, not detected": (plots.BAD, "x", {outcome for outcome in Outcome if outcome.residual}),
        "dangerous, detected": (plots.GOOD, "o", {Outcome.DETECTED}),
        "safe, reported": (plots.GOOD, "|", {Outcome.SAFE_DETECTED}),
        "safe, not reported": (plots.MUTED, "|", {Outcome.SAFE_UNDETECTED}),
    }
    points: dict[str, list[tuple[float, int]]] = {label: [] for label in kinds}
    with plots.figure(_WIDTH_IN, 0.6 + 0.3 * len(modes)) as figure:
        axes = figure.subplots()
        for row, mode in enumerate(modes):
            sized = [(each.size, each.outcome) for each in measurement.by_mode[mode.name] if each.size is not None]
            low, high = min(sized)[0], max(sized)[0]
            scale = _Scale([size for size, _ in sized])
            for label, (_, _, outcomes) in kinds.items():
                places = {round(scale(size) * MOST_MARKS_IN_A_ROW) for size, outcome in sized if outcome in outcomes}
                points[label] += [(place / MOST_MARKS_IN_A_ROW, row) for place in sorted(places)]
            for side in measurement.sizes[mode.name]:
                if side.missed:
                    axes.plot([*map(scale, side.missed)], [row, row], color=plots.BAD, alpha=0.15, linewidth=12)
                if side.caught_from is not None:
                    ends = [scale(side.caught_from), float(side.upward)]
                    axes.plot(ends, [row, row], color=plots.GOOD, alpha=0.15, linewidth=12)
            unit = mode.size_unit + " (log)" * scale.logarithmic
            axes.text(-0.015, row, number(low), ha="right", va="center", size=8, color=plots.MUTED)
            axes.text(1.015, row, f"{number(high)} {unit}", va="center", size=8, color=plots.MUTED)
        for label, (colour, marker, _) in reversed(kinds.items()):
            _marks(axes, points[label], colour, marker)
        _rows(axes, [mode.name for mode in modes])
        axes.set(xlim=(-0.1, 1.16), xticks=[])
        axes.grid(False)
        axes.set_frame_on(False)
        _legend(figure, {label: style[:2] for label, style in kinds.items()})
        return plots.inline(figure, "The outcome of each run by the size of its fault")


class _Scale:
    """Maps sizes to 0..1, and spreads out those that cover several decades on either side of zero."""

    def __init__(self, sizes: Sequence[float]) -> None:
        magnitudes = sorted(abs(size) for size in sizes if size)
        self._least = magnitudes[0]
        self.logarithmic = magnitudes[len(magnitudes) // 2] < magnitudes[-1] / 5
        self._low, self._high = self._spread(min(sizes)), self._spread(max(sizes))

    def __call__(self, size: float) -> float:
        return (self._spread(size) - self._low) / (self._high - self._low or 1)

    def _spread(self, size: float) -> float:
        return math.asinh(size / self._least) if self.logarithmic else size


def detection_times(reported: Mapping[str, Sequence[Result]], goals: Sequence[GoalInfo]) -> Markup:
    styles = {"in time": (plots.GOOD, "o"), "goal violated": (plots.BAD, "x")}
    with plots.figure(_WIDTH_IN, 1.1 + 0.22 * len(reported)) as figure:
        times, margins = figure.subplots(1, 2, sharey=True)
        for violated, (colour, marker) in enumerate(styles.values()):
            runs = [
                (row, result.reports[0][1], result.unprotected_us)
                for row, results in enumerate(reported.values())
                for result in results
                if result.outcome.residual == violated
            ]
            _marks(times, sorted({(_rounded_ms(us), row) for row, us, _ in runs}), colour, marker)
            spare = {(_rounded_ms(limit_us - us), row) for row, us, limit_us in runs if limit_us is not None}
            _marks(margins, sorted(spare), colour, marker)
        for goal in goals:
            times.axvline(goal.tolerated_us / 1e3, color=plots.INK, linewidth=1, linestyle="--")
        margins.axvline(0, color=plots.INK, linewidth=1)
        times.set_xscale("symlog", linthresh=10, linscale=0.5)
        margins.set_xscale("symlog", linthresh=100, linscale=0.5)
        times.set(xlabel="detection time in ms; dashed: the fault-tolerant time", xlim=(-1, None))
        margins.set(xlabel="margin in ms")
        _rows(times, list(reported))
        margins.tick_params(axis="y", length=0)
        _legend(figure, styles)
        return plots.inline(figure, "Detection times of each failure mode")


def _rounded_ms(time_us: int) -> float:
    """To two digits, so that thousands of runs make few marks."""
    return float(f"{time_us / 1e3:.2g}")


def _marks(axes: Axes, points: Sequence[tuple[float, int]], colour: str, marker: str) -> None:
    if points:
        axes.plot(
            *zip(*points, strict=True), linestyle="", marker=marker, color=colour, markersize=4 + 4 * (marker == "|")
        )


def _rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), [shortened(name, 48) for name in names], color=plots.INK)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def _legend(figure: Figure, styles: Mapping[str, tuple[str, str]]) -> None:
    handles = [Line2D([], [], linestyle="", color=colour, marker=marker) for colour, marker in styles.values()]
    figure.legend(handles, list(styles), loc="outside upper center", ncols=len(styles))
