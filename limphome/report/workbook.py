"""An FMEDA as a workbook in which every figure is a formula over the sheet's inputs and the campaign's counts."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from limphome import __version__
from limphome.analysis import integrity
from limphome.analysis.fmeda import Fmeda, Measured
from limphome.analysis.fmeda.assessment import GoalFmeda
from limphome.analysis.fmeda.totals import RISK_SHARES, Totals
from limphome.errors import InputError
from limphome.report.cells import BOLD, INPUT, RATE, CellTable, Formula, Heading, put, put_headers, put_paragraph, save
from limphome.report.fmeda import NO_VERDICT, level_words, needs_words, why_no_verdict
from limphome.report.workbook_formulas import (
    BOUNDS,
    COUNTS,
    RATE_TITLES,
    RATES,
    SETTINGS,
    figure_headings,
    row_headings,
    run_headings,
    sum_of_measured,
    verdict_rates,
)

MAX_WORKBOOK_ROWS = 8000

_HEADER_ROW = 6
_MOST_CONTRADICTIONS = 10
_LINKS = {"claimed": None, "not injected": 0, "not in the sheet": -1, "other goals": -2}
_LEVELS = ("sil_by_architecture", "sil_by_rate", "sil", "asil")
_BOUNDS_HEADER_ROW = len(BOUNDS) + 4


def write_workbook(path: Path, system: Fmeda, source: str = "", *, overwrite: bool, goal: str | None = None) -> None:
    """The formulas are those of the `goal`, or else of the one that sets the system's verdict."""
    fmeda = system.deciding if goal is None else system.of_goal(goal)
    if len(fmeda.rows) > MAX_WORKBOOK_ROWS:
        raise InputError(f"a workbook takes at most {MAX_WORKBOOK_ROWS:,} rows; write a .csv file instead", path)
    book = Workbook()
    book.properties.creator = f"limphome {__version__}"
    summary = book.worksheets[0]
    summary.title = "Verdict"
    modes = list(dict.fromkeys(row.measured for row in fmeda.rows if row.measured and row.measured.runs))
    rows = CellTable(book.create_sheet("FMEDA"), row_headings(), _HEADER_ROW, len(fmeda.rows))
    runs = CellTable(book.create_sheet("Runs"), run_headings(), _BOUNDS_HEADER_ROW, len(modes))
    _fill_rows(rows, runs, fmeda, modes)
    _fill_runs(runs, rows, fmeda, modes)
    if fmeda.has_verdict:
        _fill_limits(book.create_sheet("Limits"))
    _fill_summary(summary, rows, fmeda, source)
    if system.goals and not system.unreliable:
        _fill_goals(book.create_sheet("Goals"), system)
    save(book, path, overwrite=overwrite)


def _fill_rows(rows: CellTable, runs: CellTable, fmeda: Totals, modes: list[Measured]) -> None:
    element = fmeda.element
    settings = {
        "Element type": element.type,
        "Fault tolerance": element.fault_tolerance,
        "Lifetime (h)": element.lifetime_h,
        "Confidence": fmeda.confidence,
    }
    on_demand = {
        "MTTR (h)": element.mttr_h,
        "Beta": element.beta,
        "Proof test interval (h)": element.proof_test_h,
        "Demand mode": element.demand,
    }
    for column, block in ((1, settings), (4, on_demand)):
        for number, (label, value) in enumerate(block.items(), 1):
            if value is not None:
                put(rows.sheet, number, column, label, font=BOLD)
                put(rows.sheet, number, column + 1, value, font=INPUT)
    numbers = {mode: number for number, mode in enumerate(modes, 1)}
    values = [
        {
            **vars(each.row),
            "goals": "; ".join(each.row.goals),
            "credit": int(each.credit),
            "has_claim": int(each.basis != "other goals" and (each.credit or each.claimed.total_fit > 0)),
            "support": each.support,
            "link": numbers[each.measured] if each.measured and each.basis == "measured" else _LINKS[each.basis],
        }
        for each in fmeda.ranked
    ]
    rows.fill(values, **SETTINGS, **{f"all_{key}": runs.column(key) for key in COUNTS})


