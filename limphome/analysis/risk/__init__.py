"""Risk: FMEA and FMECA, HAZOP and preliminary hazard worksheets, the risk graph and the ASIL table."""

from limphome.analysis.risk.fmea import FmeaRow, read_fmea
from limphome.analysis.risk.graphs import RiskClass, asil, read_risk_graph, risk_graph
from limphome.analysis.risk.hazards import Hazard, read_hazards
from limphome.analysis.risk.hazop import Deviation, Flow, hazop, read_flows

__all__ = [
    "Deviation",
    "Flow",
    "FmeaRow",
    "Hazard",
    "RiskClass",
    "asil",
    "hazop",
    "read_flows",
    "read_fmea",
    "read_hazards",
    "read_risk_graph",
    "risk_graph",
]
