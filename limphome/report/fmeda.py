"""An FMEDA for people and for scripts: the verdict, the claims that it does not support, and the rows."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from limphome.analysis.fmeda import AssessedRow, Fmeda, Metrics
from limphome.analysis.integrity import ASIL_TARGETS
from limphome.files.tables import write_csv
from limphome.report.blocks import Badge, Block, Listing, Note, Plot, Tile, Tiles, Tone, blocks_section, shortened
from limphome.report.page import Appendix, number, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TERMINAL_ROWS = 15
_PLOTTED_ROWS = 12
_TONES: dict[str, Tone] = {
    "measured": "good",
    "claimed": "warn",
    "not injected": "bad",
    "not in the sheet": "bad",
    "contradicted": "bad",
    "not shown": "warn",
    "not measured": "warn",
}
_percent = partial(percent, digits=2)


def sil_words(sil: int) -> str:
    return f"SIL {sil}" if sil else "no SIL"


def _asil_words(asil: str | None) -> str:
    return f"ASIL {asil}" if asil else "below ASIL B"


_FIGURES: dict[str, Callable[[Metrics], str]] = {
    "λS, safe (FIT)": lambda m: number(m.rates.safe_fit, 4),
    "λDD, dangerous detected (FIT)": lambda m: number(m.rates.detected_fit, 4),
    "λDU, dangerous undetected (FIT)": lambda m: number(m.rates.undetected_fit, 4),
    "No effect, not in the SFF (FIT)": lambda m: number(m.rates.no_effect_fit, 4),
    "DC": lambda m: _percent(m.dc),
    "SFF": lambda m: _percent(m.sff),
    "Highest SIL by the SFF": lambda m: sil_words(m.sil_by_architecture),
    "Highest SIL by one channel's PFH": lambda m: sil_words(m.sil_by_rate),
    "SPFM": lambda m: _percent(m.spfm),
    "LFM": lambda m: _percent(m.lfm),
    "PMHF (FIT)": lambda m: number(m.pmhf_fit, 4),
    "Highest ASIL": lambda m: _asil_words(m.asil),
}


def _basis(fmeda: Fmeda) -> str:
    if not fmeda.measured_fit:
        return "no runs" if fmeda.has_campaign else "claimed"
    partly = any(row.basis == "claimed" and row.claimed.total_fit for row in fmeda.rows)
    return f"{'partly ' * partly}measured, {fmeda.confidence * 100:g} % bound"


def verdict_blocks(fmeda: Fmeda, source: str = "") -> list[Block]:
    verdict, element = fmeda.verdict, fmeda.element
    tiles = [
        Tile(
            "IEC 61508",
            sil_words(verdict.sil),
            f"SFF {_percent(verdict.sff)}, type {element.type}, fault tolerance {element.fault_tolerance}",
        ),
        Tile(
            "ISO 26262",
            _asil_words(verdict.asil),
            f"SPFM {_percent(verdict.spfm)}, LFM {_percent(verdict.lfm)}, PMHF {number(verdict.pmhf_fit)} FIT",
        ),
        Tile("Dangerous undetected", f"{number(verdict.rates.undetected_fit)} FIT", _basis(fmeda)),
    ]
    if fmeda.has_campaign:
        contradicted = sum(row.support == "contradicted" for row in fmeda.rows)
        detail = f"of {len(fmeda.rows)} rows; {contradicted} contradicted"
        tiles.append(Tile("Claims not supported", str(len(fmeda.unsupported)), detail))
    return [
        Tiles(tiles),
        *(Note(warning, "warn") for warning in fmeda.warnings),
        _totals(fmeda),
        Note(f"{fmeda.confidence_statement} {source}".strip()),
        _targets(verdict),
        Note(
            f"Under the customary split into half safe and half dangerous, the SFF would be "
            f"{_percent(fmeda.sff_if_half_safe)}. More safe failures raise an SFF and make nothing safer, so read λDU "
            f"beside it. The PMHF is for {element.lifetime_h:,.10g} h of operation. These are the figures for random "
            "hardware failures alone; a SIL or an ASIL asks for more."
        ),
    ]


def _totals(fmeda: Fmeda) -> Listing:
    columns = {"Claimed": fmeda.claimed}
    if fmeda.has_campaign:
        columns |= {"Seen in the runs": fmeda.seen, "Rows' bounds added": fmeda.summed}
        columns[f"Verdict ({fmeda.confidence * 100:g} %)"] = fmeda.verdict
    rows = [[name, *map(show, columns.values())] for name, show in _FIGURES.items()]
    return Listing("Totals", ["Figure", *columns], rows, right=list(columns))


def _targets(verdict: Metrics) -> Listing:
    rows = []
    for asil, target in ASIL_TARGETS.items():
        missed = verdict.shortfalls(asil)
        limits = {
            "SPFM": f"≥ {target.spfm * 100:g} %",
            "LFM": f"≥ {target.lfm * 100:g} %",
            "PMHF": f"< {target.pmhf_fit:g} FIT",
        }
        cells = [
            Badge(f"{limit}: missed", "bad") if metric in missed else Badge(f"{limit}: met", "good")
            for metric, limit in limits.items()
        ]
        rows.append([Badge(f"ASIL {asil}"), *cells])
    return Listing("The verdict against the ASIL targets", ["Level", "SPFM", "LFM", "PMHF"], rows)


def row_blocks(fmeda: Fmeda) -> list[Block]:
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


def _claimed_rows(fmeda: Fmeda) -> Listing:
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


def _measured_rows(fmeda: Fmeda) -> Listing:
    headers = ["Row", "Basis", "λ", "Runs", "Dangerous", "DC claimed", "DC at least", "λDU seen", "λDU at most"]
    rows: list[list[str | Badge]] = []
    for each in fmeda.ranked:
        runs = each.measured if each.basis == "measured" else None
        rows.append(
            [
                each.row.name,
                Badge(each.basis, _TONES[each.basis]),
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


def fmeda_appendix(fmeda: Fmeda, source: str) -> Appendix:
    """The FMEDA as the end of a campaign's report."""
    verdict = fmeda.verdict
    headline = f"{sil_words(verdict.sil)}, {_asil_words(verdict.asil)}"
    detail = f"SFF {percent(verdict.sff)}, SPFM {percent(verdict.spfm)}"
    claimed = f"{sil_words(fmeda.claimed.sil)}, {_asil_words(fmeda.claimed.asil)}"
    return Appendix(
        sections=[
            blocks_section("SIL and ASIL verdict", verdict_blocks(fmeda, source)),
            blocks_section("FMEDA", row_blocks(fmeda)),
        ],
        headline=headline,
        detail=detail,
        lines=[
            f"FMEDA verdict: {headline} ({_basis(fmeda)}). {detail}, LFM {percent(verdict.lfm)}, "
            f"PMHF {number(verdict.pmhf_fit)} FIT.",
            f"The sheet claims {claimed}. "
            f"Rows whose claim the runs do not support: {len(fmeda.unsupported)} of {len(fmeda.rows)}.",
            *fmeda.warnings,
        ],
        json=fmeda_json(fmeda),
    )


