"""The simplified equations for PFDavg and PFH."""

import math
from dataclasses import dataclass

from limphome.analysis.integrity import sil_by_pfd, sil_by_pfh
from limphome.analysis.quantities import MAX_HOURS, require_between, require_positive
from limphome.errors import InputError, unknown

# The channels that must work, and the channels in all.
VOTING = {"1oo1": (1, 1), "1oo2": (1, 2), "1oo2D": (1, 2), "2oo2": (2, 2), "1oo3": (1, 3), "2oo3": (2, 3)}
ARCHITECTURES = tuple(VOTING)
# Past this chance that one channel is down, the equations' first terms are no longer enough.
_SMALL_PROBABILITY = 0.1


@dataclass(frozen=True)
class Subsystem:
    """Equal channels, each with the dangerous rate `lambda_d_per_h`, of which diagnostics find the share `dc`.

    `beta` and `beta_d` are the shares of the undetected and the detected failures that hit all channels. A proof
    test every `t1_h` finds the share `proof_coverage` of the undetected ones, and the rest wait for `t2_h`. Repair
    takes `mttr_h`, or `mrt_h` after a proof test if that is given. For 1oo2D alone: `switch_over` is the share of
    detected failures on which the output does go to the other channel, and a channel is also switched out by its
    detected safe failures, at `lambda_sd_per_h`.
    """

    architecture: str
    lambda_d_per_h: float
    t1_h: float
    mttr_h: float
    dc: float = 0.0
    beta: float = 0.0
    beta_d: float = 0.0
    mrt_h: float | None = None
    proof_coverage: float = 1.0
    t2_h: float | None = None
    switch_over: float = 0.98
    lambda_sd_per_h: float = 0.0

    def __post_init__(self) -> None:
        if self.architecture not in VOTING:
            raise InputError(unknown("architecture", self.architecture, VOTING))
        for name in ("dc", "beta", "beta_d", "proof_coverage", "switch_over"):
            require_between(name, getattr(self, name), 0, 1)
        for name in ("lambda_d_per_h", "lambda_sd_per_h"):
            require_between(name, getattr(self, name), 0, 1e3)
        require_positive("the proof test interval T1", self.t1_h)
        for name in ("t1_h", "mttr_h", "repair_after_test_h"):
            require_between(name, getattr(self, name), 0, MAX_HOURS)
        if self.t2_h is not None:
            require_between("T2, which is at least T1,", self.t2_h, self.t1_h, MAX_HOURS)
        elif self.proof_coverage < 1:
            raise InputError("a proof test that finds less than all needs T2, the time until the rest is found")

    @property
    def undetected_per_h(self) -> float:
        return self.lambda_d_per_h * (1 - self.dc)

    @property
    def detected_per_h(self) -> float:
        return self.lambda_d_per_h * self.dc

    @property
    def repair_after_test_h(self) -> float:
        return self.mttr_h if self.mrt_h is None else self.mrt_h

    @property
    def approximation_holds(self) -> bool:
        return 2 * self.undetected_per_h * _hidden_h(self, 2) + self.detected_per_h * self.mttr_h <= _SMALL_PROBABILITY


@dataclass(frozen=True)
class Integrity:
    """The mean probability of failure on demand, and the frequency of dangerous failure. SIL 0 stands for none."""

    pfd: float
    pfh_per_h: float

    @property
    def sil_low_demand(self) -> int:
        return sil_by_pfd(self.pfd)

    @property
    def sil_high_demand(self) -> int:
        return sil_by_pfh(self.pfh_per_h)


def _hidden_h(s: Subsystem, order: int) -> float:
    """How long an undetected failure lasts: order 2 for the first, 3 for a second beside it, 4 for a third."""
    interval_h = s.proof_coverage * s.t1_h + (1 - s.proof_coverage) * (s.t2_h or 0)
    return interval_h / order + s.repair_after_test_h


def _down_h(s: Subsystem, order: int) -> float:
    return (1 - s.dc) * _hidden_h(s, order) + s.dc * s.mttr_h


def by_formula(subsystem: Subsystem) -> Integrity:
    """The PFH assumes that a detected failure of the last channel needed leads to the safe state.

    Where the approximation does not hold, the PFD may come out above 1, as it does in the standard's tables.
    """
    pfd, pfh_per_h = _with_diagnostic_switch(subsystem) if subsystem.architecture == "1oo2D" else _voted(subsystem)
    return Integrity(pfd, pfh_per_h)


def _voted(s: Subsystem) -> tuple[float, float]:
    needed, channels = VOTING[s.architecture]
    if needed == channels:
        return channels * s.lambda_d_per_h * _down_h(s, 2), channels * s.undetected_per_h
    alone_undetected = (1 - s.beta) * s.undetected_per_h
    alone = (1 - s.beta_d) * s.detected_per_h + alone_undetected
    failures = channels - needed + 1
    # In so many orders can the channels fail, and all but the last are down by then.
    others_down = math.perm(channels, failures) * math.prod(alone * _down_h(s, k) for k in range(2, failures + 1))
    common_per_h = s.beta * s.undetected_per_h
    common_pfd = s.beta_d * s.detected_per_h * s.mttr_h + common_per_h * _hidden_h(s, 2)
    return others_down * alone * _down_h(s, failures + 1) + common_pfd, others_down * alone_undetected + common_per_h


def _with_diagnostic_switch(s: Subsystem) -> tuple[float, float]:
    """The leading terms of the 1oo2D Markov model: the paths with one or two failures that end in a failed state."""
    undetected = (1 - s.beta) * s.undetected_per_h
    stuck = (1 - s.switch_over) * (1 - s.beta_d) * s.detected_per_h
    switched_out = s.switch_over * (1 - s.beta_d) * s.detected_per_h + s.lambda_sd_per_h
    common = s.beta * s.undetected_per_h
    one_hidden = 2 * undetected * _hidden_h(s, 2)
    pfd = one_hidden * (undetected * _hidden_h(s, 3) + switched_out * s.mttr_h)
    pfh_per_h = one_hidden * (undetected + switched_out) + 2 * switched_out * s.mttr_h * undetected
    return pfd + 2 * stuck * s.mttr_h + common * _hidden_h(s, 2), pfh_per_h + 2 * stuck + common