def _fill_runs(runs: CellTable, rows: CellTable, fmeda: Totals, modes: list[Measured]) -> None:
    sheet = runs.sheet
    put_paragraph(
        sheet,
        1,
        "Chernoff's bound on a sum over all measured modes. Any s and m above 0 give a valid bound. These were chosen "
        "to make it tight, so after an edit it still holds, and a new export may give a lower one.",
        9,
    )
    titles = ["Bound on", "Seen (FIT)", "Risk", "s (1/FIT)", "m (FIT)", "At most (FIT)"]
    put_headers(sheet, 3, [*titles, "", "Most fault tolerance that the runs allow", "1 if a function acts on demand"])
    put(sheet, 4, 8, fmeda.tolerance.limit, font=INPUT)
    put(sheet, 4, 9, int(fmeda.on_demand), font=INPUT)
    whole = sum_of_measured(rows, "rate")
    seen = {rate: sum_of_measured(rows, f"seen_{rate}") for rate in RATES}
    for row, (key, (title, formula)) in enumerate(BOUNDS.items(), 4):
        bound = getattr(fmeda.sum_bounds, key)
        in_high, in_low = RISK_SHARES[key]
        risk = f"(1-{SETTINGS['confidence']})*IF({SETTINGS['low_demand']},{in_low},{in_high})"
        at_most = f"MIN({whole},SUM({runs.column(f'term_{key}')})+E{row}*(D{row}*B{row}-LN(C{row})))"
        cells = [title, Formula(formula.format(whole=whole, **seen)), Formula(risk), bound.s_per_fit, bound.m_fit]
        for column, value in enumerate([*cells, Formula(at_most)], 1):
            put(sheet, row, column, value)
    values = [
        {"name": mode.name, "number": number, **{key: getattr(mode, key) for key in COUNTS}}
        for number, mode in enumerate(modes, 1)
    ]
    runs.fill(values, links=rows.column("link"), rates=rows.column("rate"))


def _fill_limits(sheet: Worksheet) -> None:
    """At the places that `figure_headings` reads."""
    tolerances = [f"Type {kind}, tolerance {tolerance}" for kind in "AB" for tolerance in range(3)]
    put_headers(sheet, 1, ["SFF from", *tolerances])
    put_headers(sheet, 7, ["SIL", "PFH below (1/h)", "PFDavg below"])
    put_headers(sheet, 13, ["ASIL", "SPFM from", "LFM from", "PMHF below (FIT)"])
    lines: dict[int, list[Any]] = {}
    for band, step in enumerate((0, *integrity.SFF_STEPS)):
        lines[2 + band] = [step, *integrity.HIGHEST_SIL["A"][band], *integrity.HIGHEST_SIL["B"][band]]
    for sil, limits in enumerate(zip(integrity.PFH_LIMITS_PER_H, integrity.PFD_LIMITS, strict=True), 1):
        lines[7 + sil] = [sil, *limits]
    for row, (asil, target) in enumerate(integrity.ASIL_TARGETS.items(), 14):
        lines[row] = [asil, target.spfm, target.lfm, target.pmhf_fit]
    for row, values in lines.items():
        for column, value in enumerate(values, 1):
            put(sheet, row, column, value)
            sheet.column_dimensions[get_column_letter(column)].width = 19


