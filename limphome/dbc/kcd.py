"""Reading KCD, the XML format of Kayak."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from limphome.dbc.located import (
    Located,
    Remarks,
    checked_id,
    checked_length,
    cycle_us,
    finite,
    has_value,
    msb_start,
    to_number,
)
from limphome.dbc.model import Message, Signal
from limphome.errors import InputError
from limphome.files.xmlfile import XmlElement


def read_kcd(root: XmlElement, remarks: Remarks) -> list[Located]:
    reader = _KcdReader(root, remarks)
    return [
        reader.message(element, reader.text(bus, "name")) for bus in root.all("Bus") for element in bus.all("Message")
    ]


class _KcdReader:
    def __init__(self, root: XmlElement, remarks: Remarks) -> None:
        self._remarks = remarks
        self._nodes = {node.attributes.get("id"): node.attributes.get("name") for node in root.all("Node")}

    def _refusal(self, element: XmlElement, problem: str) -> InputError:
        named = next((each for each in element.lineage() if each.attributes.get("name")), None)
        where = f"<{element.tag}>" if named is not element else ""
        if named:
            where = f'{where and where + " in "}{named.tag} "{named.attributes["name"][:80]}"'
        return self._remarks.refusal(element.line, f"cannot be read as KCD: {where} {problem}")

    def text(self, element: XmlElement, key: str) -> str:
        if not (text := element.attributes.get(key, "").strip()):
            raise self._refusal(element, f'lacks the attribute "{key}"')
        return text

    def _number(self, element: XmlElement, key: str, default: float | None = None) -> float:
        if default is not None and key not in element.attributes:
            return default
        if (number := to_number(text := self.text(element, key))) is None:
            raise self._refusal(element, f'has {key}="{text[:40]}", which is no number')
        return number

    def _whole(self, element: XmlElement, key: str, default: int | None = None) -> int:
        number = self._number(element, key, default)
        if not isinstance(number, int) or number < 0:
            text = element.attributes[key][:40]
            raise self._refusal(element, f'has {key}="{text}", which is no whole number from 0 up')
        return number

    def _choice(self, element: XmlElement, key: str, choices: Sequence[str]) -> str:
        """The first of the choices is the default."""
        if (text := element.attributes.get(key, choices[0])) not in choices:
            raise self._refusal(element, f'has {key}="{text[:40]}", which is none of {", ".join(choices)}')
        return text

    def message(self, element: XmlElement, network: str) -> Located:
        name, remarks = self.text(element, "name"), self._remarks
        extended = self._choice(element, "format", ("standard", "extended")) == "extended"
        found = [(signal, line) for signal, line in self._signals(element) if has_value(signal, line, remarks)]
        if element.attributes.get("length", "auto") == "auto":
            length = max((signal.bytes_needed for signal, _ in found), default=0)
        else:
            length = checked_length(self._whole(element, "length"), name, element.line, remarks)
        senders = (self._nodes.get(sender.attributes.get("id")) for sender in element.all("Producer/NodeRef"))
        message = Message(
            name,
            checked_id(self._whole(element, "id"), extended, name, element.line, remarks),
            length,
            fd=8 < length <= 64,
            cycle_time_us=cycle_us(self._number(element, "interval", 0)),
            senders=tuple(filter(None, senders)),
            network=network,
        )
        return Located(message, element.line, found)

    def _signals(self, message: XmlElement) -> Iterator[tuple[Signal, int]]:
        for multiplex in message.all("Multiplex"):
            selector = self._signal(multiplex)
            if not selector.length or selector.is_float:
                raise self._refusal(multiplex, "must be an integer of at least one bit")
            yield selector, multiplex.line
            for group in multiplex.all("MuxGroup"):
                values = (self._whole(group, "count"),)
                for element in group.all("Signal"):
                    signal = replace(self._signal(element), multiplexer_signal=selector.name, multiplexer_ids=values)
                    yield signal, element.line
        for element in message.all("Signal"):
            yield self._signal(element), element.line

    def _signal(self, element: XmlElement) -> Signal:
        value = element.first("Value") or XmlElement("Value", {}, element.line, element)
        kind = self._choice(value, "type", ("unsigned", "signed", "single", "double"))
        big_endian = self._choice(element, "endianess", ("little", "big")) == "big"
        start = self._whole(element, "offset")
        minimum, maximum = (self._number(value, key) if key in value.attributes else None for key in ("min", "max"))
        return Signal(
            name=self.text(element, "name"),
            start=msb_start(start) if big_endian else start,
            length=self._whole(element, "length", 1),
            big_endian=big_endian,
            signed=kind == "signed",
            is_float=kind in ("single", "double"),
            scale=self._number(value, "slope", 1),
            offset=self._number(value, "intercept", 0),
            minimum=finite(minimum),
            maximum=finite(maximum),
            unit=value.attributes.get("unit", ""),
            choices=dict(self._labels(element)),
        )

    def _labels(self, signal: XmlElement) -> Iterator[tuple[int, str]]:
        for label in signal.all("LabelSet/Label"):
            value = to_number(label.attributes.get("value", ""))
            if isinstance(value, int) and "name" in label.attributes:
                yield value, label.attributes["name"]
            else:
                self._remarks.add(label.line, "a <Label> is ignored, because it needs a name and a whole value")
