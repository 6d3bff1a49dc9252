"""Systems whose figures come out right only if each run is independent of the others."""

from statistics import NormalDist

from limphome.validation.checks import Check, FinishedCampaign, Range, binomial_range
from limphome.validation.known import Mode
from limphome.validation.systems.tables import A_HIGH, agree, blind, caught, fault, limit, pump

_SAMPLES_PER_H = 360_000
_ALARM_CHANCE = NormalDist().cdf(-2.5)


def _alarms_per_h(evidence: FinishedCampaign) -> float | None:
    return evidence.measurement.false_alarms_per_h


def _alarms_by_chance(evidence: FinishedCampaign, risk: float) -> Range:
    low, high = binomial_range(_ALARM_CHANCE, round(evidence.measurement.fault_free_hours * _SAMPLES_PER_H), risk)
    return low * _SAMPLES_PER_H, high * _SAMPLES_PER_H


SYSTEMS = (
    pump(
        "noise",
        "Each run has its own sensor noise",
        "One comparison at power-on sees an offset of 21 against a tolerance of 20, with noise of σ = 2 on the second "
        "sensor. It fails with the chance Φ(1/2). Runs that shared their noise would all end alike.",
        [Mode("offset", fault("offset", "a", 21), dangerous=1, dc=NormalDist().cdf(1 / 2))],
        variant="noisy",
        scenarios=[{"name": "power_on", "duration": "100 ms", "onset": "0 s"}],
        monitors=[agree(20, run="power_on")],
        runs=200,
    ),
    pump(
        "random_plant",
        "A plant's own random generator is seeded anew for each run",
        "The plant draws its margin from 0 to 40 before the fault begins, from a generator with a fixed seed. An "
        "unseen offset of 30 is above that margin in 3/4 of the runs.",
        [Mode("offset", fault("offset", "a", 30), dangerous=3 / 4)],
        variant="random_margin",
        runs=200,
    ),
    pump(
        "global_state",
        "No state survives from one run to the next",
        "The application remembers a switch-off in a global. If that survived, the pump would stay off and every "
        "later fault would seem harmless. In truth 300 FIT are detected and 100 FIT are missed.",
        [caught(300), blind(100)],
        variant="global_state",
        runs=4,
    ),
    pump(
        "false_alarms",
        "The rate of false alarms",
        "A limit lies 2.5 σ above a noisy reading, and only logs a DTC. Each of 360,000 samples in an hour exceeds it "
        "with the chance Φ(−2.5).",
        [caught(100)],
        variant="noisy",
        monitors=[A_HIGH, limit("b_tight", "b", max=45)],
        runs=50,
        more_checks=[
            Check("Monitors with false alarms", "", 1, lambda evidence: len(evidence.measurement.false_alarm_monitors)),
            Check("False alarms", "/h", _ALARM_CHANCE * _SAMPLES_PER_H, _alarms_per_h, _alarms_by_chance),
        ],
    ),
)
