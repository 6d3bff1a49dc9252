"""What a database states of a message beyond its signals, as the defaults of the message's monitor."""

from dataclasses import replace
from typing import Any

from limphome.dbc import E2ESettings, Message
from limphome.dbc.model import padded_lengths
from limphome.monitor.pages import PageLengths, PduLengths, ProtectedPart, ProtectedParts
from limphome.spec.config import Config
from limphome.spec.protection import e2e_from_database, e2e_table
from limphome.spec.readers import pdu_finder, raw_reader, selector_readers, selectors_of


def own_lengths(message: Message) -> Config[Any]:
    """For a message whose length varies: the check of each page's length, or each contained PDU's."""
    if message.container:
        return Config(PduLengths, pdus=tuple((pdu_finder(pdu).nested(), pdu.length) for pdu in message.pdus))
    selectors = {page.selector: raw_reader(message.signal(page.selector)).nested() for page in message.pages}
    pages = [page for page in message.pages if page.lengths]
    return Config(PageLengths, pages=tuple((selectors[p.selector], p.value, padded_lengths(*p.lengths)) for p in pages))


def stated_protection(message: Message) -> tuple[Config[Any] | None, list[str]]:
    """The E2E checks that can be made, and a warning for each that cannot."""
    if table := e2e_from_database(message):
        return table.lower(message, message.frame_id), []
    parts, warnings = [], []
    for settings in filter(None, (message.e2e, *message.further_e2e)):
        try:
            parts.append(_protected_part(message, settings).nested())
        except ValueError as error:
            pdu = message.signal(settings.page[0]).pdu if settings.page else None
            which = settings.profile + (f' of "{pdu.name}"' if pdu else "")
            warnings.append(
                f"the database's E2E settings ({which}) are unknown or incomplete, and not checked: {error}"
            )
    return Config(ProtectedParts, parts=tuple(parts)) if parts else None, warnings


def _protected_part(message: Message, settings: E2ESettings) -> Config[Any]:
    """Raises ValueError, with the reason."""
    place: dict[str, Any] = {}
    room = message.length
    if settings.page:
        selector = message.signal(settings.page[0])
        selectors = ((selector.name, (settings.page[1],)), *selectors_of(message, selector))
        if selector.pdu:
            room, place["pdu"] = selector.pdu.length, pdu_finder(selector.pdu)
            selectors = selectors[:-1]  # The part looks for its PDU itself.
        place["selectors"] = selector_readers(message, selectors)
    length = settings.payload_length or room - settings.first_byte
    if length <= 0 or 0 < room < settings.first_byte + length:
        raise ValueError(settings.problem or f"the protected bytes do not lie within the {room} bytes of the message")
    protected = Message(message.name, message.frame_id, length)
    profile = e2e_table(replace(settings, payload_length=None), protected).lower(protected, message.frame_id)
    return Config(ProtectedPart, profile=profile.nested(), first=settings.first_byte, length=length, **place)
