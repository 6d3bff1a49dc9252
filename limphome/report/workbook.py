"""An FMEDA as a workbook in which every figure is a formula over the sheet's inputs and the campaign's counts."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from limphome import __version__
from limphome.analysis import integrity
from limphome.analysis.fmeda import Fmeda, Measured, Rates
from limphome.analysis.fmeda.bounds import LARGEST_EXPONENT
from limphome.errors import InputError
from limphome.report.cells import (
    BOLD,
    INPUT,
    PERCENT,
    RATE,
    Formula,
    Grid,
    Heading,
    put,
    put_headers,
    put_paragraph,
    save,
)

MAX_WORKBOOK_ROWS = 8000

_SETTINGS = {
    "type": "FMEDA!$B$1",
    "tolerance": "FMEDA!$B$2",
    "lifetime": "FMEDA!$B$3",
    "confidence": "FMEDA!$B$4",
}
_LINKS = {"claimed": None, "not injected": 0, "not in the sheet": -1}
_RATES = [field.name.removesuffix("_fit") for field in fields(Rates)]
_RATE_TITLES = dict(
    zip(_RATES, ("λS", "λDD", "λDU", "No effect", "Residual", "Latent", "Multi-point detected"), strict=True)
)
_COUNTS = {
    "runs": "Runs",
    "dangerous": "Dangerous runs",
    "detected": "Detected",
    "masked": "Masked",
    "safe_detected": "Safe and reported",
    "samples": "Distinct runs",
    "dangerous_samples": "Distinct dangerous runs",
}
# What each bound over all modes is on, in terms of the measured rows' seen rates.
_BOUNDS = {
    "undetected": ("λDU", "{undetected}"),
    "not_detected": ("All but λDD", "{whole}-{detected}"),
    "not_safe_or_detected": ("λDU and no effect", "{undetected}+{no_effect}"),
    "residual": ("Residual", "{residual}"),
    "latent": ("Latent", "{latent}"),
}
_BOUNDS_HEADER_ROW = len(_BOUNDS) + 5

_CLAIMED = {
    "safe": '{rate}*({effect}="safe")',
    "detected": '{rate}*({effect}="dangerous")*{coverage}',
    "undetected": '{rate}*({effect}="dangerous")*(1-{coverage})',
    "no_effect": '{rate}*OR({effect}="no effect",{effect}="latent")',
    "residual": "{claimed_undetected}",
    "latent": '{claimed_detected}+{rate}*({effect}="latent")-{claimed_reported}',
    "reported": '{claimed_detected}*IF({latent_coverage}="",1,{latent_coverage})'
    '+{rate}*({effect}="latent")*IF({latent_coverage}="",{coverage},{latent_coverage})',
}
_SEEN_RUNS = {
    "safe": '{safe_detected}*({effect}="dangerous")+({runs}-{dangerous})*({effect}="safe")',
    "detected": "{detected}",
    "undetected": "{dangerous}-{detected}",
    "no_effect": '({runs}-{dangerous})*({effect}<>"safe")-{safe_detected}*({effect}="dangerous")',
    "residual": "{dangerous}-{detected}-{masked}",
    "latent": '{masked}+{silent}*OR({effect}="dangerous",{effect}="latent")',
    "reported": "{detected}+{safe_detected}",
}


def _at_most(rate: str) -> str:
    hits = f"({_SEEN_RUNS[rate]})"
    share = f"BETAINV({{confidence}},{hits}*{{samples}}/{{runs}}+1,({{runs}}-{hits})*{{samples}}/{{runs}})"
    return f"{{rate}}*IF({hits}<{{runs}},{share},1)"


_BOUNDED = {
    "safe": "MIN({seen_safe},MAX(0,{rate}-{bounded_undetected}-{bounded_detected}))",
    "detected": "MIN({rate}*{dangerous_share}*{coverage_used},{rate}-{bounded_undetected})",
    "undetected": _at_most("undetected"),
    "no_effect": "MAX(0,{rate}-{bounded_undetected}-{bounded_detected})-{bounded_safe}",
    "residual": _at_most("residual"),
    "latent": f"MIN({_at_most('latent')},{{rate}}-{{bounded_residual}})",
    "reported": "{seen_reported}",
}


def _row_headings() -> list[Heading]:
    headings = [
        Heading("part", "Part", width=26),
        Heading("mode", "Mode", width=26),
        Heading("id", "ID", width=6),
        Heading("part_rate_fit", "Rate (FIT)"),
        Heading("quantity", "Quantity", width=9),
        Heading("share", "Share", style=PERCENT),
        Heading("effect", "Effect"),
        Heading("mechanism", "Mechanism", width=26),
        Heading("coverage", "Claimed coverage", style=PERCENT),
        Heading("latent_coverage", "Latent coverage", style=PERCENT),
        Heading("fault", "Fault", width=24),
        Heading("support", "Claim, as exported", width=14),
        Heading("link", "Number on the sheet Runs; 0 if never injected, -1 if not in the sheet"),
        Heading("rate", "The mode's λ (FIT)", "{part_rate_fit}*{quantity}*{share}", RATE),
        Heading(
            "basis",
            "Basis",
            'IF({link}="","claimed",IF({runs}>0,"measured",IF({link}<0,"not in the sheet","not injected")))',
        ),
    ]
    for key, title in _COUNTS.items():
        headings.append(Heading(key, title, f"IF(N({{link}})>0,INDEX({{all_{key}}},{{link}}),0)"))
    dc_lower = (
        "IF({detected}>0,BETAINV(1-{confidence},{detected}*{dangerous_samples}/{dangerous},"
        "({dangerous}-{detected})*{dangerous_samples}/{dangerous}+1),0)"
    )
    share = 'IF({runs}>0,{dangerous}/{runs},IF({basis}="claimed",1*({effect}="dangerous"),1))'
    headings += [
        Heading("silent", "Safe and not reported", "{runs}-{dangerous}-{safe_detected}"),
        Heading("dangerous_share", "Dangerous share used", share, PERCENT),
        Heading("coverage_used", "Coverage used", f'IF({{basis}}="claimed",{{coverage}},{dc_lower})', PERCENT),
    ]
    for rate, title in _RATE_TITLES.items():
        formula = f"IF({{runs}}>0,{_BOUNDED[rate]},{{seen_{rate}}})"
        headings.append(Heading(f"bounded_{rate}", f"{title} at the row's bound", formula, RATE))
    for rate, title in _RATE_TITLES.items():
        not_injected = "{rate}" if rate in ("undetected", "residual") else "0"
        without_runs = f'IF({{basis}}="claimed",{{claimed_{rate}}},{not_injected})'
        formula = f"IF({{runs}}>0,{{rate}}*({_SEEN_RUNS[rate]})/{{runs}},{without_runs})"
        headings.append(Heading(f"seen_{rate}", f"{title} seen", formula, RATE))
    return headings + [
        Heading(f"claimed_{rate}", f"{title} claimed", _CLAIMED[rate], RATE) for rate, title in _RATE_TITLES.items()
    ]


def _run_headings() -> list[Heading]:
    headings = [Heading("name", "Fault", width=30), Heading("number", "Number")]
    headings += [Heading(key, title) for key, title in _COUNTS.items()]
    headings.append(Heading("w", "w: rate of its rows (FIT)", "SUMIF({links},{number},{rates})", RATE))
    for row, (key, (title, _)) in enumerate(_BOUNDS.items(), 4):
        s, m, c, p = f"$D${row}", f"$E${row}", f"{{c_{key}}}", f"{{p_{key}}}"
        headings += [
            Heading(f"c_{key}", f"{title}: c", f"1-EXP(-MIN({s}*{{w}}/{{samples}},{LARGEST_EXPONENT:g}))"),
            Heading(f"p_{key}", f"{title}: p", f"IF({c}>0,MEDIAN(0,1,1/{c}-{m}*{{samples}}/{{w}}),1)"),
            Heading(f"term_{key}", f"{title}: term", f"{{w}}*{p}+{m}*{{samples}}*LN(1-{p}*{c})"),
        ]
    return headings


def write_workbook(path: Path, fmeda: Fmeda, source: str = "", *, overwrite: bool) -> None:
    if len(fmeda.rows) > MAX_WORKBOOK_ROWS:
        raise InputError(f"a workbook takes at most {MAX_WORKBOOK_ROWS:,} rows; write a .csv file instead", path)
    book = Workbook()
    book.properties.creator = f"limphome {__version__}"
    summary = book.worksheets[0]
    summary.title = "Verdict"
    modes = list(dict.fromkeys(row.measured for row in fmeda.rows if row.measured and row.measured.runs))
    rows = Grid(book.create_sheet("FMEDA"), _row_headings(), len(_SETTINGS) + 2, len(fmeda.rows))
    runs = Grid(book.create_sheet("Runs"), _run_headings(), _BOUNDS_HEADER_ROW, len(modes))
    _fill_rows(rows, runs, fmeda, modes)
    _fill_runs(runs, rows, fmeda, modes)
    _fill_limits(book.create_sheet("Limits"))
    _fill_summary(summary, rows, fmeda, source)
    save(book, path, overwrite=overwrite)


def _fill_rows(rows: Grid, runs: Grid, fmeda: Fmeda, modes: list[Measured]) -> None:
    element = fmeda.element
    settings = {
        "Element type": element.type,
        "Fault tolerance": element.fault_tolerance,
        "Lifetime (h)": element.lifetime_h,
        "Confidence": fmeda.confidence,
    }
    for number, (label, value) in enumerate(settings.items(), 1):
        put(rows.sheet, number, 1, label, font=BOLD)
        put(rows.sheet, number, 2, value, font=INPUT)
    numbers = {mode: number for number, mode in enumerate(modes, 1)}
    values = [
        {
            **vars(each.row),
            "support": each.support,
            "link": numbers[each.measured] if each.measured and each.basis == "measured" else _LINKS[each.basis],
        }
        for each in fmeda.ranked
    ]
    rows.fill(values, **_SETTINGS, **{f"all_{key}": runs.column(key) for key in _COUNTS})


def _sum_of_measured(rows: Grid, key: str) -> str:
    return f'SUMIF({rows.column("runs")},">0",{rows.column(key)})'


def _fill_runs(runs: Grid, rows: Grid, fmeda: Fmeda, modes: list[Measured]) -> None:
    sheet = runs.sheet
    put_paragraph(
        sheet,
        1,
        "Chernoff's bound on a sum over all measured modes. Any s and m above 0 give a valid bound. These were chosen "
        "to make it tight, so after an edit it still holds, and a new export may give a lower one.",
        9,
    )
    put_headers(sheet, 3, ["Bound on", "Seen (FIT)", "Risk", "s (1/FIT)", "m (FIT)", "At most (FIT)"])
    whole = _sum_of_measured(rows, "rate")
    seen = {rate: _sum_of_measured(rows, f"seen_{rate}") for rate in _RATES}
    for row, (key, (title, formula)) in enumerate(_BOUNDS.items(), 4):
        bound = getattr(fmeda.sum_bounds, key)
        risk = f"(1-{_SETTINGS['confidence']})*{bound.risk / (1 - fmeda.confidence):.6g}"
        at_most = f"MIN({whole},SUM({runs.column(f'term_{key}')})+E{row}*(D{row}*B{row}-LN(C{row})))"
        cells = [title, Formula(formula.format(whole=whole, **seen)), Formula(risk), bound.s_per_fit, bound.m_fit]
        for column, value in enumerate([*cells, Formula(at_most)], 1):
            put(sheet, row, column, value)
    values = [
        {"name": mode.name, "number": number, **{key: getattr(mode, key) for key in _COUNTS}}
        for number, mode in enumerate(modes, 1)
    ]
    runs.fill(values, links=rows.column("link"), rates=rows.column("rate"))


def _fill_limits(sheet: Worksheet) -> None:
    """At the places that `_figures` reads."""
    tolerances = [f"Type {kind}, tolerance {tolerance}" for kind in "AB" for tolerance in range(3)]
    put_headers(sheet, 1, ["SFF from", *tolerances])
    put_headers(sheet, 7, ["SIL", "PFH below (1/h)"])
    put_headers(sheet, 13, ["ASIL", "SPFM from", "LFM from", "PMHF below (FIT)"])
    lines: dict[int, list[Any]] = {}
    for band, step in enumerate((0, *integrity.SFF_STEPS)):
        lines[2 + band] = [step, *integrity.HIGHEST_SIL["A"][band], *integrity.HIGHEST_SIL["B"][band]]
    for sil, limit in enumerate(integrity.PFH_LIMITS_PER_H, 1):
        lines[7 + sil] = [sil, limit]
    for row, (asil, target) in enumerate(integrity.ASIL_TARGETS.items(), 14):
        lines[row] = [asil, target.spfm, target.lfm, target.pmhf_fit]
    for row, values in lines.items():
        for column, value in enumerate(values, 1):
            put(sheet, row, column, value)
            sheet.column_dimensions[get_column_letter(column)].width = 19


def _verdict_rates(rows: Grid) -> dict[str, str]:
    whole = _sum_of_measured(rows, "rate")
    at_most = {key: f"Runs!$F${row}" for row, key in enumerate(_BOUNDS, 4)}
    credited = f"({whole}-MAX({at_most['not_safe_or_detected']},{at_most['undetected']}))"
    detected = f"MIN({whole}-{at_most['not_detected']},{credited})"
    measured = at_most | {
        "safe": f"{credited}-{detected}",
        "detected": detected,
        "no_effect": f"MAX(0,{whole}-{credited}-{at_most['undetected']})",
        "reported": whole,
    }
    return {rate: f"{measured[rate]}+SUMIF({rows.column('runs')},0,{rows.column(f'seen_{rate}')})" for rate in _RATES}


def _figures() -> list[Heading]:
    def complement(part: str, whole: str) -> str:
        return f'IF({whole}>1E-12*{{total}},MAX(0,1-{part}/({whole})),"")'

    def settled(value: str) -> str:
        return f"ROUND({value},{integrity.DIGITS_COMPARED})"

    asil = '"below B"'
    for row in range(14, 14 + len(integrity.ASIL_TARGETS)):
        met = f"{settled('N({spfm})')}>=Limits!$B${row},{settled('N({lfm})')}>=Limits!$C${row}"
        asil = f"IF(AND({met},ROUND({{pmhf_fit}},9)<Limits!$D${row}),Limits!$A${row},{asil})"
    band = f"MATCH({settled('{sff}')},Limits!$A$2:$A$5,1)"
    by_sff = f'IF({{sff}}="",0,INDEX(Limits!$B$2:$G$5,{band},1+{{tolerance}}+3*({{type}}<>"A")))'
    return [
        Heading("total", "Safety-related rate (FIT)", "{safe}+{detected}+{undetected}+{no_effect}", RATE),
        Heading("dc", "DC", complement("{undetected}", "{detected}+{undetected}"), PERCENT),
        Heading("sff", "SFF", complement("{undetected}", "{safe}+{detected}+{undetected}"), PERCENT),
        Heading("pfh_per_h", "PFH of one channel (1/h)", "{undetected}*1E-9", "0.00E+00"),
        Heading("sil_by_architecture", "Highest SIL by the SFF", by_sff),
        Heading("sil_by_rate", "Highest SIL by the PFH", "SUMPRODUCT(1*(ROUND({pfh_per_h},18)<Limits!$B$8:$B$11))"),
        Heading("sil", "SIL (0 is none)", "MIN({sil_by_architecture},{sil_by_rate})"),
        Heading("spfm", "SPFM", complement("{residual}", "{total}"), PERCENT),
        Heading("lfm", "LFM", complement("{latent}", "{total}-{residual}"), PERCENT),
        Heading("pmhf_fit", "PMHF (FIT)", "MIN({residual}+{reported}*{latent}*1E-9*{lifetime},{total})", RATE),
        Heading("asil", "ASIL", asil),
    ]


def _fill_summary(sheet: Worksheet, rows: Grid, fmeda: Fmeda, source: str) -> None:
    """The last column holds plain values, for a viewer that computes nothing and as a check on one that does."""
    figures = [Heading(rate, f"{title} (FIT)", style=RATE) for rate, title in _RATE_TITLES.items()] + _figures()
    sums = [
        {rate: f"SUM({rows.column(f'{view}_{rate}')})" for rate in _RATES} for view in ("claimed", "seen", "bounded")
    ]
    put_headers(
        sheet, 1, ["Figure", "Claimed", "Seen in the runs", "Rows' bounds added", "Verdict", "Verdict, as exported"]
    )
    for column, rates in enumerate([*sums, _verdict_rates(rows)], 2):
        cells = {figure.key: f"{get_column_letter(column)}{row}" for row, figure in enumerate(figures, 2)}
        for row, figure in enumerate(figures, 2):
            formula = rates.get(figure.key) or figure.formula.format(**cells, **_SETTINGS)
            put(sheet, row, column, Formula(formula), figure.style, BOLD if column == 5 else None)
    verdict = fmeda.verdict
    for row, figure in enumerate(figures, 2):
        value = (
            getattr(verdict, figure.key)
            if hasattr(verdict, figure.key)
            else getattr(verdict.rates, f"{figure.key}_fit")
        )
        put(sheet, row, 1, figure.title)
        put(sheet, row, 6, value or "below B" if figure.key == "asil" else value, figure.style)
    for letter in "ABCDEF":
        sheet.column_dimensions[letter].width = 28 if letter == "A" else 20
    notes = [
        fmeda.confidence_statement,
        source,
        *fmeda.warnings,
        "Blue cells on the sheets FMEDA and Runs are inputs, and the rest follows from them. Written by limphome "
        f"{__version__}, which is no certified tool.",
    ]
    for row, text in enumerate(filter(None, notes), len(figures) + 3):
        put_paragraph(sheet, row, text, 6)
