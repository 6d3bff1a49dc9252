"""The chain of identical units with spares and repair."""

from limphome.analysis.markov.chain import MAX_STATES, MarkovChain
from limphome.errors import InputError

FAILED = "failed"


def spares_chain(
    units: int,
    rate_per_h: float,
    *,
    needed: int = 1,
    standby_rate_per_h: float = 0.0,
    repair_rate_per_h: float = 0.0,
    crews: int = 1,
    coverage: float = 1.0,
) -> MarkovChain:
    """`needed` of `units` work and the rest wait. The states are "0 down", "1 down", ... and "failed".

    A cold spare has a standby rate of 0, a hot one the working rate. `coverage` is the probability that a spare
    takes over from a working unit. A failed system stands still, and one repair brings it back with no spare left.
    """
    if not 1 <= needed <= units < MAX_STATES:
        raise InputError(
            f"{needed} of {units} units: at least 1 is needed, at most all, and the limit is {MAX_STATES - 1}"
        )
    if not 0 <= coverage <= 1:
        raise InputError(f"the coverage is {coverage:g}, which is not in 0 to 1")
    if crews < 1 or min(rate_per_h, standby_rate_per_h, repair_rate_per_h) < 0:
        raise InputError("there must be at least one crew, and no rate below 0")
    spares = units - needed
    states = [*(f"{down} down" for down in range(spares + 1)), FAILED]
    working = needed * rate_per_h
    rates: dict[tuple[str, str], float] = {}
    for down in range(spares + 1):
        rates[states[down], states[down + 1]] = working * coverage + (spares - down) * standby_rate_per_h
        rates[states[down + 1], states[down]] = min(down + 1, crews) * repair_rate_per_h
    for down in range(spares):
        rates[states[down], FAILED] = working * (1 - coverage)
    rates[states[spares], FAILED] = working
    return MarkovChain(rates)