def _fill_summary(sheet: Worksheet, rows: CellTable, fmeda: Totals, source: str) -> None:
    """The last column holds plain values, for a viewer that computes nothing and as a check on one that does."""
    figures = [Heading(rate, f"{title} (FIT)", style=RATE) for rate, title in RATE_TITLES.items()] + figure_headings()
    claimed, *sums = (
        {rate: f"SUM({rows.column(f'{view}_{rate}')})" for rate in RATES} for view in ("claimed", "seen", "bounded")
    )
    no_credit = (f"SUMIF({rows.column('credit')},0,{rows.column(f'seen_{rate}')})" for rate in RATES[:4])
    by_runs = {
        "no_credit_fit": "+".join(no_credit),
        "used_tolerance": "MIN({tolerance},{tolerance_limit})".format(**SETTINGS),
    }
    put_headers(
        sheet, 1, ["Figure", "Claimed", "Seen in the runs", "Rows' bounds added", "Verdict", "Verdict, as exported"]
    )
    for column, own in enumerate([claimed, *(each | by_runs for each in (*sums, verdict_rates(rows)))], 2):
        cells = {figure.key: f"{get_column_letter(column)}{row}" for row, figure in enumerate(figures, 2)}
        for row, figure in enumerate(figures, 2):
            formula = Formula(own.get(figure.key) or figure.formula.format(**cells, **SETTINGS))
            value = NO_VERDICT if figure.key in _LEVELS and not fmeda.has_verdict else formula
            put(sheet, row, column, value, figure.style, BOLD if column == 5 else None)
    for row, figure in enumerate(figures, 2):
        put(sheet, row, 1, figure.title)
        put(sheet, row, 6, _exported(fmeda, figure.key), figure.style)
    for letter in "ABCDEF":
        sheet.column_dimensions[letter].width = 28 if letter == "A" else 20
    if isinstance(fmeda, GoalFmeda):
        put(sheet, 1, 8, f'For the goal "{fmeda.goal.name}"', font=BOLD)
        put(sheet, 2, 8, "The sheet Goals has the verdicts of all goals and of the system." * (not fmeda.unreliable))
    notes = [
        f"There is no verdict: {why_no_verdict(fmeda)}." * (not fmeda.has_verdict),
        *(f"{each} No target is met until that is put right." for each in fmeda.contradictions[:_MOST_CONTRADICTIONS]),
        fmeda.confidence_statement,
        source,
        *(warning for warning in fmeda.warnings if warning not in fmeda.contradictions[:_MOST_CONTRADICTIONS]),
        "Blue cells on the sheets FMEDA and Runs are inputs, and the rest follows from them. Written by limphome "
        f"{__version__}, which is no certified tool.",
    ]
    for row, text in enumerate(filter(None, notes), len(figures) + 3):
        put_paragraph(sheet, row, text, 6)


def _exported(fmeda: Totals, key: str) -> object:
    verdict = fmeda.verdict
    if key in _LEVELS and not fmeda.has_verdict:
        return NO_VERDICT
    special = {"asil": verdict.asil or "below B", "used_tolerance": fmeda.tolerance.used}
    if key in special:
        return special[key]
    return getattr(verdict, key) if hasattr(verdict, key) else getattr(verdict.rates, f"{key}_fit")


def _fill_goals(sheet: Worksheet, system: Fmeda) -> None:
    styles = {figure.key: figure for figure in figure_headings()}
    figures = [styles[key] for key in ("sff", "pfh_per_h", "pfd", "spfm", "lfm", "pmhf_fit")]
    headings = [Heading(key, title, width=30) for key, title in (("name", "Goal"), ("levels", "Verdict, as exported"))]
    headings += [Heading("needs", "Needs", width=30), *(replace(figure, formula="") for figure in figures)]
    lines = [(each.goal.name, needs_words(each), each.verdict) for each in system.goals]
    values = [
        {"name": name, "levels": level_words(verdict), "needs": needs}
        | {figure.key: getattr(verdict, figure.key) for figure in figures if not verdict.withheld}
        for name, needs, verdict in [*lines, ("The system, at its worst", "", system.verdict)]
    ]
    CellTable(sheet, headings, 1, len(values)).fill(values)
