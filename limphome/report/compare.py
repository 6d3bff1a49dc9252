"""Two campaigns side by side, for the terminal and as a page."""

from pathlib import Path

from limphome.campaign.compare import ChangeKind, Comparison
from limphome.report.page import number, percent, section, write_page

HEADERS = ("Failure mode", "Change", "Coverage before", "Coverage after", "Residual FIT before", "Residual FIT after")
_TONES = {ChangeKind.OPENED: "bad", ChangeKind.WORSE: "bad", ChangeKind.CLOSED: "good", ChangeKind.BETTER: "good"}


def figures(comparison: Comparison) -> list[tuple[str, str, str]]:
    before, after = comparison.before, comparison.after
    return [
        ("Coverage", percent(before.overall.dc), percent(after.overall.dc)),
        ("At least", percent(before.overall.dc_lower), percent(after.overall.dc_lower)),
        ("Residual FIT", number(before.overall.residual_fit), number(after.overall.residual_fit)),
        ("False alarms", str(before.false_alarms), str(after.false_alarms)),
    ]


def lines(comparison: Comparison) -> list[str]:
    listed = {
        "Inputs that differ": comparison.inputs,
        "Monitors added": comparison.monitors_added,
        "Monitors removed": comparison.monitors_removed,
    }
    told = [f"{what}: {', '.join(names)}." for what, names in listed.items() if names]
    told += comparison.warnings
    return told if comparison.modes else [*told, "No failure mode's residual rate has changed."]


def rows(comparison: Comparison) -> list[tuple[str, ...]]:
    found: list[tuple[str, ...]] = []
    for mode in comparison.modes:
        sides = mode.before, mode.after
        coverages = (f"{percent(side.dc)} ({side.detected}/{side.dangerous})" if side else "" for side in sides)
        residuals = (number(side.residual_fit) if side else "" for side in sides)
        found.append((mode.name, mode.change, *coverages, *residuals))
    return found


def write_comparison(path: Path, comparison: Comparison, subtitle: str) -> None:
    context = {"comparison": comparison, "lines": lines(comparison), "rows": rows(comparison)}
    changes = section("What changed", "compare.html", headers=HEADERS, tones=_TONES, **context)
    write_page(path, comparison.after.system.name, [changes], subtitle=subtitle, overwrite=True)
