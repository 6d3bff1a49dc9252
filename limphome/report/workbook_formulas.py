"""The columns and formulas of an FMEDA's workbook. They mirror `limphome.analysis.fmeda`."""

from dataclasses import fields

from limphome.analysis import integrity
from limphome.analysis.fmeda import Rates
from limphome.analysis.fmeda.bounds import LARGEST_EXPONENT
from limphome.report.cells import PERCENT, RATE, CellTable, Heading

SETTINGS = {
    "type": "FMEDA!$B$1",
    "tolerance": "FMEDA!$B$2",
    "lifetime": "FMEDA!$B$3",
    "confidence": "FMEDA!$B$4",
    "mttr": "FMEDA!$E$1",
    "beta": "FMEDA!$E$2",
    "interval": "IF(N(FMEDA!$E$3)>0,FMEDA!$E$3,FMEDA!$B$3)",
    "low_demand": 'IF(FMEDA!$E$4="",OR(N(FMEDA!$E$3)>0,Runs!$I$4>0),FMEDA!$E$4="low")',
    "tolerance_limit": "Runs!$H$4",
}
RATES = [field.name.removesuffix("_fit") for field in fields(Rates)]
RATE_TITLES = dict(
    zip(RATES, ("λS", "λDD", "λDU", "No effect", "Residual", "Latent", "Multi-point detected"), strict=True)
)
COUNTS = {
    "runs": "Runs",
    "dangerous": "Dangerous runs",
    "detected": "Detected",
    "masked": "Masked",
    "safe_detected": "Safe and reported",
    "samples": "Distinct runs",
    "dangerous_samples": "Distinct dangerous runs",
    "safe_state": "Harmless, with the safe state",
    "waited": "Detected only on a demand",
}
# What each bound over all modes is on, in terms of the measured rows' seen rates.
BOUNDS = {
    "undetected": ("λDU", "{undetected}"),
    "not_detected": ("All but λDD", "{whole}-{detected}"),
    "not_safe_or_detected": ("λDU and no effect", "{undetected}+{no_effect}"),
    "residual": ("Residual", "{residual}"),
    "latent": ("Latent", "{latent}"),
    "detected": ("λDD, for the PFD", "{detected}"),
}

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
    "safe": "{safe_runs}",
    "detected": "{detected}",
    "undetected": "{dangerous}-{detected}",
    "no_effect": "{runs}-{dangerous}-{safe_runs}",
    "residual": "{dangerous}-{detected}-{masked}",
    "latent": "{latent_runs}",
    "reported": "MIN({detected}+{safe_detected},{kept_runs}-{latent_runs})",
}
_RUN_COUNTS = [
    Heading("safe_runs", "Runs that count as safe", '{safe_state}*{credit}*OR({effect}="dangerous",{effect}="safe")'),
    Heading("kept_runs", "Runs that are not residual", "{runs}-{dangerous}+{detected}+{masked}"),
    Heading(
        "latent_runs",
        "Runs that count as latent",
        'IF(OR({effect}="dangerous",{effect}="latent"),MAX({masked}+{waited}+{silent},{kept_runs}*'
        '(1-IF({latent_coverage}="",IF({effect}="latent",{coverage},1),{latent_coverage}))),{masked}+{waited})',
    ),
]
# A claimed row with no credit has its safe failures among those of no effect.
_SEEN_WITHOUT_RUNS = {
    "safe": "{claimed_safe}*{credit}",
    "no_effect": "{claimed_no_effect}+{claimed_safe}*(1-{credit})",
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


def row_headings() -> list[Heading]:
    headings = [
        Heading("part", "Part", width=26),
        Heading("mode", "Mode", width=26),
        Heading("id", "ID", width=6),
        Heading("part_rate_fit", "Rate (FIT)", width=22),
        Heading("quantity", "Quantity", width=9),
        Heading("share", "Share", style=PERCENT),
        Heading("effect", "Effect"),
        Heading("mechanism", "Mechanism", width=26),
        Heading("coverage", "Claimed coverage", style=PERCENT),
        Heading("latent_coverage", "Latent coverage", style=PERCENT),
        Heading("fault", "Fault", width=24),
        Heading("support", "Claim, as exported", width=14),
        Heading("link", "Number on the sheet Runs; 0 if never injected, -1 if not in the sheet, -2 if for other goals"),
        Heading("rate", "The mode's λ (FIT)", "{part_rate_fit}*{quantity}*{share}", RATE),
        Heading(
            "basis",
            "Basis",
            'IF({link}="","claimed",IF({runs}>0,"measured",'
            'IF({link}=-2,"other goals",IF({link}<0,"not in the sheet","not injected"))))',
        ),
    ]
    counts = [
        Heading(key, title, f"IF(N({{link}})>0,INDEX({{all_{key}}},{{link}}),0)") for key, title in COUNTS.items()
    ]
    headings += counts[:-2]
    dc_lower = (
        "IF({detected}>0,BETAINV(1-{confidence},{detected}*{dangerous_samples}/{dangerous},"
        "({dangerous}-{detected})*{dangerous_samples}/{dangerous}+1),0)"
    )
    share = 'IF({runs}>0,{dangerous}/{runs},IF({basis}="claimed",1*({effect}="dangerous"),1*({basis}<>"other goals")))'
    headings += [
        Heading("silent", "Safe and not reported", "{runs}-{dangerous}-{safe_detected}"),
        Heading("dangerous_share", "Dangerous share used", share, PERCENT),
        Heading("coverage_used", "Coverage used", f'IF({{basis}}="claimed",{{coverage}},{dc_lower})', PERCENT),
    ]
    for rate, title in RATE_TITLES.items():
        formula = f"IF({{runs}}>0,{_BOUNDED[rate]},{{seen_{rate}}})"
        headings.append(Heading(f"bounded_{rate}", f"{title} at the row's bound", formula, RATE))
    for rate, title in RATE_TITLES.items():
        not_injected = '{rate}*({basis}<>"other goals")' if rate in ("undetected", "residual") else "0"
        claimed = _SEEN_WITHOUT_RUNS.get(rate, f"{{claimed_{rate}}}")
        without_runs = f'IF({{basis}}="claimed",{claimed},{not_injected})'
        formula = f"IF({{runs}}>0,{{rate}}*({_SEEN_RUNS[rate]})/{{runs}},{without_runs})"
        headings.append(Heading(f"seen_{rate}", f"{title} seen", formula, RATE))
    for rate, title in RATE_TITLES.items():
        formula = f"IF({{has_claim}}=0,0,{_CLAIMED[rate]})"
        headings.append(Heading(f"claimed_{rate}", f"{title} claimed", formula, RATE))
    # These stand last, so that scripts find the other columns where they expect them.
    credit = Heading("credit", "Credit: 0 if nothing relates the part to the goal")
    has_claim = Heading("has_claim", "0 if the claim is about another goal")
    return [*headings, Heading("goals", "Goal", width=24), credit, has_claim, *counts[-2:], *_RUN_COUNTS]


def run_headings() -> list[Heading]:
    headings = [Heading("name", "Fault", width=30), Heading("number", "Number")]
    *counts, safe_state, waited = (Heading(key, title) for key, title in COUNTS.items())
    headings += counts
    headings.append(Heading("w", "w: rate of its rows (FIT)", "SUMIF({links},{number},{rates})", RATE))
    for row, (key, (title, _)) in enumerate(BOUNDS.items(), 4):
        s, m, c, p = f"$D${row}", f"$E${row}", f"{{c_{key}}}", f"{{p_{key}}}"
        headings += [
            Heading(f"c_{key}", f"{title}: c", f"1-EXP(-MIN({s}*{{w}}/{{samples}},{LARGEST_EXPONENT:g}))"),
            Heading(f"p_{key}", f"{title}: p", f"IF({c}>0,MEDIAN(0,1,1/{c}-{m}*{{samples}}/{{w}}),1)"),
            Heading(f"term_{key}", f"{title}: term", f"{{w}}*{p}+{m}*{{samples}}*LN(1-{p}*{c})"),
        ]
    return [*headings, safe_state, waited]


def sum_of_measured(rows: CellTable, key: str) -> str:
    return f'SUMIF({rows.column("runs")},">0",{rows.column(key)})'


def verdict_rates(rows: CellTable) -> dict[str, str]:
    whole = sum_of_measured(rows, "rate")
    at_most = {key: f"Runs!$F${row}" for row, key in enumerate(BOUNDS, 4)}
    credited = f"({whole}-MAX({at_most['not_safe_or_detected']},{at_most['undetected']}))"
    detected = f"MIN({whole}-{at_most['not_detected']},{credited})"
    measured = at_most | {
        "safe": f"{credited}-{detected}",
        "detected": detected,
        "no_effect": f"MAX(0,{whole}-{credited}-{at_most['undetected']})",
        "reported": whole,
    }
    others = {rate: f"SUMIF({rows.column('runs')},0,{rows.column(f'seen_{rate}')})" for rate in RATES}
    rates = {rate: f"{measured[rate]}+{others[rate]}" for rate in RATES}
    return rates | {"detected_upper_fit": f"{at_most['detected']}+{others['detected']}"}


def figure_headings() -> list[Heading]:
    def complement(part: str, whole: str) -> str:
        return f'IF({whole}>1E-12*{{total}},MAX(0,1-{part}/({whole})),"")'

    def settled(value: str) -> str:
        return f"ROUND({value},{integrity.DIGITS_COMPARED})"

    asil = '"below B"'
    for row in range(14, 14 + len(integrity.ASIL_TARGETS)):
        met = f"{settled('N({spfm})')}>=Limits!$B${row},{settled('N({lfm})')}>=Limits!$C${row}"
        asil = f"IF(AND({met},ROUND({{pmhf_fit}},9)<Limits!$D${row}),Limits!$A${row},{asil})"
    band = f"MATCH({settled('{sff}')},Limits!$A$2:$A$5,1)"
    by_sff = f'IF({{sff}}="",0,INDEX(Limits!$B$2:$G$5,{band},1+{{used_tolerance}}+3*({{type}}<>"A")))'
    by_rate = (
        'IF({pfd}="",SUMPRODUCT(1*(ROUND({pfh_per_h},18)<Limits!$B$8:$B$11)),'
        "SUMPRODUCT(1*(ROUND(N({pfd}),15)<Limits!$C$8:$C$11)))"
    )
    pfd = (
        "IF({low_demand},MIN(1,(({undetected}+{beta}*{latent}/2)*({interval}/2+{mttr})+{detected_upper_fit}*{mttr})*1E-9"
        '+({latent}*1E-9*{interval})^2/6),"")'
    )
    return [
        Heading("total", "Safety-related rate (FIT)", "{safe}+{detected}+{undetected}+{no_effect}", RATE),
        Heading("dc", "DC", complement("{undetected}", "{detected}+{undetected}"), PERCENT),
        Heading("sff", "SFF", complement("{undetected}", "{safe}+{detected}+{undetected}"), PERCENT),
        Heading("pfh_per_h", "PFH of one channel (1/h)", "{undetected}*1E-9", "0.00E+00"),
        Heading("sil_by_architecture", "Highest SIL by the SFF", by_sff),
        Heading("sil_by_rate", "Highest SIL by the PFH or PFD", by_rate),
        Heading("sil", "SIL (0 is none)", "MIN({sil_by_architecture},{sil_by_rate})"),
        Heading("spfm", "SPFM", complement("{residual}", "{total}-{no_credit_fit}"), PERCENT),
        Heading("lfm", "LFM", complement("{latent}", "{total}-{no_credit_fit}-{residual}"), PERCENT),
        Heading("pmhf_fit", "PMHF (FIT)", "MIN({residual}+{reported}*{latent}*1E-9*{lifetime},{total})", RATE),
        Heading("asil", "ASIL", asil),
        Heading("pfd", "PFDavg, in low demand", pfd, "0.00E+00"),
        Heading("detected_upper_fit", "λDD in the PFDavg (FIT)", "{detected}", RATE),
        Heading("no_credit_fit", "Rate with no credit (FIT)", "0", RATE),
        Heading("used_tolerance", "Fault tolerance used", "{tolerance}"),
    ]
