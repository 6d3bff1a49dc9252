"""The bit rates that were asked for, and checks that a driver will use exactly these.

A node with a wrong bit rate destroys the frames of all others. Each check raises InputError.
"""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import can
import can.util

from limphome.errors import InputError

Timing = can.BitTiming | can.BitTimingFd

MAX_NOMINAL_BITRATE = 1_000_000
_CLASSIC_KEYS = ("f_clock", "brp", "tseg1", "tseg2", "sjw")
_FD_KEYS = ("f_clock", *(f"{phase}_{key}" for phase in ("nom", "data") for key in _CLASSIC_KEYS[1:]))
_SAMPLE_POINT_PERCENT = 80.0


@dataclass(frozen=True)
class Bitrates:
    """In bit/s. None leaves a rate to the driver. With a `timing`, the rates are its own."""

    nominal: int | None
    data: int | None
    fd: bool
    timing: Timing | None

    @classmethod
    def take(cls, bitrate: int | None, options: dict[str, Any]) -> "Bitrates":
        """From -b and the driver's keywords, out of which it removes those that it has read."""
        timing = options.pop("timing", None) or _take_timing(options)
        if timing is not None and not isinstance(timing, Timing):
            raise InputError(f"write a bit timing as the keywords {', '.join(_CLASSIC_KEYS)}")
        timed_nominal, timed_data = (None, None) if timing is None else _rates_of(timing)
        nominal = _agreed("bit rate", bitrate, options.pop("bitrate", None), timed_nominal)
        data = _agreed("data bit rate", options.pop("data_bitrate", None), options.pop("fd_bitrate", None), timed_data)
        fd = options.get("fd", data is not None)
        if fd not in (True, False):
            raise InputError(f'fd is True or False, not "{fd}"')
        if data and not fd:
            raise InputError("a data bit rate needs CAN FD, but fd=False is given")
        if fd and isinstance(timing, can.BitTiming):
            raise InputError(f"a bit timing for CAN FD needs the keywords {', '.join(_FD_KEYS)}")
        if nominal and data and data < nominal:
            raise InputError(f"the data bit rate of {data} bit/s is below the bit rate of {nominal} bit/s")
        return cls(nominal, data, bool(fd), timing)

    def keywords(self) -> dict[str, Any]:
        """As most of python-can's drivers name them."""
        given = {"bitrate": self.nominal, "data_bitrate": self.data, "fd": self.fd, "timing": self.timing}
        return {key: value for key, value in given.items() if value}


def _agreed(what: str, *values: Any) -> int | None:
    given = [value for value in values if value is not None]
    for value in given:
        if isinstance(value, bool) or not isinstance(value, int | float) or not 1 <= value < 1e9 or value % 1:
            raise InputError(f'"{value}" is no {what}; write it in bit/s, such as 500000')
    if given and max(given) - min(given) > 1:
        raise InputError(f"the {what} is given as both {min(given)} and {max(given)} bit/s")
    return int(given[0]) if given else None


def _take_timing(options: dict[str, Any]) -> Timing | None:
    """python-can builds a timing from these keywords only if it may also read its configuration files."""
    if isinstance(options.get("f_clock_mhz"), int):  # PEAK's spelling
        options.setdefault("f_clock", options.pop("f_clock_mhz") * 1_000_000)
    fd = any(key in options for key in _FD_KEYS[1:])
    # Without a clock or a prescaler, tseg1, tseg2 and sjw are Kvaser's own keywords.
    if not (fd or "f_clock" in options or "brp" in options):
        return None
    keys = _FD_KEYS if fd else _CLASSIC_KEYS
    if bad := [key for key in keys if not isinstance(options.get(key), int) or options[key] < 1]:
        raise InputError(f"the bit timing needs a whole number above 0 for {', '.join(bad)}")
    values = {key: options.pop(key) for key in keys}
    try:
        if fd:
            return can.BitTimingFd(**values)
        return can.BitTiming(**values, nof_samples=options.pop("nof_samples", 1))
    except ValueError as error:
        raise InputError(f"the bit timing is not valid: {str(error).rstrip('.')}") from error


def require_listed(bitrate: int | None, listed: Collection[int], what: str = "bit rate") -> None:
    if bitrate is not None and bitrate not in listed:
        nearest = min(listed, key=lambda each: abs(each - bitrate))
        raise InputError(
            f"the driver has no {what} of {bitrate} bit/s; the nearest is {nearest}. "
            f"It offers {', '.join(map(str, sorted(listed)))}"
        )


def nearest_rate(bitrate: int, clock_hz: float) -> float:
    """A bit lasts a whole number of clock periods."""
    return clock_hz / max(round(clock_hz / bitrate), 1)


def require_same(bitrate: int | None, actual: float) -> None:
    """1 bit/s is no difference: 666666 and 666667 both stand for 666666.7."""
    if bitrate is not None and abs(actual - bitrate) > 1:
        raise InputError(f"the adapter cannot run at exactly {bitrate} bit/s: it would use {actual:.0f} bit/s")


def require_exact(bitrate: int | None, clock_hz: float) -> None:
    if bitrate is not None:
        require_same(bitrate, nearest_rate(bitrate, clock_hz))


def on_clock(timing: Timing, clocks_hz: Sequence[int]) -> Timing:
    """The same rates on one of the adapter's clocks. python-can alone would let them differ by 0.4 %."""
    fd = isinstance(timing, can.BitTimingFd)
    if not clocks_hz:
        raise InputError(f"the driver takes no bit timing{' for CAN FD' * fd}; give the bit rate with -b")
    for clock_hz in sorted(clocks_hz, key=lambda each: each != timing.f_clock):
        try:
            with warnings.catch_warnings(action="ignore"):
                moved: Timing = can.util.check_or_adjust_timing_clock(timing, [clock_hz])  # type: ignore[type-var]
        except can.CanInitializationError:
            continue
        if _rates_of(moved) == _rates_of(timing):
            return moved
    clocks = " or ".join(map(str, clocks_hz))
    raise InputError(f"the adapter cannot make this bit timing exactly; write it for f_clock={clocks}")


def fd_timing(nominal: int, data: int, clocks_hz: Sequence[int]) -> can.BitTimingFd:
    """A timing with exactly these rates, and both sample points near 80 %."""
    for clock_hz in clocks_hz:
        try:
            timing = can.BitTimingFd.from_sample_point(
                clock_hz, nominal, _SAMPLE_POINT_PERCENT, data, _SAMPLE_POINT_PERCENT
            )
        except ValueError:
            continue
        if abs(timing.nom_bitrate - nominal) <= 1 and abs(timing.data_bitrate - data) <= 1:
            return timing
    raise InputError(f"the adapter cannot run at exactly {nominal} bit/s with a data bit rate of {data} bit/s")


def _rates_of(timing: Timing) -> tuple[int, int | None]:
    return (timing.nom_bitrate, timing.data_bitrate) if isinstance(timing, can.BitTimingFd) else (timing.bitrate, None)
