"""The messages of one ECU's configuration: its module Com has the signals, and CanIf the ids and lengths."""

from limphome.dbc.arxml.document import Document
from limphome.dbc.located import Located, checked_id, checked_length, has_value
from limphome.dbc.model import Message, Signal
from limphome.files.xmlfile import XmlElement


def configured_messages(document: Document) -> list[Located]:
    containers = document.named("ECUC-CONTAINER-VALUE")
    frames = {
        (way, reference.text_of("VALUE-REF")): container
        for container in reversed(containers)
        for way in ("Tx", "Rx")
        for reference in _values(container, f"CanIf{way}PduRef")
    }
    located = []
    for pdu in (container for container in containers if _kind(container) == "ComIPdu"):
        direction = document.choice(_value(document, pdu, "ComIPduDirection"), "VALUE", ("SEND", "RECEIVE"))
        way = "Tx" if direction == "SEND" else "Rx"
        frame = frames.get((way, _value(document, pdu, "ComPduIdRef").text_of("VALUE-REF")))
        if frame and _has(document, frame, *(f"CanIf{way}Pdu{key}" for key in ("CanId", "Dlc", "CanIdType"))):
            located.append(_message(document, pdu, frame, f"CanIf{way}Pdu"))
        elif not frame:
            document.warn(pdu, "is left out: CanIf has no frame for it")
    return located


def _message(document: Document, pdu: XmlElement, frame: XmlElement, prefix: str) -> Located:
    name, remarks = document.name(pdu), document.remarks
    found = []
    for reference in _values(pdu, "ComIPduSignalRef"):
        element = document.target(document.child(reference, "VALUE-REF"))
        if element is None:
            document.warn(reference, "names a signal that is not in the file")
        elif _has(document, element, "ComBitPosition", "ComBitSize", "ComSignalEndianness"):
            signal = _signal(document, element)
            if has_value(signal, element.line, remarks):
                found.append((signal, element.line))
    number, length = (document.whole(_value(document, frame, prefix + key), "VALUE") for key in ("CanId", "Dlc"))
    id_type = _value(document, frame, f"{prefix}CanIdType").text_of("VALUE")
    message = Message(
        name,
        checked_id(number, id_type.startswith("EXTENDED"), name, frame.line, remarks),
        checked_length(length, name, frame.line, remarks),
        fd=id_type in ("STANDARD_FD_CAN", "EXTENDED_FD_CAN"),
    )
    return Located(message, pdu.line, found)


def _signal(document: Document, element: XmlElement) -> Signal:
    start, length = (
        document.whole(_value(document, element, key), "VALUE") for key in ("ComBitPosition", "ComBitSize")
    )
    orders = ("LITTLE_ENDIAN", "BIG_ENDIAN", "OPAQUE")
    order = document.choice(_value(document, element, "ComSignalEndianness"), "VALUE", orders)
    kind = "".join(value.text_of("VALUE") for value in _values(element, "ComSignalType"))
    signed, is_float = kind.startswith("SINT"), kind.startswith("FLOAT")
    return Signal(document.name(element), start, length, order == "BIG_ENDIAN", signed, is_float)


def _kind(element: XmlElement) -> str:
    return element.text_of("DEFINITION-REF").rpartition("/")[2]


def _values(container: XmlElement, kind: str) -> list[XmlElement]:
    values = container.all("PARAMETER-VALUES/*") + container.all("REFERENCE-VALUES/*")
    return [value for value in values if _kind(value) == kind]


def _value(document: Document, container: XmlElement, kind: str) -> XmlElement:
    values = _values(container, kind)
    if not values or not (values[0].text_of("VALUE") or values[0].text_of("VALUE-REF")):
        raise document.refusal(container, f"has no {kind}")
    return values[0]


def _has(document: Document, container: XmlElement, *kinds: str) -> bool:
    missing = [kind for kind in kinds if not _values(container, kind)]
    if missing:
        document.warn(container, f"is left out: it has no {missing[0]}")
    return not missing
