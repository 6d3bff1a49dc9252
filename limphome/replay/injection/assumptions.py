"""What a campaign assumes of a recording, which has no plant: when a fault is dangerous, and which faults there are."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from limphome.errors import InputError, unknown
from limphome.experiment.tables import Scenario
from limphome.faults.distribution import Distribution
from limphome.faults.effect import Effect, Recorded
from limphome.faults.kinds import BUILT_IN
from limphome.faults.modes import FailureMode
from limphome.faults.signals import Scale
from limphome.files.units import format_duration
from limphome.replay.injection.traffic import RecordedTraffic, Value

SCENARIO = "recording"
WRONG_VALUE, STALE_VALUE = GOALS = ("no wrong value is used", "no stale value is used")
RATE_FIT = 10.0  # of each signal and each message, shared evenly by its modes
WINDOW_FACTOR = 5
MOST_STATE_BITS = 4


@dataclass(frozen=True)
class DangerLimits:
    """A value may be off by `share` of its span, or by its entry in `tolerances`, for `tolerated_us`."""

    share: float = 0.1
    tolerated_us: int = 1_000_000
    tolerances: tuple[tuple[str, float], ...] = ()

    @property
    def window_us(self) -> int:
        """How long a run goes on after its onset."""
        return WINDOW_FACTOR * self.tolerated_us

    @property
    def stored_text(self) -> str:
        """Stored results hold a hash of this, so its wording must not change."""
        return f"Limits(share={self.share!r}, tolerated_us={self.tolerated_us!r}, tolerances={self.tolerances!r})"

    def tolerance(self, value: Value) -> float:
        for name, stated in reversed(self.tolerances):
            if name == value.name:
                return stated
        half_step = 0.0 if value.signal.is_float else abs(value.signal.scale) / 2
        return half_step if _is_state(value) else max(self.share * _span(value), half_step)


def _is_state(value: Value) -> bool:
    """A flag, a gear or a mode, of which any other value is wrong."""
    signal = value.signal
    return signal.length <= MOST_STATE_BITS or (len(signal.choices) > 2 and not signal.unit)


def _span(value: Value) -> float:
    """What the signal covers in the recording or, if it never moves, in the database."""
    stated = (value.signal.maximum or 0) - (value.signal.minimum or 0)
    return value.high - value.low or (stated if stated > 0 else _reach(value))


def _reach(value: Value) -> float:
    """How far off the signal can be."""
    if value.signal.is_float:
        return min(2 * max(abs(value.low), abs(value.high), 1.0), 1e38)
    scale = Scale.of(value.signal)
    return scale.high - scale.low


def whole_recording(traffic: RecordedTraffic, limits: DangerLimits) -> Scenario:
    latest_us = traffic.duration_us - limits.window_us
    if latest_us <= 0:
        raise InputError(
            f"lasts {traffic.duration_us / 1e6:.3g} s, but a run takes {format_duration(limits.window_us)}; "
            "give a longer recording, or a shorter --tolerated-time",
            traffic.path,
        )
    onset = Distribution("uniform", (0, latest_us / 1e6), is_time=True)
    table = {
        "name": SCENARIO,
        "description": traffic.path.name,
        "duration": f"{traffic.duration_us} us",
        "onset": onset,
    }
    return Scenario.model_validate(table)


def default_modes(traffic: RecordedTraffic, limits: DangerLimits) -> tuple[FailureMode, ...]:
    """Faults on every message and every signal of the recording, be it monitored or not."""
    for name, _ in limits.tolerances:
        if name not in traffic.values:
            raise InputError(f"--tolerance: {unknown('signal in the recording', name, traffic.values)}")
    modes: list[FailureMode] = []
    for stream in traffic.streams.values():
        if len(stream.frames) < 2:
            continue
        modes += _modes(stream.name, {"message", "payload"} if stream.values else {"message"}, limits, None)
        for value in stream.values:
            sort: Recorded = "state" if _is_state(value) else "float" if value.signal.is_float else "integer"
            modes += _modes(value.name, {sort}, limits, value)
    if not modes:
        raise InputError("has no message that comes more than once", traffic.path)
    return tuple(modes)


def _modes(target: str, sorts: set[Recorded], limits: DangerLimits, value: Value | None) -> Iterator[FailureMode]:
    place = "signal" if value else "frame"
    kinds = [(kind, cls) for kind, cls in BUILT_IN if cls.place == place and sorts.intersection(cls.recorded_targets)]
    for kind, cls in kinds:
        table = {"name": kind, "kind": kind, "target": kind, "rate": "1 FIT", **_size_keys(cls, limits, value)}
        words = cls.recorded_name or kind.replace("_", " ")
        # A database's names may be longer than those of a campaign file.
        named = {"name": f"{target} {words}", "part": target, "target": target, "rate_fit": RATE_FIT / len(kinds)}
        yield FailureMode.model_validate(table).model_copy(update=named)


def _size_keys(cls: type[Effect], limits: DangerLimits, value: Value | None) -> dict[str, Any]:
    """A size that the kind needs and does not state runs from harmless to far past the limit."""
    if cls.recorded_size is not None or cls.size_means is None or cls.size_is_optional:
        return {"size": cls.recorded_size}
    if cls.size_is_time:
        tolerated_s = limits.tolerated_us / 1e6
        return {"size": Distribution("log", (tolerated_s / 2, 3 * tolerated_s), is_time=True)}
    assert value, "a kind on frames whose size is no time must state its recorded_size"
    reach = _reach(value)
    least = min(max(limits.tolerance(value), reach * 1e-9), reach) / 2
    per_s = limits.window_us / 1e6 if cls.size_is_rate else 1
    return {"size": {"log": [least / per_s, reach / per_s]}, "either_sign": cls.size_limits[0] < 0}


def assumptions(traffic: RecordedTraffic, limits: DangerLimits) -> list[str]:
    unknown_ids = sum(stream.layout is None for stream in traffic.streams.values())
    stated = "".join(f" For {name} it is {tolerance:g}." for name, tolerance in limits.tolerances)
    return [
        "Danger: a recording has no plant. A fault is dangerous when a receiver would use a value that is off by more "
        f"than the tolerance, or stale, for longer than {format_duration(limits.tolerated_us)} (--tolerated-time).",
        f"Tolerance: {limits.share * 100:g} % of what a signal spans in the recording, or of its range if it never "
        f"moves (--tolerance). Of a flag or a state, any other value is wrong.{stated}",
        "Stale: the sender has newer data than the receiver uses, as when frames are lost, late, repeated or rejected.",
        "Reaction: the receiver uses no frame that a monitor rejects. From the first DTC that the fault causes, it is "
        "taken to be in a safe state at once and for good, whatever reaction the monitor file gives.",
        f"Rates: {RATE_FIT:g} FIT for each signal and each message, shared evenly by its modes. They only weigh the "
        "modes, so the figures in FIT rank the blind spots and predict nothing.",
        "Fault list: every message and every signal in the recording counts, monitored or not, and all count alike. "
        f"Counters and checksums are no values. Ids that the database lacks ({unknown_ids}) can only go stale.",
        f"Faults: each is permanent, and is watched for {format_duration(limits.window_us)}. One that is harmless so "
        "far then meets the whole recording. A fault on a signal is the sender's, so its frames have the right "
        "checksum and counter. The rest of the traffic does not respond.",
    ]
