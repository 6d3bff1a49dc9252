"""Systems with an FMEDA. Their figures are those seen in the runs, since only a best estimate has a known value."""

from limphome.validation.checks import Check
from limphome.validation.known import KnownSystem, Mode, sheet_of
from limphome.validation.systems.tables import A_HIGH, DEMAND, IDLE, SWITCH_OFF, blind, caught, fault, limit, pump

_SPARE_SHORTED = Mode("spare_shorted", fault("short_to_supply", "b"), dangerous=0, rate_fit=800)
_SFF_MODES = (caught(100), blind(100), _SPARE_SHORTED)
_GOAL_MODES = (caught(9900), Mode("lamp_dark", fault("stuck", "lamp", 0), dangerous=1, rate_fit=100))
_TRIP_MODES = (
    Mode("valve_open", fault("stuck", "valve", 1), dangerous=1, rate_fit=200),
    Mode("both_open", fault("open_wire", ["a", "b"]), dangerous=1, dc=1, rate_fit=300),
    *(Mode(f"{name}_stuck", fault("stuck", name, [40, 60]), dangerous=0, rate_fit=1000) for name in "ab"),
)
_PFD = (200e-9 + 0.1 * 1000e-9) * (8760 / 2 + 8) + 300e-9 * 8 + (2000e-9 * 8760) ** 2 / 6


def _sff(expected: float, safe_fit: float) -> list[Check]:
    return [
        Check("λS", "FIT", safe_fit, lambda evidence: evidence.fmeda.seen.rates.safe_fit),
        Check("SFF", "%", expected, lambda evidence: evidence.fmeda.seen.sff),
    ]


def _spfm(goal: str, expected: float) -> Check:
    return Check(f'SPFM of the goal "{goal}"', "%", expected, lambda evidence: evidence.fmeda.of_goal(goal).seen.spfm)


SYSTEMS = (
    pump(
        "sff_log_only",
        "A harmless fault that only logs a DTC is no safe failure",
        "100 FIT are detected and 100 FIT missed. Another 800 FIT, on a sensor that nothing uses, raise a DTC with no "
        "reaction. They have no effect, so the SFF is 100/200.",
        _SFF_MODES,
        monitors=[A_HIGH, limit("b_high", "b", max=80)],
        sheet=sheet_of(_SFF_MODES),
        more_checks=_sff(100 / 200, safe_fit=0),
    ),
    pump(
        "sff_safe_state",
        "A harmless fault that brings the safe state is a safe failure",
        "100 FIT are detected and 100 FIT missed. Another 800 FIT, on a sensor that nothing uses, stop the pump for "
        "good. They are safe, so the SFF is 900/1,000.",
        _SFF_MODES,
        variant="safe_when_stopped",
        monitors=[A_HIGH, limit("b_high", "b", max=80, **SWITCH_OFF)],
        sheet=sheet_of(_SFF_MODES),
        more_checks=_sff(900 / 1000, safe_fit=800),
    ),
    pump(
        "latent_cap",
        "Runs cannot raise the sheet's latent coverage",
        "Every fault is detected, but the sheet says that the driver is told of only 60 %. No run can show otherwise, "
        "so 40 of 100 FIT are latent.",
        [caught(100)],
        sheet=sheet_of([caught(100)], latent_coverage="60"),
        more_checks=[Check("LFM", "%", 60 / 100, lambda evidence: evidence.fmeda.seen.lfm)],
    ),
    pump(
        "two_goals",
        "Each goal has its own verdict, and the system's is the worst",
        "All 9,900 FIT that threaten an overdose are detected. None of the 100 FIT that put out the warning lamp is. "
        "Pooled, they would give an SPFM of 99 %.",
        _GOAL_MODES,
        variant="two_goals",
        sheet=sheet_of(_GOAL_MODES),
        more_checks=[
            _spfm("no overdose", 1),
            _spfm("lamp lit", 0),
            Check("SPFM of the system", "%", 0, lambda evidence: evidence.fmeda.seen.spfm),
        ],
    ),
    pump(
        "fault_tolerance",
        "One fault that violates a goal contradicts a fault tolerance of 1",
        "950 FIT are detected and 50 FIT missed. For type B, an SFF of 95 % allows SIL 3 with the sheet's fault "
        "tolerance of 1, and SIL 2 with the 0 that the runs show.",
        [caught(950), blind(50)],
        sheet=sheet_of([caught(950), blind(50)], "Element type,B", "Fault tolerance,1"),
        more_checks=[Check("SIL", "", 2, lambda evidence: evidence.fmeda.seen.sil)],
    ),
    KnownSystem(
        "trip_voter",
        "The PFD of a 1oo2 trip voter, which is the function under test",
        "A valve stuck open is λDU = 200 FIT. Two open wires, which a range check sees, are λDD = 300 FIT. One stuck "
        "transmitter leaves the trip to the other, so Λ = 2,000 FIT are latent. With T1 = 8,760 h, MTTR = 8 h and "
        "β = 10 %, PFDavg = (λDU + β·Λ/2)·(T1/2 + MTTR) + λDD·MTTR + (Λ·T1)²/6.",
        "tank.py:tripped_by_voter",
        [IDLE, DEMAND],
        [
            {"name": "trip", "kind": "voter", "vote": "1oo2", "signals": ["a", "b"], "trip_above": 80, **SWITCH_OFF},
            limit("a_low", "a", min=0, distrust=False, **SWITCH_OFF),
        ],
        _TRIP_MODES,
        runs=12,
        sheet=sheet_of(_TRIP_MODES, "Proof test interval,8760 h"),
        more_checks=[
            Check("Latent rate", "FIT", 2000, lambda evidence: evidence.fmeda.seen.rates.latent_fit),
            Check("PFDavg", "", _PFD, lambda evidence: evidence.fmeda.seen.pfd),
        ],
    ),
)
