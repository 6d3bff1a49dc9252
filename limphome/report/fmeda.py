"""An FMEDA's verdict for people: the levels, the totals and each goal."""

from collections.abc import Callable
from functools import partial

from limphome.analysis.fmeda import Fmeda, Metrics
from limphome.analysis.fmeda.assessment import DEFAULT_CONFIDENCE, Assessment, GoalFmeda
from limphome.analysis.fmeda.totals import Totals
from limphome.analysis.integrity import ASIL_TARGETS
from limphome.report.blocks import Badge, Block, Listing, Note, Tile, Tiles, blocks_section
from limphome.report.fmeda_data import fmeda_json
from limphome.report.fmeda_rows import row_blocks
from limphome.report.page import Appendix, number, percent

NO_VERDICT = "no verdict"
_ASIL_NUMBERS = {None: 0, "B": 2, "C": 3, "D": 4}
_percent = partial(percent, digits=2)


def sil_words(sil: int) -> str:
    return f"SIL {sil}" if sil else "no SIL"


def _asil_words(asil: str | None) -> str:
    return f"ASIL {asil}" if asil else "below ASIL B"


def level_words(metrics: Metrics) -> str:
    return NO_VERDICT if metrics.withheld else f"{sil_words(metrics.sil)}, {_asil_words(metrics.asil)}"


def _pfd_words(metrics: Metrics) -> str:
    return number(None) if metrics.pfd is None else f"{metrics.pfd:.2e}"


def _figures(fmeda: Assessment) -> dict[str, Callable[[Metrics], str]]:
    low_demand = fmeda.used_element.low_demand
    figures: dict[str, Callable[[Metrics], str]] = {
        "λS, safe (FIT)": lambda m: number(m.rates.safe_fit, 4),
        "λDD, dangerous detected (FIT)": lambda m: number(m.rates.detected_fit, 4),
        "λDU, dangerous undetected (FIT)": lambda m: number(m.rates.undetected_fit, 4),
        "No effect, not in the SFF (FIT)": lambda m: number(m.rates.no_effect_fit, 4),
        "DC": lambda m: _percent(m.dc),
        "SFF": lambda m: _percent(m.sff),
    }
    if low_demand:
        figures["PFDavg"] = _pfd_words
    if fmeda.has_verdict:
        by_rate = "the PFDavg" if low_demand else "one channel's PFH"
        figures["Highest SIL by the SFF"] = lambda m: sil_words(m.sil_by_architecture)
        figures[f"Highest SIL by {by_rate}"] = lambda m: sil_words(m.sil_by_rate)
    figures["SPFM"] = lambda m: _percent(m.spfm)
    figures["LFM"] = lambda m: _percent(m.lfm)
    figures["PMHF (FIT)"] = lambda m: number(m.pmhf_fit, 4)
    if fmeda.has_verdict:
        figures["Highest ASIL"] = lambda m: _asil_words(m.asil)
    return figures


def _basis(fmeda: Assessment) -> str:
    if fmeda.unreliable:
        return "unreliable"
    if not fmeda.measured_fit:
        return "no runs" if fmeda.has_campaign else "claimed"
    partly = any(row.basis == "claimed" and row.claimed.total_fit for row in fmeda.rows)
    return f"{'partly ' * partly}measured, {fmeda.confidence * 100:g} % bound"


def why_no_verdict(fmeda: Totals) -> str:
    return "the result is unreliable" if fmeda.unreliable else "not threatened by any fault"


def _tiles(fmeda: Assessment) -> Tiles:
    verdict, element = fmeda.verdict, fmeda.used_element
    if fmeda.has_verdict:
        iec = f"SFF {_percent(verdict.sff)}, type {element.type}, fault tolerance {element.fault_tolerance}"
        iso = f"SPFM {_percent(verdict.spfm)}, LFM {_percent(verdict.lfm)}, PMHF {number(verdict.pmhf_fit)} FIT"
        tiles = [
            Tile("IEC 61508", sil_words(verdict.sil), iec + f", PFDavg {_pfd_words(verdict)}" * element.low_demand),
            Tile("ISO 26262", _asil_words(verdict.asil), iso),
        ]
    else:
        tiles = [Tile(standard, NO_VERDICT, why_no_verdict(fmeda)) for standard in ("IEC 61508", "ISO 26262")]
    tiles.append(Tile("Dangerous undetected", f"{number(verdict.rates.undetected_fit)} FIT", _basis(fmeda)))
    if fmeda.has_campaign:
        contradicted = sum(row.support == "contradicted" for row in fmeda.rows)
        detail = f"of {len(fmeda.rows)} rows; {contradicted} contradicted"
        tiles.append(Tile("Claims not supported", str(len(fmeda.unsupported)), detail))
    return Tiles(tiles)


def verdict_blocks(fmeda: Assessment, source: str = "") -> list[Block]:
    grave = {*fmeda.unreliable, *fmeda.contradictions}
    blocks: list[Block] = [_tiles(fmeda)]
    blocks += [Note(warning, "bad" if warning in grave else "warn") for warning in fmeda.warnings]
    if fmeda.goals and not fmeda.unreliable:
        blocks.append(_goals(fmeda))
    blocks += [_totals(fmeda), *map(Note, _scope(fmeda)), Note(f"{fmeda.confidence_statement} {source}".strip())]
    if fmeda.has_verdict:
        blocks.append(_targets(fmeda.verdict))
    return [*blocks, Note(_assumptions(fmeda))]


