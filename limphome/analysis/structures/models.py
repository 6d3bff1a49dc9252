"""A Markov model of each architecture, with its proof tests. It does not assume that probabilities are small.

A state says what is wrong with each channel, or names a failure that hit them all. Each channel has its own repair.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from limphome.analysis.markov import MarkovChain
from limphome.analysis.structures.formulas import VOTING, Integrity, Subsystem, by_formula
from limphome.errors import InputError

MAX_TESTS_PER_RENEWAL = 1200

_WELL = "well"
_DETECTED = "detected"
_UNTIL_T1 = "hidden until T1"
_UNTIL_T2 = "hidden until T2"
_TESTED = "in repair after a test"
_STUCK = "not switched over"
_HIDDEN = (_UNTIL_T1, _UNTIL_T2)
_SHORTEST_REPAIR_H = 1e-6


class _State(NamedTuple):
    channels: tuple[str, ...]
    common: bool = False  # then `channels` has one entry for them all

    def __str__(self) -> str:
        return "all " * self.common + ", ".join(self.channels)

    def changed(self, index: int, condition: str) -> "_State":
        return _State(tuple(sorted((*self.channels[:index], condition, *self.channels[index + 1 :]))), self.common)


class _ArchitectureModel:
    def __init__(self, subsystem: Subsystem) -> None:
        self.subsystem = subsystem
        self.needed, count = VOTING[subsystem.architecture]
        self.switching = subsystem.architecture == "1oo2D"
        self.start = _State((_WELL,) * count)
        self.rates: dict[tuple[str, str], float] = defaultdict(float)
        self.dangerous_per_h: dict[str, float] = defaultdict(float)
        self.states: dict[str, _State] = {}
        waiting = [self.start]
        while waiting:
            state = waiting.pop()
            if str(state) not in self.states:
                self.states[str(state)] = state
                waiting += [self._add(state, *step) for step in self._steps(state)]
                waiting.append(self.after_test(state, _HIDDEN))
                waiting.append(self.after_test(state, (_UNTIL_T1,)))

    def _add(self, state: _State, target: _State, rate_per_h: float, is_hazard: bool) -> _State:
        self.rates[str(state), str(target)] += rate_per_h
        if is_hazard and self.has_failed(target) and not self.has_failed(state):
            self.dangerous_per_h[str(state)] += rate_per_h
        return target

    def has_failed(self, state: _State) -> bool:
        if self.switching and set(state.channels) == {_DETECTED}:
            return False  # with both channels switched out, the output goes to the safe state
        return state.common or _STUCK in state.channels or state.channels.count(_WELL) < self.needed

    def after_test(self, state: _State, found: tuple[str, ...]) -> _State:
        return _State(tuple(sorted(_TESTED if each in found else each for each in state.channels)), state.common)

    def _steps(self, state: _State) -> Iterator[tuple[_State, float, bool]]:
        """Each way out, with its rate, and whether a failure that it completes goes unnoticed."""
        s = self.subsystem
        redundant = self.needed < len(self.start.channels)
        beta, beta_d = (s.beta, s.beta_d) if redundant else (0.0, 0.0)
        hidden = {_UNTIL_T1: s.proof_coverage, _UNTIL_T2: 1 - s.proof_coverage}
        repairs_h = {_DETECTED: s.mttr_h, _STUCK: s.mttr_h, _TESTED: s.repair_after_test_h}
        for index, condition in enumerate(state.channels):
            if condition in repairs_h:
                repaired = self.start if state.common else state.changed(index, _WELL)
                yield repaired, 1 / max(repairs_h[condition], _SHORTEST_REPAIR_H), False
            elif condition == _WELL:
                for kind, share in hidden.items():
                    if share:
                        yield state.changed(index, kind), (1 - beta) * s.undetected_per_h * share, True
                detected_per_h = (1 - beta_d) * s.detected_per_h
                if self.switching:
                    yield state.changed(index, _STUCK), (1 - s.switch_over) * detected_per_h, True
                    detected_per_h = s.switch_over * detected_per_h + s.lambda_sd_per_h
                # 1oo2D then hands the output to the other channel, even if that has a hidden failure.
                yield state.changed(index, _DETECTED), detected_per_h, self.switching
        if redundant and _WELL in state.channels:
            for kind, share in hidden.items():
                if share:
                    yield _State((kind,), True), beta * s.undetected_per_h * share, True
            # Its repair renews every channel, so it must not start where that would clear a hidden failure.
            if not set(state.channels) & set(_HIDDEN):
                yield _State((_DETECTED,), True), beta_d * s.detected_per_h, False
            else:
                hit = tuple(sorted(_DETECTED if each == _WELL else each for each in state.channels))
                yield _State(hit), beta_d * s.detected_per_h, self.switching


def by_markov(subsystem: Subsystem) -> Integrity:
    """The means from one full renewal to the next. T2 is rounded to a whole number of proof tests."""
    ratio = (subsystem.t2_h or 0) / subsystem.t1_h if subsystem.proof_coverage < 1 else 1
    if ratio > MAX_TESTS_PER_RENEWAL:
        raise InputError(f"the Markov model takes at most {MAX_TESTS_PER_RENEWAL} proof tests within T2")
    tests = round(ratio)
    model = _ArchitectureModel(subsystem)
    chain = MarkovChain(model.rates, initial=str(model.start))
    failed = [name for name, state in model.states.items() if model.has_failed(state)]
    pfd = pfh_per_h = 0.0
    # The first round only starts the repairs that reach into the second.
    for test in range(1, 2 * tests + 1):
        if test > tests:
            mean = chain.average(subsystem.t1_h)
            pfd += sum(mean[name] for name in failed) / tests
            pfh_per_h += sum(mean[name] * rate for name, rate in model.dangerous_per_h.items()) / tests
        found = (_UNTIL_T1,) if test % tests else _HIDDEN
        after: dict[str, float] = defaultdict(float)
        for name, probability in chain.at(subsystem.t1_h).items():
            after[str(model.after_test(model.states[name], found))] += probability
        chain = chain.starting_from(after)
    return Integrity(min(pfd, 1.0), pfh_per_h)


def cross_check(subsystem: Subsystem, warn: Callable[[str], None]) -> dict[str, Any]:
    """The formulas and the Markov model side by side. Each SIL follows the worse of the two."""
    formula = by_formula(subsystem)
    try:
        model = by_markov(subsystem)
    except InputError as error:
        warn(f"{subsystem.architecture} has no cross-check: {error}")
        model = None
    return {
        "architecture": subsystem.architecture,
        "pfd": formula.pfd,
        "pfh": formula.pfh_per_h,
        "markov_pfd": model.pfd if model else None,
        "markov_pfh": model.pfh_per_h if model else None,
        "sil_low_demand": min(formula.sil_low_demand, (model or formula).sil_low_demand),
        "sil_high_demand": min(formula.sil_high_demand, (model or formula).sil_high_demand),
    }
