"""The FMEDA: from a sheet of failure modes, and what a campaign measured of them, to SFF and SIL, SPFM and ASIL."""

from limphome.analysis.fmeda.assessment import Fmeda, load_fmeda
from limphome.analysis.fmeda.element import Element
from limphome.analysis.fmeda.metrics import Metrics, Rates
from limphome.analysis.fmeda.rows import AssessedRow, Measured
from limphome.analysis.fmeda.sheet import FmedaRow

__all__ = ["AssessedRow", "Element", "Fmeda", "FmedaRow", "Measured", "Metrics", "Rates", "load_fmeda"]
