"""Why a failure mode is a blind spot, and what would close it, in words that follow from its runs alone."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median_low

from limphome.campaign import Measurement, Outcome, Result
from limphome.campaign.breakdowns import Margin, SizeRange
from limphome.campaign.system import ModeInfo
from limphome.faults.kinds import facts_of
from limphome.report.page import duration, number, percent


@dataclass(frozen=True)
class Advice:
    """`example` is a typical one of the runs that went wrong, if the mode had any."""

    finding: str
    remedy: str
    example: Result | None = None


def advise(measurement: Measurement, mode: ModeInfo) -> Advice:
    results = measurement.by_mode[mode.name]
    residual = [result for result in results if result.outcome.residual]
    if not residual:
        return Advice("No run injected it, so all of its rate counts.", "Raise --runs.")
    ((outcome, _),) = Counter(result.outcome for result in residual).most_common(1)
    alike = sorted((each for each in residual if each.outcome is outcome), key=lambda each: abs(each.size or 0))
    example = alike[len(alike) // 2]
    where = " and ".join(mode.targets)
    no_credit = " Monitors with false alarms get no credit." * bool(measurement.false_alarms)
    if outcome is Outcome.CRASHED:
        return Advice(f"The run crashed: {example.cause}", "Fix the model.", example)
    if outcome is Outcome.NOT_INJECTED:
        return Advice(f"It could not be injected: {example.cause}", "Give the bench a way to make it.", example)
    if outcome is Outcome.UNDECIDED:
        why, _, remedy = example.cause.rpartition("; ")
        if not why:
            return Advice(f"It is undecided: {remedy}.", "Look at the run.", example)
        return Advice(f"It is undecided: {why}.", f"{remedy[0].upper()}{remedy[1:]}.", example)
    if outcome is Outcome.REACTION:
        return Advice("It is harmless until the system reacts to it.", "Choose a safer reaction.", example)
    if outcome is Outcome.MASKED:
        finding = f"It is masked and not reported, so it lies latent.{no_credit}"
        return Advice(finding, "Add a monitor that reports it.", example)
    if outcome is Outcome.LATE:
        return _advise_on_late(alike)
    monitor = _commonest(result.reports[0][0] for result in results if result.reports and not result.outcome.residual)
    if monitor is None:
        remedy = f"Add or tighten {facts_of(mode.kind).usual_check} for {where}."
        when = "in time" if any(result.reports for result in results) else "in any run"
        return Advice(f"No monitor reported it {when}.{no_credit}", remedy, example)
    scenarios = list(dict.fromkeys(result.met or result.scenario for result in alike))
    missed = " and ".join(span(side.missed, mode.size_unit) for side in measurement.sizes[mode.name] if side.missed)
    if missed and any(side.caught_from is not None for side in measurement.sizes[mode.name]):
        finding = f"{monitor} catches large ones, but sizes of {missed} get through."
    elif len(scenarios) < len(measurement.system.scenarios):
        finding = f"{monitor} catches some, but in {', '.join(scenarios)} it gets through."
    else:
        finding = f"{monitor} catches only some."
    return Advice(finding, f"Tighten that monitor, or add a check of {where}.", example)


def _advise_on_late(late: Sequence[Result]) -> Advice:
    monitor = _commonest(result.reports[0][0] for result in late)
    its = [result for result in late if result.reports[0][0] == monitor]
    middle_us = median_low(result.reports[0][1] for result in its)
    example = next(result for result in its if result.reports[0][1] == middle_us)
    if middle_us < (example.violated_us or 0):
        finding = f"{monitor} reports it after {duration(middle_us)}, yet the goal is violated."
        return Advice(finding, "Give it a reaction that stops this fault, or a quicker one.", example)
    finding = (
        f"{monitor} reports it after {duration(middle_us)}; the goal is lost after {duration(example.violated_us)}."
    )
    return Advice(finding, "Shorten its debounce, or tighten its limit.", example)


def _commonest(names: Iterable[str]) -> str | None:
    return next((name for name, _ in Counter(names).most_common(1)), None)


def runs(count: int, kind: str = "") -> str:
    return " ".join(filter(None, [f"{count:,}", kind, "run" if count == 1 else "runs"]))


def margin_words(margin: Margin) -> str:
    times = margin.times
    what, time_us = ("reported", times.detection_us) if times.safe_us is None else ("safe", times.safe_us)
    return (
        f"{percent(margin.share, 0)}: {margin.mode} is {what} after {duration(time_us)}, FTTI {duration(times.ftti_us)}"
    )


def size(value: float, unit: str) -> str:
    return f"{number(value)} {unit}".rstrip()


def span(sizes: tuple[float, float], unit: str) -> str:
    low, high = sizes
    return size(low, unit) if low == high else f"{number(low)} to {size(high, unit)}"


def always_caught(sides: Sequence[SizeRange], unit: str) -> str:
    return ", ".join(
        f"{'≥' if side.upward else '≤'} {size(side.caught_from, unit)} ({runs(side.caught_runs)})"
        for side in sides
        if side.caught_from is not None
    )
