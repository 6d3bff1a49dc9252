"""The core's readers for a database's signals and selectors."""

from typing import Any

from limphome import dbc
from limphome.dbc.containers import Pdu
from limphome.monitor.fields import Field, FloatField
from limphome.monitor.pages import ContainedField, ContainedPdu
from limphome.spec.config import Config

# The name of each selector, and the values of which it must have one.
Selectors = tuple[tuple[str, tuple[int, ...]], ...]


def selectors_of(message: dbc.Message, signal: dbc.Signal) -> Selectors:
    found = []
    while signal.multiplexer_signal is not None:
        found.append((signal.multiplexer_signal, tuple(signal.multiplexer_ids or ())))
        signal = message.signal(signal.multiplexer_signal)
    return tuple(found)


def selector_readers(message: dbc.Message, selectors: Selectors) -> tuple[tuple[Config[Any], tuple[int, ...]], ...]:
    return tuple((raw_reader(message.signal(name)), values) for name, values in selectors)


def pdu_finder(pdu: Pdu) -> Config[Any]:
    return Config(ContainedPdu, header_id=pdu.header_id, long_header=pdu.long_header, big_endian=pdu.big_endian)


def raw_reader(signal: dbc.Signal, **options: Any) -> Config[Any]:
    if signal.pdu and not signal.length:
        return pdu_finder(signal.pdu)
    options |= {"big_endian": signal.big_endian, "signed": signal.signed and not signal.is_float}
    first = signal.start // 8 if signal.pdu else 0
    given = {key: value for key, value in options.items() if value}
    cls: Any = FloatField if signal.is_float else Field
    field = Config(cls, start=signal.start - 8 * first, length=signal.length, **given)
    if not signal.pdu:
        return field
    pdu = pdu_finder(signal.pdu).nested()
    return Config(ContainedField, pdu=pdu, field=field.nested(), first=first, size=signal.bytes_needed - first)


def reader(message: dbc.Message, signal: dbc.Signal) -> Config[Any]:
    """A negative factor is taken out by negating, so that a higher count is always a higher value."""
    return raw_reader(
        signal,
        negate=signal.scale < 0,
        valid_to=message.valid_raw_maximum(signal),
        error=message.error_raw_range(signal),
    )
