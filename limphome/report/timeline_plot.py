"""The plot of the signals and frames around a DTC's first failure."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from markupsafe import Markup
from matplotlib.axes import Axes

from limphome import dbc
from limphome.replay.findings import Dtc
from limphome.report import plots
from limphome.report.timeline_data import Excerpt, signals_behind
from limphome.spec import Plan
from limphome.spec.plan import PlannedMessage

_MAX_PANELS = 4
_MAX_LINES_A_PANEL = 6
# A fault of one frame is seen only close up.
_CLOSE_FRAMES = 25
_MARKED_POINTS = 150
_LARGEST_PLOTTED = 1e150

Points = list[tuple[float, float]]


@dataclass
class _SignalPanel:
    unit: str
    lines: dict[str, Points] = field(default_factory=dict)
    limit: float | None = None
    sampled: bool = True


def plot(plan: Plan, dtc: Dtc, excerpts: Mapping[int, Excerpt], failing_us: Sequence[tuple[int, int]]) -> Markup | None:
    """None if no frame came that could be shown."""
    close = dtc.reason in ("checksum", "counter", "length")
    frames = {
        message: [*list(each.before)[-_CLOSE_FRAMES:], *each.after[:_CLOSE_FRAMES]]
        if close
        else [*each.before, *each.after]
        for message, each in excerpts.items()
    }
    panels = _panels(plan, dtc, frames)
    if not panels:
        return None
    times_s = [dtc.first_failed_s, *(time_us / 1e6 for each in frames.values() for time_us, _ in each)]
    margin_s = (max(times_s) - min(times_s)) * 0.03 or 0.1
    start_s, end_s = min(times_s) - margin_s, max(times_s) + margin_s
    spans_s = [(a / 1e6, (b - a) / 1e6) for a, b in failing_us if a / 1e6 < end_s and b / 1e6 > start_s]
    with plots.figure(11, 0.5 + 1.35 * len(panels)) as figure:
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, panel in zip(column, panels, strict=True):
            axes.broken_barh(spans_s, (0, 1), transform=axes.get_xaxis_transform(), color=plots.BAD, alpha=0.1, lw=0)
            axes.axvline(dtc.first_failed_s, color=plots.BAD, linewidth=1)
            _draw(axes, panel)
        column[-1].set(xlim=(start_s, end_s), xlabel="Seconds from the first frame")
        column[-1].ticklabel_format(axis="x", useOffset=False)
        return plots.inline(figure, f"The signals around the first failure of {dtc.monitor}")


def _panels(plan: Plan, dtc: Dtc, frames: Mapping[int, list[tuple[int, bytes]]]) -> list[_SignalPanel]:
    by_unit: dict[str, _SignalPanel] = {}
    for signal in (plan.signals[index] for index in signals_behind(plan, dtc)):
        if signal.layout is not None and signal.message is not None:
            points = _values(plan.messages[signal.message].layout, signal.layout, frames[signal.message])
            panel = by_unit.setdefault(signal.unit, _SignalPanel(signal.unit))
            if points and len(panel.lines) < _MAX_LINES_A_PANEL:
                panel.lines[signal.name] = points
    panels = list(by_unit.values())
    message = plan.events[dtc.event].message
    if message is not None and any(m.kind == "message" and m.name == dtc.monitor for m in plan.monitors):
        panels = _message_panels(plan.messages[message], dtc, frames[message], panels)
    return [panel for panel in panels if any(panel.lines.values())][:_MAX_PANELS]


def _message_panels(
    message: PlannedMessage, dtc: Dtc, frames: list[tuple[int, bytes]], chosen: list[_SignalPanel]
) -> list[_SignalPanel]:
    """The last frame's age, then the `chosen` signals or else those that change, a counter first if it failed."""
    reason, times_s = dtc.reason, [time_us / 1e6 for time_us, _ in frames]
    ends_s = [*times_s[1:], max(dtc.first_failed_s, *times_s[-1:])] if frames else []
    ages = [point for a, b in zip(times_s, ends_s, strict=True) for point in ((a, 0.0), (b, (b - a) * 1e3))]
    limit_ms = message.timeout_us / 1e3 if message.timeout_us and reason == "timeout" else None
    panels = [_SignalPanel("ms", {"Time since the last frame": ages}, limit_ms, sampled=False), *chosen]
    if reason == "length":
        panels.append(_SignalPanel("bytes", {"Length": [(time_us / 1e6, len(data)) for time_us, data in frames]}))
    for signal in sorted(message.layout.signals, key=lambda signal: _rank(signal.name, reason)):
        if chosen or len(panels) >= _MAX_PANELS - 1:
            break
        points = _values(message.layout, signal, frames)
        if len({value for _, value in points}) > 1 or _rank(signal.name, reason) < 0:
            panels.append(_SignalPanel(signal.unit, {signal.name: points}))
    return panels


def _rank(name: str, reason: str) -> int:
    counts = any(word in name.lower() for word in ("count", "cnt", "alive"))
    protects = counts or any(word in name.lower() for word in ("sum", "crc", "chk"))
    return -1 if counts and reason == "counter" else int(protects)


def _values(message: dbc.Message, signal: dbc.Signal, frames: list[tuple[int, bytes]]) -> Points:
    """As they were on the bus, also in rejected frames."""
    points = []
    valid_maximum = message.valid_raw_maximum(signal)
    for time_us, data in frames:
        if message.carries(signal, data):
            raw = signal.read_raw(data)
            shown = abs(raw) < _LARGEST_PLOTTED and (valid_maximum is None or raw <= valid_maximum)
            value = signal.to_physical(raw) if shown else math.nan
            points.append((time_us / 1e6, value if abs(value) < _LARGEST_PLOTTED else math.nan))
    return points


def _draw(axes: Axes, panel: _SignalPanel) -> None:
    # Red is kept for the failure.
    axes.set_prop_cycle(color=[plots.ACCENT, plots.WARN, plots.GOOD, "#7a4fa3", "#1596a5", plots.MUTED])
    handles, labels = [], list(panel.lines)
    for points in panel.lines.values():
        marker = "." if panel.sampled and len(points) <= _MARKED_POINTS else ""
        style = "steps-post" if panel.sampled else "default"
        handles += axes.plot(*zip(*points, strict=True), marker=marker, drawstyle=style, linewidth=1.1)
    if panel.limit is not None:
        handles.append(axes.axhline(panel.limit, color=plots.MUTED, linestyle="--", linewidth=1))
        labels.append("Timeout")
    axes.set_ylabel(panel.unit[:20])
    axes.legend(handles, [label[:50] for label in labels], loc="upper left", bbox_to_anchor=(1, 1))
