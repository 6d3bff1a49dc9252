"""The HTML timeline of a checked recording: which DTC failed when, and what the signals did around it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from markupsafe import Markup

from limphome.dbc import Recording, format_id
from limphome.replay.findings import Dtc, Findings, TimeWatched
from limphome.replay.player import Replay
from limphome.report import findings as words
from limphome.report.page import fragment, section, write_page
from limphome.report.timeline_data import Activations, Excerpt, excerpts

MAX_PLOTS = 20
_FRAMES_LISTED = 3


@dataclass(frozen=True)
class _Fault:
    """`bars` has each activation's start and length, as percentages of the recording."""

    dtc: Dtc
    bars: list[tuple[float, float]]
    plot: Markup | None
    frames_before: list[tuple[int, bytes]]
    frames_after: list[tuple[int, bytes]]


@dataclass(frozen=True)
class _Result:
    """A monitor's result, with bars for the stretches in which it was blind or disabled."""

    result: str
    name: str
    kind: str
    time: TimeWatched
    blind: list[tuple[float, float]]
    disabled: list[tuple[float, float]]


def write_timeline(
    path: Path, recording: Recording, replay: Replay, findings: Findings, activations: Activations, *, overwrite: bool
) -> None:
    """`replay` has had the whole `recording`, which is now read once more for the plots, unless it was a pipe."""
    plan = replay.plan
    plotted = findings.dtcs[:MAX_PLOTS] if recording.path.is_file() else ()
    found = excerpts(replay, plotted, recording)
    faults = [_fault(replay, dtc, activations, found.get(dtc.event, {})) for dtc in findings.dtcs]
    context = {"plan": plan, "findings": findings, "faults": faults, "words": words, "format_id": format_id}
    sections = [
        section("Monitors", "timeline_monitors.html", results=_results(replay, findings), **context),
        section("Messages", "timeline_messages.html", **context),
    ]
    if faults:
        sections[:0] = [
            section("Timeline", "timeline.html", **context),
            section("Faults", "timeline_faults.html", plotted=len(plotted), most=MAX_PLOTS, **context),
        ]
    lead = fragment("timeline_lead.html", **context)
    subtitle = f"checked with {plan.path.name}"
    write_page(path, recording.path.name, sections, subtitle=subtitle, lead=lead, overwrite=overwrite)


def _fault(replay: Replay, dtc: Dtc, activations: Activations, found: Mapping[int, Excerpt]) -> _Fault:
    failing_us = activations.of[dtc.event].until(replay.time_us)
    bars = _bars(failing_us, replay.time_us)
    if not found:
        return _Fault(dtc, bars, None, [], [])

    from limphome.report.timeline_plot import plot

    message = replay.plan.events[dtc.event].message
    listed = Excerpt(0) if message is None else found[message]
    before, after = list(listed.before)[-_FRAMES_LISTED:], listed.after[:_FRAMES_LISTED]
    return _Fault(dtc, bars, plot(replay.plan, dtc, found, failing_us), before, after)


def _results(replay: Replay, findings: Findings) -> list[_Result]:
    """The worst first."""
    assert replay.keeper
    results = dict.fromkeys(findings.not_tested, "never tested")
    results |= dict.fromkeys(findings.partly_tested, "only partly tested")
    results |= {dtc.monitor: "failed" for dtc in findings.dtcs}
    end_tick, rows = replay.time_us // replay.plan.tick_us, []
    for monitor in replay.plan.monitors:
        account, time = replay.keeper.monitors[monitor.name].account, findings.time_watched[monitor.name]
        bars = (_bars(spans.until(end_tick), end_tick) for spans in (account.blind_spans, account.disabled_spans))
        rows.append(_Result(results.get(monitor.name, "passed"), monitor.name, monitor.kind, time, *bars))
    return sorted(rows, key=lambda row: (row.result, row.time.watched))


def _bars(spans: list[tuple[int, int]], whole: int) -> list[tuple[float, float]]:
    """The start and the length of each span, as percentages."""
    return [(100 * start / max(whole, 1), 100 * (end - start) / max(whole, 1)) for start, end in spans]
