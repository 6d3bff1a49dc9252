"""Systems that show whether runs are classified and added up rightly."""

from limphome.campaign import Outcome
from limphome.validation.known import Mode
from limphome.validation.systems.tables import SWITCH_OFF, agree, blind, caught, fault, limit, pump

SYSTEMS = (
    pump(
        "range",
        "The coverage of a range check",
        "An offset from 0 to 80 on a reading of 40 is an overdose above 10, and exceeds the limit of 80 above 40. "
        "So 70/80 of the faults are dangerous, and 40/70 of those are detected.",
        [Mode("offset", fault("offset", "a", [0, 80]), dangerous=70 / 80, dc=40 / 70)],
        runs=300,
    ),
    pump(
        "plausibility",
        "The coverage of a comparison of two sensors",
        "A gain from 1 to 2 on a reading of 40 is an overdose above 1.25, and is more than 20 from the second sensor "
        "above 1.5. So 3/4 of the faults are dangerous, and 2/3 of those are detected.",
        [Mode("gain", fault("gain", "a", [1, 2]), dangerous=3 / 4, dc=2 / 3)],
        monitors=[agree(20)],
        runs=200,
    ),
    pump(
        "rare_blind_mode",
        "A rare mode counts by its rate, however many runs it gets",
        "9,990 FIT are always detected and 10 FIT never. The coverage is 99.9 %, though a sample of 15 runs seldom "
        "holds the rare mode, and the supplementary runs give it about half of all runs.",
        [caught(9990), blind(10)],
    ),
    pump(
        "mixed_modes",
        "Modes of unequal rate and coverage add up",
        "Offsets above 40 are detected, and those from 10 to 40 are missed. Of 950 FIT with offsets from 35 to 85, "
        "1/10 are missed; of 50 FIT with offsets from 0 to 50, 3/5 are. That leaves 95 + 30 FIT.",
        [
            Mode("common", fault("offset", "a", [35, 85]), dangerous=1, dc=9 / 10, rate_fit=950),
            Mode("rare", fault("offset", "a", [0, 50]), dangerous=4 / 5, dc=1 / 4, rate_fit=50),
        ],
        runs=200,
    ),
    pump(
        "debounce",
        "A reaction counts up to the FTTI, and not one sample later",
        "A monitor that needs n samples stops the pump after (n − 1) · 10 ms. With 6 samples the overdose lasts "
        "50 ms, which the goal tolerates. With 7 it lasts 60 ms.",
        [
            Mode("in_time", fault("offset", "a", [75, 100]), dangerous=1, dc=1),
            Mode("late", fault("offset", "a", [45, 65]), dangerous=1, dc=0, outcome=(Outcome.LATE, 1)),
        ],
        monitors=[
            limit("six_samples", "a", max=110, debounce=6, distrust=False, **SWITCH_OFF),
            limit("seven_samples", "a", max=80, debounce=7, distrust=False, **SWITCH_OFF),
        ],
    ),
    pump(
        "transient",
        "A transient is dangerous only if it outlasts the FTTI",
        "An unseen offset lasts from 10 to 110 ms, and is dangerous if it meets 6 samples. It always does from 60 ms "
        "on, and half of the time between 50 and 60 ms: (50 + 5)/100.",
        [Mode("pulse", fault("offset", "a", [15, 35], duration=["10 ms", "110 ms"]), dangerous=55 / 100)],
        runs=400,
    ),
    pump(
        "masked",
        "A fault that a voter hides and nobody reports is not detected",
        "The median of three sensors hides every offset on the first. Offsets from 0 to 40 are dangerous without "
        "the voter above 10, and are reported above its tolerance of 25. So 15/40 are masked, and 15/30 detected.",
        [
            Mode(
                "offset",
                fault("offset", "a", [0, 40]),
                dangerous=30 / 40,
                dc=15 / 30,
                outcome=(Outcome.MASKED, 15 / 40),
            )
        ],
        monitors=[{"name": "vote", "kind": "voter", "vote": "2oo3", "signals": ["a", "b", "c"], "tolerance": 25}],
        runs=200,
    ),
    pump(
        "harmful_reaction",
        "A reaction that violates the goal makes a harmless fault dangerous",
        "A low reading is harmless, but below 30 the monitor substitutes 100, which is an overdose. Of offsets from "
        "−30 to 0 on a reading of 40, 2/3 go below 30.",
        [Mode("offset", fault("offset", "a", [-30, 0]), dangerous=2 / 3, outcome=(Outcome.REACTION, 2 / 3))],
        monitors=[limit("a_low", "a", min=30, substitute=100)],
        runs=200,
    ),
)
