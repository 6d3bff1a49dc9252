"""Systems whose faults wait, grow or come back, so that the end of a scenario decides nothing."""

from limphome.campaign import Outcome
from limphome.validation.known import KnownSystem, Mode, Table
from limphome.validation.systems.tables import DEMAND, IDLE, SWITCH_OFF, agree, fault, limit, pump

_EARLY_DEMAND: Table = {
    "name": "early_demand",
    "duration": "20 s",
    "onset": ["15 s", "18 s"],
    "inputs": {"supply_per_s": {"12 s": 5, "13 s": 0}},
}
_LOADED: Table = {"name": "loaded", "duration": "30 s", "onset": ["1 s", "5 s"]}
_FAN_SLOW = limit("fan_slow", "fan", min=0.8, reaction="limp_home", latch=True)
_RETRYING = limit("flow_high", "flow", max=60, debounce=3, reaction="switch_off")

SYSTEMS = (
    KnownSystem(
        "dormant",
        "A dormant fault meets the demand, however rare that is",
        "One run in 100 begins in a demand. An offset from −50 to 0 closes the valve too late below −20, and differs "
        "enough from the second transmitter below −35. So 30/50 are dangerous, and half of those are detected.",
        "tank.py",
        [IDLE, DEMAND],
        [agree(35)],
        [Mode("reads_low", fault("offset", "a", [-50, 0]), dangerous=30 / 50, dc=15 / 30)],
        runs=250,
    ),
    KnownSystem(
        "after_the_demand",
        "A fault that begins after the only demand meets the next one",
        "Every fault begins when the tank stands at 80 % and the supply has ended. At the next demand, a valve stuck "
        "open lets it overflow. A transmitter stuck at that 80 % keeps the valve closed, which is harmless.",
        "tank.py",
        [_EARLY_DEMAND],
        [limit("a_low", "a", min=0, **SWITCH_OFF)],
        [
            Mode("valve_open", fault("stuck", "valve", 1), dangerous=1, outcome=(Outcome.MISSED, 1)),
            Mode("reads_full", fault("stuck", "a"), dangerous=0),
        ],
    ),
    pump(
        "drift_caught",
        "A drift that is caught after its scenario has ended earns its credit",
        "A drift of 10 to 20 in each second is an overdose from 10 on, at least 0.5 s after it began in a scenario of "
        "0.2 s. The comparison stops the pump for good at 5.",
        [Mode("drift", fault("drift", "a", [10, 20]), dangerous=1, dc=1)],
        monitors=[agree(5)],
        runs=5,
    ),
    pump(
        "drift_missed",
        "A drift that nothing stops is dangerous, however slow it is",
        "The range check fails 30 above the overdose, which a drift of at most 20 in each second reaches 1.5 s too "
        "late. The slow drift needs over a quarter of an hour to do harm, but does the same.",
        [
            Mode("fast", fault("drift", "a", [10, 20]), dangerous=1),
            Mode("slow", fault("drift", "a", [0.001, 0.01]), dangerous=1),
        ],
        runs=8,
    ),
    pump(
        "drift_race",
        "A drift races the monitor to the declared safe state",
        "A drift of r in each second is an overdose at 10 and is caught at 11, after its scenario has ended. So the "
        "hazard lasts 1/r. That is 6 samples or more for r = 14 or 16, and at most 5 for r = 21, 25 or 30.",
        [Mode("drift", fault("drift", "a", {"choice": [14, 16, 21, 25, 30]}), dangerous=1, dc=3 / 5)],
        variant="safe_when_stopped",
        monitors=[agree(11)],
        runs=100,
    ),
    KnownSystem(
        "postponed",
        "A reaction that only postpones the violation earns nothing",
        "With 0.1 to 0.25 W/K of cooling left, the 30 W of limp home heat the winding by 120 K or more. It passes "
        "100 K only after the scenario has ended.",
        "motor.py",
        [_LOADED],
        [_FAN_SLOW],
        [Mode("fan_fails", fault("gain", "plant.cooling_w_k", [0.1, 0.25]), dangerous=1, outcome=(Outcome.LATE, 1))],
    ),
    KnownSystem(
        "derating",
        "A derating that settles within the limit earns its credit",
        "With 0.35 to 0.55 W/K of cooling left, 60 W heat the winding by at least 109 K, and the 30 W of limp home by "
        "at most 86 K. The motor is never switched off.",
        "motor.py",
        [_LOADED],
        [_FAN_SLOW],
        [Mode("fan_worn", fault("gain", "plant.cooling_w_k", [0.35, 0.55]), dangerous=1, dc=1)],
        runs=10,
    ),
    pump(
        "odometer",
        "A counter that runs for ever does not make a fault dangerous",
        "An offset from 1 to 9 is no overdose. The sum of all that was pumped leaves that of the golden run and never "
        "settles, but nothing reads it.",
        [Mode("small", fault("offset", "a", [1, 9]), dangerous=0)],
        variant="counting",
    ),
    pump(
        "chatter",
        "A hazard that comes and goes is added up",
        "The goal tolerates 50 ms within any 200 ms. An unseen offset of 30 to 40 ms stays below that if it comes "
        "once. If it comes every 50 ms, it adds up to at least 120 ms.",
        [
            Mode("once", fault("offset", "a", [15, 35], duration=["30 ms", "40 ms"]), dangerous=0),
            Mode(
                "repeated",
                fault("offset", "a", [15, 35], duration=["30 ms", "40 ms"], period="50 ms"),
                dangerous=1,
                outcome=(Outcome.MISSED, 1),
            ),
        ],
        variant="windowed",
    ),
    pump(
        "unlatched",
        "A switch-off that does not last earns nothing",
        "A flow of 64 to 96 is stopped after 30 ms by a monitor without a latch. It then passes, and the pump starts "
        "again: 150 ms of overdose in each 200 ms, where 50 ms are tolerated. Above 100, a latched monitor stops it.",
        [
            Mode("restarts", fault("gain", "pump", [1.6, 2.4]), dangerous=1, outcome=(Outcome.LATE, 1)),
            Mode("stays_off", fault("gain", "pump", [2.6, 3.5]), dangerous=1, dc=1),
        ],
        variant="windowed",
        monitors=[_RETRYING, limit("flow_far_too_high", "flow", max=100, **SWITCH_OFF)],
    ),
    pump(
        "undecided",
        "A run that never comes to rest is undecided, and earns nothing",
        "A monitor without a latch stops an overdose after 30 ms, and lets it begin again 10 ms later, for ever. This "
        "goal does not add up its hazard, so it is never violated, but no safe state holds either.",
        [Mode("restarts", fault("gain", "pump", [1.6, 2.4]), dangerous=1, outcome=(Outcome.UNDECIDED, 1))],
        monitors=[_RETRYING],
        runs=5,
    ),
)
