"""The messages of an ARXML system description: each frame that a CAN cluster triggers."""

from collections import defaultdict
from collections.abc import Mapping

from limphome.dbc.arxml.document import Document
from limphome.dbc.arxml.pdus import Contents, PduPlace, PduReader
from limphome.dbc.located import Located, checked_id, checked_length, distinct_names
from limphome.dbc.model import Message
from limphome.files.xmlfile import XmlElement

_TRIGGERINGS = (
    "CAN-CLUSTER-VARIANTS/CAN-CLUSTER-CONDITIONAL/PHYSICAL-CHANNELS/*/FRAME-TRIGGERINGS/CAN-FRAME-TRIGGERING",
    "PHYSICAL-CHANNELS/*/FRAME-TRIGGERINGSS/CAN-FRAME-TRIGGERING",  # as AUTOSAR 3 spells it
)


def system_messages(document: Document) -> list[Located]:
    reader, senders = PduReader(document), _senders(document)
    clusters = document.named("CAN-CLUSTER")
    networks = distinct_names([(each.line, document.name(each)) for each in clusters], document.remarks)
    return [
        _message(document, triggering, network, reader, senders)
        for cluster, network in zip(clusters, networks, strict=True)
        for path in _TRIGGERINGS
        for triggering in cluster.all(path)
    ]


def _message(
    document: Document, triggering: XmlElement, network: str, reader: PduReader, senders: Mapping[XmlElement, list[str]]
) -> Located:
    frame = document.follow(document.child(triggering, "FRAME-REF"))
    name, remarks = document.name(frame), document.remarks
    contents, cycles_us = Contents(name), []
    mappings = frame.all("PDU-TO-FRAME-MAPPINGS/PDU-TO-FRAME-MAPPING")
    for mapping in mappings:
        # A big-endian PDU starts at the highest bit of its first byte.
        first_byte, bit = divmod(document.whole(mapping, "START-POSITION", 0), 8)
        if bit not in (0, 7):
            raise document.refusal(mapping, "has a START-POSITION in the middle of a byte")
        if pdu := document.linked(mapping, "PDU-REF"):
            cycles_us.append(reader.read(pdu, PduPlace(first_byte), contents))
        else:
            document.warn(mapping, "names no PDU")
    extended = document.choice(triggering, "CAN-ADDRESSING-MODE", ("STANDARD", "EXTENDED")) == "EXTENDED"
    length = checked_length(document.whole(frame, "FRAME-LENGTH"), name, frame.line, remarks)
    message = Message(
        name,
        checked_id(document.whole(triggering, "IDENTIFIER"), extended, name, triggering.line, remarks),
        length,
        fd=8 < length <= 64 or any(triggering.text_of(f"CAN-FRAME-{way}-BEHAVIOR") == "CAN-FD" for way in ("RX", "TX")),
        cycle_time_us=min(filter(None, cycles_us), default=None),
        senders=tuple(dict.fromkeys(sender for pdu in contents.pdus for sender in senders.get(pdu, ()))),
        e2e=contents.e2e[0] if contents.e2e else None,
        network=network,
        pages=tuple(contents.pages),
        hidden_signals=tuple(contents.hidden_signals),
        further_e2e=tuple(contents.e2e[1:]),
        container=contents.container,
    )
    return Located(message, triggering.line, contents.signals)


def _senders(document: Document) -> Mapping[XmlElement, list[str]]:
    """The names of the ECUs that send each PDU."""
    senders = defaultdict(list)
    for ecu in document.named("ECU-INSTANCE"):
        for groups in ("ASSOCIATED-COM-I-PDU-GROUP-REFS/*", "ASSOCIATED-I-PDU-GROUP-REFS/*"):
            for group in document.targets(ecu, groups):
                if group.text_of("COMMUNICATION-DIRECTION") == "OUT":
                    for path in ("I-SIGNAL-I-PDUS/*/I-SIGNAL-I-PDU-REF", "I-PDU-REFS/I-PDU-REF"):
                        for pdu in document.targets(group, path):
                            senders[pdu].append(document.name(ecu))
    for node in document.named("CAN-NM-NODE"):
        for controller in document.targets(node, "CONTROLLER-REF"):
            ecus = [document.name(each) for each in controller.lineage() if each.tag == "ECU-INSTANCE"]
            for pdu in document.targets(node, "TX-NM-PDU-REFS/TX-NM-PDU-REF"):
                senders[pdu] += ecus
    return senders
