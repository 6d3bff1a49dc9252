"""The HTML timeline of a checked recording: which DTC failed when, and what the signals did around it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from markupsafe import Markup

from limphome.dbc import Recording, format_id
from limphome.report import findings as words
from limphome.report.page import fragment, section, write_page
from limphome.report.timeline_data import Excerpt, Spells, excerpts
from limphome.sim.findings import Dtc, Findings
from limphome.sim.replay import Replay
from limphome.spec import Plan

MAX_PLOTS = 20
_FRAMES_LISTED = 3


@dataclass(frozen=True)
class _Fault:
    """`bars` has each spell's start and length, as percentages of the recording."""

    dtc: Dtc
    bars: list[tuple[float, float]]
    plot: Markup | None
    frames_before: list[tuple[int, bytes]]
    frames_after: list[tuple[int, bytes]]


def write_timeline(
    path: Path, recording: Recording, replay: Replay, findings: Findings, spells: Spells, *, overwrite: bool
) -> None:
    """`replay` has had the whole `recording`, which is now read once more for the plots, unless it was a pipe."""
    plan = replay.plan
    plotted = findings.dtcs[:MAX_PLOTS] if recording.path.is_file() else ()
    found = excerpts(replay, plotted, recording)
    faults = [_fault(replay, dtc, spells, found.get(dtc.event, {})) for dtc in findings.dtcs]
    context = {"plan": plan, "findings": findings, "faults": faults, "words": words, "format_id": format_id}
    sections = [
        section("Monitors", "timeline_monitors.html", results=_results(plan, findings), **context),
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


def _fault(replay: Replay, dtc: Dtc, spells: Spells, found: Mapping[int, Excerpt]) -> _Fault:
    spells_us = spells.of(dtc.event, replay.time_us)
    percent_per_us = 100 / max(replay.time_us, 1)
    bars = [(start * percent_per_us, (end - start) * percent_per_us) for start, end in spells_us]
    if not found:
        return _Fault(dtc, bars, None, [], [])

    from limphome.report.timeline_plot import plot

    message = replay.plan.events[dtc.event].message
    listed = Excerpt(0) if message is None else found[message]
    before, after = list(listed.before)[-_FRAMES_LISTED:], listed.after[:_FRAMES_LISTED]
    return _Fault(dtc, bars, plot(replay.plan, dtc, found, spells_us), before, after)


def _results(plan: Plan, findings: Findings) -> list[tuple[str, str, str]]:
    """Each monitor's result, name and kind, the worst first."""
    results = dict.fromkeys(findings.not_tested, "never tested") | dict.fromkeys(
        findings.partly_tested, "only partly tested"
    )
    results |= {dtc.monitor: "failed" for dtc in findings.dtcs}
    rows = [(results.get(monitor.name, "passed"), monitor.name, monitor.kind) for monitor in plan.monitors]
    return sorted(rows, key=lambda row: row[0])