def _goals(fmeda: Assessment) -> Listing:
    low_demand = fmeda.used_element.low_demand
    figures = ["λDU (FIT)", "SFF", *["PFDavg"] * low_demand, "SPFM", "LFM", "PMHF (FIT)"]
    rows = []
    for each in fmeda.goals:
        verdict = each.verdict
        values = [number(verdict.rates.undetected_fit), percent(verdict.sff), *[_pfd_words(verdict)] * low_demand]
        values += [percent(verdict.spfm), percent(verdict.lfm), number(verdict.pmhf_fit)]
        needs = Badge(needs_words(each), "bad" if each.missed else "good") if each.needs else number(None)
        shown = values if each.has_verdict else [number(None)] * len(values)
        rows.append([each.goal.name, level_words(verdict), needs, *shown])
    return Listing("Safety goals", ["Goal", "Verdict", "Needs", *figures], rows, right=figures)


def needs_words(goal: GoalFmeda) -> str:
    return ", ".join(f"{level}: {'met' if is_met else 'missed'}" for level, is_met in goal.needs.items())


def _scope(fmeda: Assessment) -> list[str]:
    """What a reader needs to follow the figures from the rates."""
    notes = []
    if isinstance(fmeda, Fmeda) and len(fmeda.goals) > 1:
        notes.append(
            "The rates and the DC are those of the whole system. Each figure below them is the worst of any goal; "
            "--goal NAME gives one goal's own."
        )
    for each in (goal for goal in fmeda.goals if goal.has_verdict and goal.verdict.no_credit_fit):
        parts = list(dict.fromkeys(f'"{row.row.part}"' for row in each.rows if not row.credit))
        names = ", ".join(parts[:5]) + f" and {len(parts) - 5} more" * (len(parts) > 5)
        notes.append(
            f'Neither the runs nor the column "Goal" relate {names} to the goal "{each.goal.name}", so '
            f"{number(each.verdict.no_credit_fit)} FIT do not raise its SFF, SPFM or LFM."
        )
    return notes


def _assumptions(fmeda: Assessment) -> str:
    element = fmeda.used_element
    pfd = (
        f"The PFDavg is for a proof test every {element.interval_h:,.10g} h that finds every fault, an MTTR of "
        f"{element.mttr_h:g} h and a β of {element.beta * 100:g} %. "
    )
    return (
        f"Under the customary split into half safe and half dangerous, the SFF would be "
        f"{_percent(fmeda.sff_if_half_safe)}. More safe failures raise an SFF and make nothing safer, so read λDU "
        f"beside it. {pfd * element.low_demand}The PMHF is for {element.lifetime_h:,.10g} h of operation. These are "
        "the figures for random hardware failures alone; a SIL or an ASIL asks for more."
    )


def _totals(fmeda: Assessment) -> Listing:
    columns = {"Claimed": fmeda.claimed}
    if fmeda.has_campaign:
        last = f"Verdict ({fmeda.confidence * 100:g} %)" if fmeda.has_verdict else "One bound over all"
        columns |= {"Seen in the runs": fmeda.seen, "Rows' bounds added": fmeda.summed, last: fmeda.verdict}
    rows = [[name, *map(show, columns.values())] for name, show in _figures(fmeda).items()]
    title = f'Totals for the goal "{fmeda.goal.name}"' if isinstance(fmeda, GoalFmeda) else "Totals"
    return Listing(title, ["Figure", *columns], rows, right=list(columns))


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


def fmeda_appendix(fmeda: Fmeda, source: str) -> Appendix:
    """The FMEDA as the end of a campaign's report."""
    verdict = fmeda.verdict
    headline = level_words(verdict)
    unsupported = f"Rows whose claim the runs do not support: {len(fmeda.unsupported)} of {len(fmeda.rows)}."
    if fmeda.has_verdict:
        detail = f"SFF {percent(verdict.sff)}, SPFM {percent(verdict.spfm)}"
        pfd = f", PFDavg {_pfd_words(verdict)}" * fmeda.used_element.low_demand
        lines = [
            f"FMEDA verdict: {headline} ({_basis(fmeda)}). {detail}, LFM {percent(verdict.lfm)}, "
            f"PMHF {number(verdict.pmhf_fit)} FIT{pfd}.",
            *(_goal_line(each) for each in fmeda.goals if each.needs or len(fmeda.goals) > 1),
            f"The sheet claims {level_words(fmeda.claimed)}. {unsupported}",
        ]
    else:
        detail = why_no_verdict(fmeda)
        lines = [f"FMEDA: {headline} ({detail}).", unsupported]
    claims = {}
    for each in fmeda.goals:
        claims[f'SIL of the goal "{each.goal.name}"'] = each.verdict.sil
        claims[f'ASIL of the goal "{each.goal.name}"'] = _ASIL_NUMBERS[each.verdict.asil]
    return Appendix(
        sections=[
            blocks_section("SIL and ASIL verdict", verdict_blocks(fmeda, source)),
            blocks_section("FMEDA", row_blocks(fmeda)),
        ],
        headline=headline,
        detail=detail,
        lines=[*lines, *fmeda.warnings],
        json=fmeda_json(fmeda),
        missed=fmeda.missed,
        claims=claims,
        # A campaign shows it as a bound at its own confidence, which a sheet may have lowered.
        undetected_upper_fit=verdict.rates.undetected_fit if fmeda.confidence >= DEFAULT_CONFIDENCE else None,
    )


def _goal_line(goal: GoalFmeda) -> str:
    needs = f" Needs {needs_words(goal)}." * bool(goal.needs)
    return f'  Goal "{goal.goal.name}": {level_words(goal.verdict)}.{needs}'
