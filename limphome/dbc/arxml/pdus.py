"""What an ARXML PDU holds: signals, or further PDUs that are multiplexed, secured or contained."""

from dataclasses import dataclass, field, replace

from limphome.dbc.arxml.document import Document, is_true
from limphome.dbc.arxml.protections import Protections
from limphome.dbc.arxml.signals import mapped_signal
from limphome.dbc.containers import Pdu
from limphome.dbc.located import checked_length, cycle_us, has_value, msb_start
from limphome.dbc.model import E2ESettings, Page, Signal
from limphome.files.xmlfile import XmlElement

MAX_NESTING = 8
# PDUs name each other, so a small file could unfold into any number of signals.
MAX_PARTS = 1_000_000

_MAPPINGS = ("I-SIGNAL-TO-PDU-MAPPINGS", "I-SIGNAL-TO-I-PDU-MAPPINGS", "SIGNAL-TO-PDU-MAPPINGS")
_PERIODS = (
    "I-PDU-TIMING-SPECIFICATIONS/I-PDU-TIMING/TRANSMISSION-MODE-DECLARATION/TRANSMISSION-MODE-TRUE-TIMING"
    "/CYCLIC-TIMING/TIME-PERIOD/VALUE",
    "I-PDU-TIMING-SPECIFICATION/CYCLIC-TIMING/REPEATING-TIME/VALUE",
)
_ALTERNATIVES = "DYNAMIC-PART/DYNAMIC-PART-ALTERNATIVES/DYNAMIC-PART-ALTERNATIVE"
_SECURED_HEADER_BYTES = {
    "NO-HEADER": 0,
    "SECURED-PDU-HEADER-08-BIT": 1,
    "SECURED-PDU-HEADER-16-BIT": 2,
    "SECURED-PDU-HEADER-32-BIT": 4,
}


@dataclass
class Contents:
    """All that a frame's PDUs add to its message."""

    frame_name: str
    signals: list[tuple[Signal, int]] = field(default_factory=list)  # each with its line
    hidden_signals: list[Signal] = field(default_factory=list)
    pages: list[Page] = field(default_factory=list)
    e2e: list[E2ESettings] = field(default_factory=list)
    pdus: list[XmlElement] = field(default_factory=list)
    selectors: int = 0
    container: bool = False


@dataclass(frozen=True)
class PduPlace:
    """Where a PDU lies: from `first_byte` of the frame or of a contained `pdu`, and in the frames of which `page`."""

    first_byte: int = 0
    pdu: Pdu | None = None
    page: tuple[str, int] | None = None
    depth: int = 0

    def put(self, signal: Signal) -> Signal:
        by, values = (self.page[0], (self.page[1],)) if self.page else (None, None)
        start = signal.start + 8 * self.first_byte
        return replace(signal, start=start, multiplexer_signal=by, multiplexer_ids=values, pdu=self.pdu)


