"""An FMEDA for scripts: as JSON, and its rows as CSV."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from limphome.analysis.fmeda import AssessedRow, Metrics
from limphome.analysis.fmeda.assessment import Assessment, GoalFmeda
from limphome.files.tables import write_csv


def _metrics_json(metrics: Metrics) -> dict[str, Any]:
    names = "dc sff pfh_per_h pfd sil sil_by_architecture sil_by_rate spfm lfm pmhf_fit asil"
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
        "safe_state": measured.safe_state if measured else None,
        "credit": each.credit,
    }


def _goal_json(each: GoalFmeda) -> dict[str, Any]:
    return {
        "name": each.goal.name,
        "threatened": each.threatened,
        "needs_sil": each.goal.sil,
        "needs_asil": each.goal.asil,
        "met": not each.missed if each.needs else None,
        **_metrics_json(each.verdict),
        "detected_upper_fit": each.verdict.detected_upper_fit,
        "no_credit_fit": each.verdict.no_credit_fit,
        "fault_tolerance": each.tolerance.used,
        "seen": _metrics_json(each.seen),
    }


def fmeda_json(fmeda: Assessment) -> dict[str, Any]:
    """The verdict's figures stand at the top."""
    tolerance = fmeda.tolerance
    return {
        **_metrics_json(fmeda.verdict),
        "detected_upper_fit": fmeda.verdict.detected_upper_fit,
        "total_fit": fmeda.seen.rates.total_fit,
        "measured_fit": fmeda.measured_fit,
        "confidence": fmeda.confidence if fmeda.measured_fit else None,
        "confidence_statement": fmeda.confidence_statement,
        "sff_if_half_safe": fmeda.sff_if_half_safe,
        "element": asdict(fmeda.element),
        "demand": fmeda.used_element.demand,
        "fault_tolerance": {name: getattr(tolerance, name) for name in ("stated", "used", "support", "finding")},
        **{name: _metrics_json(getattr(fmeda, name)) for name in ("claimed", "seen", "summed")},
        "goal": fmeda.goal.name if isinstance(fmeda, GoalFmeda) else None,
        "goals": [_goal_json(each) for each in fmeda.goals],
        "missed": fmeda.missed,
        "unreliable": list(fmeda.unreliable),
        "contradictions": fmeda.contradictions,
        "unsupported": [each.row.name for each in fmeda.unsupported],
        "warnings": fmeda.warnings,
        "rows": [_row_json(each) for each in fmeda.ranked],
    }


def write_rows(path: Path, fmeda: Assessment, *, overwrite: bool) -> None:
    rows = [_row_json(each) for each in fmeda.ranked]
    write_csv(path, list(rows[0]), [list(row.values()) for row in rows], overwrite=overwrite)
