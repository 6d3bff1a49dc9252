"""What redundancy buys and costs: the structures side by side, with no repair and no common cause."""

import math
from dataclasses import dataclass

from limphome.analysis.quantities import require_between

# The channels that must work, the channels in all, and whether a monitor and a switch guard the output.
_STRUCTURES = {
    "1oo1": (1, 1, False),
    "1oo1D": (1, 1, True),
    "2oo2": (2, 2, True),
    "1oo2": (1, 2, True),
    "1oo3": (1, 3, True),
    "2oo3": (2, 3, True),
}


@dataclass(frozen=True)
class StructureFigures:
    """Three probabilities, for reliability, availability and safety, and the MTTF as a multiple of one channel's."""

    name: str
    any_failure: float
    unavailable: float
    undetected: float
    mttf_ratio: float


def compare_structures(channel: float, monitor: float = 0.0, switch: float = 0.0) -> list[StructureFigures]:
    """The arguments are the probabilities that one such part has failed.

    A failure goes undetected if the channel that drives the output and the monitor have both failed, or the switch.
    """
    for name, probability in (("channel", channel), ("monitor", monitor), ("switch", switch)):
        require_between(f"the {name}'s probability of failure", probability, 0, 1)
    figures = []
    for name, (needed, count, guarded) in _STRUCTURES.items():
        m, s = (monitor, switch) if guarded else (1.0, 0.0)
        too_few = _at_least(count - needed + 1, count, channel)
        # Of the cases in which the driving channel has failed, these are not yet counted in `too_few`.
        outvoted = channel * (1 - _at_least(count - needed, count - 1, channel))
        figures.append(
            StructureFigures(
                name,
                any_failure=_either(_at_least(1, count, channel), _either(m, s) if guarded else 0.0),
                unavailable=_either(too_few + outvoted * m, s),
                undetected=_either(channel * m, s),
                mttf_ratio=sum(1 / working for working in range(needed, count + 1)),
            )
        )
    return figures


def _either(first: float, second: float) -> float:
    return first + second - first * second


def _at_least(failures: int, count: int, p: float) -> float:
    return sum(math.comb(count, k) * p**k * (1 - p) ** (count - k) for k in range(failures, count + 1))
