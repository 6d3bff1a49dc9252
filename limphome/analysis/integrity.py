"""What figures a SIL or an ASIL asks for, modelled on IEC 61508 and ISO 26262. SIL 0 stands for none."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Literal

ElementType = Literal["A", "B"]

PFH_LIMITS_PER_H = (1e-5, 1e-6, 1e-7, 1e-8)
PFD_LIMITS = (1e-1, 1e-2, 1e-3, 1e-4)
SFF_STEPS = (0.6, 0.9, 0.99)
# By the band of the SFF, then by hardware fault tolerance.
HIGHEST_SIL: dict[ElementType, tuple[tuple[int, int, int], ...]] = {
    "A": ((1, 2, 3), (2, 3, 4), (3, 4, 4), (3, 4, 4)),
    "B": ((0, 1, 2), (1, 2, 3), (2, 3, 4), (3, 4, 4)),
}
# A sheet that claims 90 % throughout must come to 90 %, whatever the last bit of the sum.
DIGITS_COMPARED = 12


@dataclass(frozen=True)
class AsilTarget:
    spfm: float
    lfm: float
    pmhf_fit: float


ASIL_TARGETS = {"B": AsilTarget(0.90, 0.60, 100), "C": AsilTarget(0.97, 0.80, 100), "D": AsilTarget(0.99, 0.90, 10)}


def _settled(value: float) -> float:
    return float(f"{value:.{DIGITS_COMPARED}g}")


def sil_by_pfh(pfh_per_h: float) -> int:
    return sum(_settled(pfh_per_h) < limit for limit in PFH_LIMITS_PER_H)


def sil_by_pfd(pfd: float) -> int:
    return sum(_settled(pfd) < limit for limit in PFD_LIMITS)


def sil_by_architecture(sff: float, element_type: ElementType, fault_tolerance: int) -> int:
    return HIGHEST_SIL[element_type][bisect_right(SFF_STEPS, _settled(sff))][fault_tolerance]


def asil_shortfalls(asil: str, spfm: float | None, lfm: float | None, pmhf_fit: float) -> list[str]:
    """The metrics that miss this ASIL's targets. One that has no value misses."""
    target = ASIL_TARGETS[asil]
    met = {
        "SPFM": spfm is not None and _settled(spfm) >= target.spfm,
        "LFM": lfm is not None and _settled(lfm) >= target.lfm,
        "PMHF": _settled(pmhf_fit) < target.pmhf_fit,
    }
    return [metric for metric, is_met in met.items() if not is_met]
