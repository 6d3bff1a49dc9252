"""How much of a stated hardware fault tolerance the runs leave. They can lower it, never raise it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from limphome.analysis.fmeda.rows import AssessedRow, Measured

_NAMED_FAULTS = 3


@dataclass(frozen=True)
class MeasuredPair:
    """Two failure modes in a row. So many runs `violated` a goal, and so many more crashed or were `undecided`."""

    name: str
    first: str
    second: str
    violated: int
    undecided: int = 0


@dataclass(frozen=True)
class Tolerance:
    """`limit` is the highest tolerance that the runs leave possible. `finding` says why that is below the stated."""

    stated: int
    limit: int = 2
    support: Literal["not contradicted", "not shown", "contradicted"] = "not contradicted"
    finding: str = ""

    @property
    def used(self) -> int:
        return min(self.stated, self.limit)


def judge_tolerance(stated: int, modes: Sequence[Measured], pairs: Sequence[MeasuredPair]) -> Tolerance:
    singles = [mode for mode in modes if not mode.common_cause]
    violating = [mode.name for mode in singles if mode.violated > mode.undecided]
    open_singles = [mode.name for mode in singles if mode.undecided or not mode.runs]
    violating_pairs = [pair.name for pair in pairs if pair.violated]
    open_pairs = [pair.name for pair in pairs if pair.undecided]
    limit = 0 if violating or open_singles else 1 if violating_pairs or open_pairs else 2
    if stated <= limit:
        return Tolerance(stated, limit)
    contradicted = bool(violating or (violating_pairs and stated > 1))
    reasons = []
    if violating:
        reasons.append(f"one fault alone violated a goal ({_some(violating)})")
    elif open_singles:
        reasons.append(f"a single fault was undecided, crashed or was never injected ({_some(open_singles)})")
    if violating_pairs and stated > 1:
        reasons.append(f"two faults violated a goal ({_some(violating_pairs)})")
    elif limit:
        reasons.append(f"a pair of faults was undecided or crashed ({_some(open_pairs)})")
    support: Literal["not shown", "contradicted"] = "contradicted" if contradicted else "not shown"
    finding = f"The fault tolerance of {stated} is {support}: {', and '.join(reasons)}. The verdict uses {limit}."
    return Tolerance(stated, limit, support, finding)


def contradict_by_pairs(rows: Sequence[AssessedRow], pairs: Sequence[MeasuredPair]) -> list[AssessedRow]:
    """A fault has an effect if it violates a goal together with another that never does so alone."""
    violating = {each.measured.name for each in rows if each.measured and each.measured.violated}
    together = {
        name: pair.name
        for pair in pairs
        for name, other in ((pair.first, pair.second), (pair.second, pair.first))
        if pair.violated and other not in violating
    }
    judged = []
    for each in rows:
        pair = together.get(each.measured.name) if each.measured else None
        if pair and each.row.effect not in ("dangerous", "latent") and each.support != "contradicted":
            finding = f'is called "{each.row.effect}", but it violates a goal in the pair "{pair}", and so is latent'
            each = replace(each, support="contradicted", finding=finding)
        judged.append(each)
    return judged


def _some(names: Sequence[str]) -> str:
    more = len(names) - _NAMED_FAULTS
    return ", ".join(f'"{name}"' for name in names[:_NAMED_FAULTS]) + f" and {more} more" * (more > 0)
