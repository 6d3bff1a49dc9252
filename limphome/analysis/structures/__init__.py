"""Redundant structures: PFD and PFH modelled on IEC 61508-6, their Markov models, and the structures side by side."""

from limphome.analysis.structures.comparison import StructureFigures, compare_structures
from limphome.analysis.structures.formulas import ARCHITECTURES, Integrity, Subsystem, by_formula
from limphome.analysis.structures.models import by_markov

__all__ = [
    "ARCHITECTURES",
    "Integrity",
    "StructureFigures",
    "Subsystem",
    "by_formula",
    "by_markov",
    "compare_structures",
]
