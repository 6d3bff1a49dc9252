"""Fault trees, reliability block diagrams and event trees, solved exactly on binary decision diagrams."""

from limphome.analysis.trees.blocks import DiagramResult, k_out_of_n, parallel, series, solve_diagram
from limphome.analysis.trees.common_cause import CommonCause
from limphome.analysis.trees.cut_sets import CutSet, CutSets
from limphome.analysis.trees.event_tree import Barrier, Branch, EventTree
from limphome.analysis.trees.files import load_diagram, load_event_tree, load_tree
from limphome.analysis.trees.importance import Importance
from limphome.analysis.trees.limits import Limits, TooLargeError
from limphome.analysis.trees.mocus import mocus
from limphome.analysis.trees.solution import Solution, counterexample
from limphome.analysis.trees.tree import FaultTree, Gate

__all__ = [
    "Barrier",
    "Branch",
    "CommonCause",
    "CutSet",
    "CutSets",
    "DiagramResult",
    "EventTree",
    "FaultTree",
    "Gate",
    "Importance",
    "Limits",
    "Solution",
    "TooLargeError",
    "counterexample",
    "k_out_of_n",
    "load_diagram",
    "load_event_tree",
    "load_tree",
    "mocus",
    "parallel",
    "series",
    "solve_diagram",
]