def _metrics_json(metrics: Metrics) -> dict[str, Any]:
    names = "dc sff pfh_per_h sil sil_by_architecture sil_by_rate spfm lfm pmhf_fit asil"
    return {**asdict(metrics.rates), **{name: getattr(metrics, name) for name in names.split()}}


def _row_json(each: AssessedRow) -> dict[str, Any]:
    row, measured = each.row, each.measured
    return {
        **{name: getattr(row, name) for name in ("id", "part", "mode", "effect", "mechanism", "rate_fit")},
        "fault": measured.name if measured else row.fault,
        "basis": each.basis,
        **{name: getattr(measured, name, None) for name in ("runs", "dangerous", "detected")},
        "dangerous_share": each.dangerous_share,
        "claimed_coverage": row.coverage,
        "coverage": each.coverage,
        **asdict(each.bounded),
        "seen_undetected_fit": each.seen.undetected_fit,
        "support": each.support,
        "finding": each.finding,
    }


def fmeda_json(fmeda: Fmeda) -> dict[str, Any]:
    """The verdict's figures stand at the top."""
    return {
        **_metrics_json(fmeda.verdict),
        "total_fit": fmeda.seen.rates.total_fit,
        "measured_fit": fmeda.measured_fit,
        "confidence": fmeda.confidence if fmeda.measured_fit else None,
        "confidence_statement": fmeda.confidence_statement,
        "sff_if_half_safe": fmeda.sff_if_half_safe,
        "element": asdict(fmeda.element),
        **{name: _metrics_json(getattr(fmeda, name)) for name in ("claimed", "seen", "summed")},
        "unsupported": [each.row.name for each in fmeda.unsupported],
        "warnings": fmeda.warnings,
        "rows": [_row_json(each) for each in fmeda.ranked],
    }


def write_rows(path: Path, fmeda: Fmeda, *, overwrite: bool) -> None:
    rows = [_row_json(each) for each in fmeda.ranked]
    write_csv(path, list(rows[0]), [list(row.values()) for row in rows], overwrite=overwrite)