class PduReader:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._protections = Protections(document)
        self._parts = 0
        self._headers_big_endian = all(
            document.big_endian(system, "CONTAINER-I-PDU-HEADER-BYTE-ORDER", default=True)
            for system in document.named("SYSTEM")
        )

    def read(self, pdu: XmlElement, place: PduPlace, into: Contents) -> int | None:
        """Add the PDU to the contents. Gives its cycle time in microseconds."""
        self._parts += 1 + sum(len(child.children) for child in pdu.children)
        if place.depth > MAX_NESTING:
            raise self._document.refusal(pdu, f"holds itself, or is nested past the limit of {MAX_NESTING} PDUs")
        if self._parts > MAX_PARTS:
            raise self._document.refusal(pdu, f"takes the file past the limit of {MAX_PARTS:,} signals and PDUs")
        into.pdus.append(pdu)
        readers = {
            "CONTAINER-I-PDU": self._container,
            "MULTIPLEXED-I-PDU": self._multiplexed,
            "SECURED-I-PDU": self._secured,
        }
        return readers.get(pdu.tag, self._plain)(pdu, replace(place, depth=place.depth + 1), into)

    def _add(self, signal: Signal, line: int, place: PduPlace, into: Contents) -> None:
        if has_value(placed := place.put(signal), line, self._document.remarks):
            into.signals.append((placed, line))

    def _length(self, pdu: XmlElement) -> int:
        document = self._document
        return checked_length(document.whole(pdu, "LENGTH"), document.name(pdu), pdu.line, document.remarks)

    def _plain(self, pdu: XmlElement, place: PduPlace, into: Contents) -> int | None:
        document = self._document
        mappings = [mapping for tag in _MAPPINGS for mapping in pdu.all(f"{tag}/I-SIGNAL-TO-I-PDU-MAPPING")]
        signals = {}
        for mapping in mappings:
            if signal := mapped_signal(document, mapping):
                self._add(signal, mapping.line, place, into)
                signals[document.linked(mapping, "I-SIGNAL-REF") or mapping] = signal
        for settings in self._protections.of(pdu, mappings, signals):
            into.e2e.append(replace(settings, first_byte=place.first_byte + settings.first_byte, page=place.page))
        period = pdu.first(_PERIODS[0]) or pdu.first(_PERIODS[1])
        return cycle_us(1000 * document.number(period)) if period else None

    def _multiplexed(self, pdu: XmlElement, place: PduPlace, into: Contents) -> int | None:
        document = self._document
        into.selectors += 1
        choices: dict[int, str] = {}  # filled from the alternatives
        selector = Signal(
            f"{into.frame_name}_selector{into.selectors}",
            document.whole(pdu, "SELECTOR-FIELD-START-POSITION"),
            document.whole(pdu, "SELECTOR-FIELD-LENGTH"),
            document.big_endian(pdu, "SELECTOR-FIELD-BYTE-ORDER"),
            choices=choices,
        )
        if not selector.length:
            raise document.refusal(pdu, "has a selector of no bits")
        self._add(selector, pdu.line, place, into)
        placed, cycles_us = place.put(selector), []
        for alternative in pdu.all(f"DYNAMIC-PARTS/{_ALTERNATIVES}") + pdu.all(_ALTERNATIVES):
            page, count = (selector.name, document.whole(alternative, "SELECTOR-FIELD-CODE")), len(into.signals)
            part = document.follow(document.child(alternative, "I-PDU-REF"))
            cycles_us.append(self.read(part, replace(place, page=page), into))
            into.pages.append(Page(*page, cycle_time_us=cycles_us[-1]))
            # Each alternative repeats the selector as a signal of its own.
            added = into.signals[count:]
            repeats = [signal for signal, _ in added if signal.mask == placed.mask]
            into.signals[count:] = [(signal, line) for signal, line in added if signal.mask != placed.mask]
            choices.update(pair for repeat in repeats for pair in repeat.choices.items())
        for reference in pdu.all("STATIC-PARTS/STATIC-PART/I-PDU-REF") + pdu.all("STATIC-PART/I-PDU-REF"):
            self.read(document.follow(reference), place, into)
        return min(filter(None, cycles_us), default=None)

    def _secured(self, pdu: XmlElement, place: PduPlace, into: Contents) -> int | None:
        """The payload, and then as much as is sent of the freshness value and the authenticator."""
        document = self._document
        payload = self._triggered(document.child(pdu, "PAYLOAD-REF"))
        header = document.choice(pdu, "USE-SECURED-PDU-HEADER", list(_SECURED_HEADER_BYTES))
        place = replace(place, first_byte=place.first_byte + _SECURED_HEADER_BYTES[header])
        name = place.pdu.name if place.pdu else into.frame_name
        cycle_time_us, bit = None, 0
        if not is_true(pdu, "USE-AS-CRYPTOGRAPHIC-I-PDU"):
            cycle_time_us, bit = self.read(payload, place, into), 8 * self._length(payload)
        if payload.tag == "CONTAINER-I-PDU" and into.container:
            return None  # Where its end lies differs from frame to frame.
        for suffix, reference, tag in (
            ("Freshness", "FRESHNESS-PROPS-REF", "FRESHNESS-VALUE-TX-LENGTH"),
            ("Authenticator", "AUTHENTICATION-PROPS-REF", "AUTH-INFO-TX-LENGTH"),
        ):
            props = document.linked(pdu, reference)
            if props and (length := document.whole(props, tag, 0)):
                self._add(Signal(f"{name}_{suffix}", msb_start(bit), length, big_endian=True), pdu.line, place, into)
                bit += length
        return cycle_time_us

    def _triggered(self, reference: XmlElement) -> XmlElement:
        return self._document.follow(self._document.child(self._document.follow(reference), "I-PDU-REF"))

    def _container(self, container: XmlElement, place: PduPlace, into: Contents) -> None:
        document = self._document
        header = document.choice(container, "HEADER-TYPE", ("", "SHORT-HEADER", "LONG-HEADER", "NO-HEADER"))
        if not header or (header != "NO-HEADER" and (place.first_byte or place.page)):
            why = "does not begin every frame of its message" if header else "has no HEADER-TYPE"
            document.warn(container, f"{why}, so the PDUs in it are not read")
            return
        into.container |= header != "NO-HEADER"
        # Newer releases let the container state where a PDU lies, and older ones the PDU.
        contained = {}
        for reference in container.all("CONTAINED-PDU-TRIGGERING-REFS/CONTAINED-PDU-TRIGGERING-REF"):
            pdu = self._triggered(reference)
            contained[pdu] = pdu.first("CONTAINED-I-PDU-PROPS")
        for props in container.all("CONTAINED-I-PDU-TRIGGERING-PROPSS/CONTAINED-I-PDU-PROPS"):
            contained[self._triggered(document.child(props, "CONTAINED-PDU-TRIGGERING-REF"))] = props
        needed = "OFFSET" if header == "NO-HEADER" else f"HEADER-ID-{header}"
        for pdu, stated in contained.items():
            if not stated or not stated.text_of(needed):
                document.warn(pdu, f'has no {needed}, so its signals are not read from "{into.frame_name}"')
                continue
            if header == "NO-HEADER":
                inner: PduPlace | None = self._static_place(pdu, stated, place, into)
            else:
                inner = self._headed_place(pdu, document.whole(stated, needed), header == "LONG-HEADER", place, into)
            if inner and (cycle_time_us := self.read(pdu, inner, into)) and inner.page:
                into.pages.append(Page(*inner.page, cycle_time_us=cycle_time_us))

    def _static_place(self, pdu: XmlElement, props: XmlElement, place: PduPlace, into: Contents) -> PduPlace:
        """A PDU that has an update bit counts only in the frames that set the bit."""
        document, page = self._document, place.page
        if props.first("UPDATE-INDICATION-BIT-POSITION"):
            updated = Signal(
                f"{document.name(pdu)}_updated", document.whole(props, "UPDATE-INDICATION-BIT-POSITION"), 1
            )
            self._add(updated, props.line, place, into)
            page = (updated.name, 1)
        return replace(place, first_byte=place.first_byte + document.whole(props, "OFFSET"), page=page)

    def _headed_place(
        self, element: XmlElement, header_id: int, long: bool, place: PduPlace, into: Contents
    ) -> PduPlace | None:
        pdu = Pdu(self._document.name(element), header_id, self._length(element), long, self._headers_big_endian)
        if not 0 < header_id < 1 << (32 if long else 24) or (not long and pdu.length > 0xFF):
            problem = "has an id or a length that its header cannot hold"
        elif any(selector.name == pdu.selector for selector in into.hidden_signals):
            problem = "has the header id of another PDU"
        else:
            into.hidden_signals.append(Signal(pdu.selector, 0, 0, pdu=pdu))
            return PduPlace(0, pdu, (pdu.selector, 0), place.depth)
        self._document.warn(element, f'{problem}, so its signals are not read from "{into.frame_name}"')
        return None
