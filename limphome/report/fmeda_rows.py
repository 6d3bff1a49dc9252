"""An FMEDA's rows for people: ranked, plotted, and with the claims that the runs do not support."""

from functools import partial
from typing import TYPE_CHECKING

from limphome.analysis.fmeda import AssessedRow
from limphome.analysis.fmeda.assessment import Assessment
from limphome.report.blocks import Badge, Block, Listing, Plot, Tone, shortened
from limphome.report.page import number, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TERMINAL_ROWS = 15
_PLOTTED_ROWS = 12
_TONES: dict[str, Tone] = {
    "measured": "good",
    "claimed": "warn",
    "not injected": "bad",
    "not in the sheet": "bad",
    "other goals": "",
    "contradicted": "bad",
    "not shown": "warn",
    "not measured": "warn",
}


def row_blocks(fmeda: Assessment) -> list[Block]:
    blocks: list[Block] = []
    worst = [row for row in fmeda.ranked[:_PLOTTED_ROWS] if row.bounded.undetected_fit]
    if worst:
        draw = partial(_draw_ranking, worst, fmeda.has_campaign)
        blocks.append(Plot("The rows with the largest undetected dangerous rate", draw, 0.9 + 0.24 * len(worst)))
    blocks.append(_measured_rows(fmeda) if fmeda.has_campaign else _claimed_rows(fmeda))
    if fmeda.unsupported:
        rows: list[list[str | Badge]] = [
            [each.row.name, Badge(each.support, _TONES[each.support]), each.finding] for each in fmeda.unsupported
        ]
        title = "Claims that the measurement does not support"
        blocks.append(Listing(title, ["Row", "Claim", "Why"], rows, terminal_rows=_TERMINAL_ROWS))
    return blocks


def _claimed_rows(fmeda: Assessment) -> Listing:
    headers = ["Row", "Effect", "Mechanism", "λ", "DC claimed", "λS", "λDD", "λDU"]
    rows = [
        [
            each.row.name,
            each.row.effect,
            each.row.mechanism,
            number(each.row.rate_fit),
            percent(each.row.coverage),
            *map(number, (each.claimed.safe_fit, each.claimed.detected_fit, each.claimed.undetected_fit)),
        ]
        for each in fmeda.ranked
    ]
    return Listing("Rows by residual rate, in FIT", headers, rows, headers[3:], _TERMINAL_ROWS)


def _measured_rows(fmeda: Assessment) -> Listing:
    headers = ["Row", "Basis", "λ", "Runs", "Dangerous", "DC claimed", "DC at least", "λDU seen", "λDU at most"]
    rows: list[list[str | Badge]] = []
    for each in fmeda.ranked:
        runs = each.measured if each.basis == "measured" else None
        rows.append(
            [
                each.row.name,
                Badge(each.basis + ", no credit" * (not each.credit), _TONES[each.basis]),
                number(each.row.rate_fit),
                number(runs.runs if runs else None),
                f"{each.dangerous_share * 100:.0f} %",
                _claim(each),
                percent(each.coverage if runs and runs.dangerous else None),
                number(each.seen.undetected_fit if runs else None),
                number(each.bounded.undetected_fit),
            ]
        )
    return Listing("Rows by residual rate, in FIT", headers, rows, headers[2:], _TERMINAL_ROWS)


def _claim(each: AssessedRow) -> str:
    if each.basis == "not in the sheet":
        return percent(None)
    return percent(each.row.coverage) if each.row.effect == "dangerous" else f"({each.row.effect})"


def _draw_ranking(rows: list[AssessedRow], has_campaign: bool, drawn: "Figure") -> None:
    from limphome.report.plots import BAD, INK, LINE, WARN

    axes, places = drawn.subplots(), range(len(rows))
    if has_campaign:
        axes.barh(places, [row.bounded.undetected_fit for row in rows], color=LINE, label="at most")
        axes.barh(places, [row.seen.undetected_fit * (row.basis != "claimed") for row in rows], color=BAD, label="seen")
        claims = [row.claimed.undetected_fit for row in rows]
        axes.plot(claims, places, "|", color=INK, markersize=11, markeredgewidth=2, clip_on=False, label="claimed")
        axes.legend(loc="lower right")
    else:
        axes.barh(places, [row.claimed.undetected_fit for row in rows], color=WARN)
    axes.set_yticks(places, [shortened(row.row.name) for row in rows])
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.set_xlabel("dangerous undetected rate (FIT)")
