"""Safety goals, and which parts of the sheet count for each."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from limphome.analysis.fmeda.metrics import Rates
from limphome.analysis.fmeda.rows import AssessedRow, Measured
from limphome.analysis.fmeda.sheet import FmedaRow
from limphome.errors import InputError, unknown
from limphome.files.tables import fold

_EVERY_GOAL = ("all", "all goals", "*")


@dataclass(frozen=True)
class SafetyGoal:
    """A goal with the level that it needs. `modes` are the campaign's counts as judged by this goal alone.

    Without them, a run that was dangerous for any goal is taken as dangerous for this one. A goal that
    `needs_no_demand` to be violated is judged by its PFH, whatever the sheet says.
    """

    name: str
    modes: Sequence[Measured] | None = None
    sil: int | None = None
    asil: str | None = None
    needs_no_demand: bool = False


def goals_in(rows: Sequence[FmedaRow]) -> list[SafetyGoal]:
    """The goals that a sheet names, each under its first spelling."""
    names: dict[str, str] = {}
    for name in (name for row in rows for name in row.goals if name.casefold() not in _EVERY_GOAL):
        names.setdefault(fold(name), name)
    return [SafetyGoal(name) for name in names.values()]


def find_goal(name: str, names: Sequence[str]) -> str | None:
    alike = [each for each in names if fold(each) == fold(name)]
    return name if name in names else alike[0] if len(alike) == 1 else None


def goals_by_part(rows: Sequence[FmedaRow], names: Sequence[str]) -> Mapping[str, set[str]]:
    """The goals that the sheet gives each part that has any. Raises InputError for an unknown one."""
    named: dict[str, set[str]] = defaultdict(set)
    for row in (row for row in rows if row.goals):
        # A goal's own name may hold the separator.
        whole = find_goal("; ".join(row.goals), names)
        for name in [whole] if whole else row.goals:
            if found := find_goal(name, names):
                named[row.part].add(found)
            elif name.casefold() in _EVERY_GOAL:
                named[row.part].update(names)
            else:
                raise InputError(unknown("goal", name, names), place=row.place or row.name)
    return dict(named)


def contradict_goal_column(
    rows: Sequence[AssessedRow], goal: SafetyGoal, named: Mapping[str, set[str]]
) -> list[AssessedRow]:
    """The rows, with those marked that were dangerous for the goal although the sheet gives them to others."""
    modes = {mode.name: mode for mode in goal.modes or ()}
    judged = []
    for each in rows:
        mode = modes.get(each.measured.name) if each.measured else None
        if mode and mode.dangerous and goal.name not in named.get(each.row.part, {goal.name}):
            finding = f'names other goals, but {mode.dangerous} of {mode.runs} runs were dangerous for "{goal.name}"'
            earlier = f"{each.finding}; " * (each.support == "contradicted")
            each = replace(each, support="contradicted", finding=earlier + finding)
        judged.append(each)
    return judged


def rows_for_goal(
    goal: SafetyGoal, own: Sequence[AssessedRow], system: Sequence[AssessedRow], named: Mapping[str, set[str]]
) -> list[AssessedRow]:
    """`own` are the sheet's rows as assessed with the goal's counts, and `system` the same with those of any goal.

    Only the sheet can take a part out of a goal's bounds. Leaving one out because its runs were harmless would
    choose the runs by their outcomes, and the bounds would no longer hold.
    """
    runs = [(each.row.part, each.measured) for each in own if each.measured and each.measured.runs]
    dangerous_here = {part for part, mode in runs if mode.dangerous}
    dangerous_anywhere = {each.row.part for each in system if each.measured and each.measured.dangerous}
    related = dangerous_here | {each.row.part for each in own if each.row.effect == "latent"}
    related |= {part for part, mode in runs if mode.safe_state} - dangerous_anywhere
    related |= {part for part, goals in named.items() if goal.name in goals}
    unrelated = {part for part, _ in runs} - related
    left_out = {part for part, goals in named.items() if goal.name not in goals}
    if goal.modes is not None:
        left_out -= dangerous_here
    rows = []
    for each, whole in zip(own, system, strict=True):
        # A claim is made of the row as a whole, so it has one judgement.
        judged = replace(each, support=whole.support, finding=whole.finding)
        if each.row.part in left_out:
            rows.append(judged.left_out())
        elif each.row.part in unrelated and not each.seen.dangerous_fit:
            # What the sheet claims of a row that is dangerous for another goal is a claim about that goal.
            is_elsewhere = each.basis == "measured" and whole.seen.dangerous_fit
            rows.append(replace(judged.without_credit(), claimed=Rates() if is_elsewhere else each.claimed))
        else:
            rows.append(judged)
    return rows
