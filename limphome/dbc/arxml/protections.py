"""The E2E protection of an ARXML PDU, from a protection set or from the transformer of a signal group."""

from collections.abc import Mapping
from dataclasses import replace

from limphome.dbc.arxml.document import Document
from limphome.dbc.e2e import e2e_settings, folded
from limphome.dbc.model import E2ESettings, Signal
from limphome.files.xmlfile import XmlElement

_USES = "END-TO-END-PROTECTION-I-SIGNAL-I-PDUS/END-TO-END-PROTECTION-I-SIGNAL-I-PDU"
_PROPS = "TRANSFORMATION-I-SIGNAL-PROPSS/END-TO-END-TRANSFORMATION-I-SIGNAL-PROPS/*/*"
_DESCRIPTION = "TRANSFORMATION-DESCRIPTIONS/END-TO-END-TRANSFORMATION-DESCRIPTION"


class Protections:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._of_sets: dict[XmlElement, list[E2ESettings]] = {}
        for protections in document.named("END-TO-END-PROTECTION-SET"):
            for protection in protections.all("END-TO-END-PROTECTIONS/END-TO-END-PROTECTION"):
                profile = protection.first("END-TO-END-PROFILE")
                if profile and profile.text_of("CATEGORY").upper() == "NONE":
                    continue
                for use in protection.all(_USES):
                    pdu = document.follow(document.child(use, "I-SIGNAL-I-PDU-REF"))
                    name = profile.text_of("CATEGORY") if profile else ""
                    self._of_sets.setdefault(pdu, []).append(_settings(name, profile, use))

    def of(
        self, pdu: XmlElement, mappings: list[XmlElement], signals: Mapping[XmlElement, Signal]
    ) -> list[E2ESettings]:
        """`signals` are the PDU's, by their I-SIGNAL. Places count from the PDU's first byte."""
        found = self._of_sets.get(pdu, [])
        taken = {settings.first_byte for settings in found}
        transformed = [settings for mapping in mappings if (settings := self._transformed(mapping, signals))]
        found = [*found, *(settings for settings in transformed if settings.first_byte not in taken)]
        return list(dict.fromkeys(_within(settings, self._document.whole(pdu, "LENGTH")) for settings in found))

    def _transformed(self, mapping: XmlElement, signals: Mapping[XmlElement, Signal]) -> E2ESettings | None:
        document = self._document
        group = document.linked(mapping, "I-SIGNAL-GROUP-REF") or document.linked(mapping, "I-SIGNAL-REF")
        if not group or not (props := group.first(_PROPS)):
            return None
        transformer = document.linked(props, "TRANSFORMER-REF")
        description = transformer.first(_DESCRIPTION) if transformer else None
        settings = _settings(description.text_of("PROFILE-NAME") if description else "", description, props)
        members = {group, *document.targets(group, "I-SIGNAL-REFS/I-SIGNAL-REF")} & signals.keys()
        if not members:
            return settings
        # The transformer takes the bytes from the group's first to its last.
        first = min(signals[member].start // 8 for member in members)
        end = max(signals[member].bytes_needed for member in members)
        others = [signal for element, signal in signals.items() if element not in members]
        length = settings.payload_length
        if not any(signal.start // 8 < first for signal in others) and (length is None or length >= end):
            first = 0  # What lies before the group is its header, which need not be made of signals.
        if length is None and any(signal.start // 8 >= end for signal in others):
            length = end - first
        return replace(settings, first_byte=first, payload_length=length)


def _settings(profile: str, *parts: XmlElement | None) -> E2ESettings:
    stated = {folded(child.tag): child.text for part in parts if part for child in part.children}
    if "datalength" not in stated and stated.get("mindatalength") == stated.get("maxdatalength"):
        stated["datalength"] = stated.get("maxdatalength", "")
    ids = [data_id.text for part in parts if part for data_id in part.all("DATA-IDS/DATA-ID")]
    return e2e_settings(profile or "no profile", ids, stated)


def _within(settings: E2ESettings, pdu_length: int) -> E2ESettings:
    length = settings.payload_length or pdu_length - settings.first_byte
    if length <= 0 or settings.first_byte + length > pdu_length:
        return replace(settings, problem=f"the protected bytes pass the end of the PDU, which has {pdu_length}")
    return replace(settings, payload_length=length)
