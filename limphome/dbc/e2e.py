"""E2E settings from the texts that state them: a DBC's attributes, or the elements of ARXML."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from limphome.dbc.located import to_number
from limphome.dbc.model import E2ESettings, Signal
from limphome.dbc.repair.annotations import Annotations
from limphome.dbc.repair.layouts import MessageDraft

CHECKSUM_NAME = re.compile(r"che?c?ksu?m|crc|cksum|parity", re.IGNORECASE)
_COUNTER_NAME = re.compile(r"counter|alive|cnt|sqc", re.IGNORECASE)

# An E2E protection set gives a number, a transformer a name, and a DBC either, or the name in the C library.
_MODES = {
    "both": "0|all16bit|.*both",
    "alternating": "1|alternating8bit|.*alt(?:ernating)?",
    "low": "2|lower8bit|.*low",
    "nibble": "3|lower12bit|.*nibble",
}
_NUMBERS = {
    "datalength": "data length",
    "dataoffset": "data offset",
    "offset": "offset",
    "crcoffset": "CRC offset",
    "counteroffset": "counter offset",
    "dataidnibbleoffset": "nibble offset",
    "maxdeltacounter": "greatest counter step",
    "maxdeltacounterinit": "greatest counter step",
}


def folded(name: str) -> str:
    """DATA-ID-MODE and DataIdMode are one name."""
    return re.sub(r"[-_\s]", "", name).casefold()


def e2e_settings(profile: str, data_ids: Sequence[str], stated: Mapping[str, str]) -> E2ESettings:
    """`stated` has AUTOSAR's parameters by their folded names. Lengths and offsets are in bits."""
    problems = []

    def whole(what: str, text: str) -> int:
        number = to_number(text)
        if number is None or not 0 <= number < 1 << 64 or number % 1:
            problems.append(f'the {what} "{text[:40]}" is no whole number from 0 up')
            return 0
        return int(number)

    ids = tuple(whole("data id", text) for text in data_ids)
    numbers = {key: whole(what, stated[key]) for key, what in _NUMBERS.items() if stated.get(key)}
    for key in ("datalength", "dataoffset"):
        if numbers.get(key, 0) % 8:
            problems.append(f"the {_NUMBERS[key]} of {numbers[key]} bits is no whole number of bytes")
    mode = stated.get("dataidmode") or None
    return E2ESettings(
        profile,
        ids,
        numbers.get("datalength", 0) // 8 or None,
        data_id_mode=next((name for name, form in _MODES.items() if re.fullmatch(form, folded(mode or ""))), mode),
        header_bit=numbers.get("offset"),
        crc_bit=numbers.get("crcoffset"),
        counter_bit=numbers.get("counteroffset"),
        nibble_bit=numbers.get("dataidnibbleoffset"),
        # The older parameter counts the frames that may get lost, which is one less than the step.
        max_step=max(numbers.get("maxdeltacounter", numbers.get("maxdeltacounterinit", 0) + 1), 1),
        first_byte=numbers.get("dataoffset", 0) // 8,
        problem=problems[0] if problems else None,
    )


def e2e_of_dbc(draft: MessageDraft, signals: Sequence[Signal], annotations: Annotations) -> list[E2ESettings]:
    """From the attributes E2EProfile, E2EDataId and so on, of the message or of some of its signals."""

    def stated(attributes: dict[str, str]) -> dict[str, str]:
        own = {name: value for name, value in attributes.items() if name[:3].casefold() == "e2e"}
        return {folded(name)[3:]: value for name, value in annotations.named(own).items()}

    of_message = stated(draft.attributes)
    carriers = [
        (signal, stated(each.attributes))
        for signal, each in zip(signals, draft.signals, strict=True)
        if each.attributes
    ]
    holders: list[tuple[Signal | None, dict[str, str]]] = [(signal, own) for signal, own in carriers if own]
    if not holders and not of_message:
        return []
    # A default of 0 says that nothing is stated.
    defaults = {key: value for key, value in stated(annotations.defaults).items() if value != "0"}
    found: dict[tuple[object, ...], E2ESettings] = {}
    for signal, own in sorted(holders, key=lambda pair: not _is_checksum(pair[0])) or [(None, {})]:
        texts = defaults | of_message | own
        if folded(profile := texts.get("profile", "")) in ("", "0", "no", "none", "off"):
            continue
        ids = re.findall(r"[^\s,;{}\[\]()]+", texts.get("dataid") or texts.get("dataidlist", ""))
        settings = e2e_settings(profile, ids, texts)
        if signal and _is_checksum(signal) and not texts.keys() & {"offset", "crcoffset", "dataoffset"}:
            settings = _placed_by_signals(settings, signal, signals, draft.length)
        elif any(known.data_ids == settings.data_ids for known in found.values()):
            continue  # Each signal of a protected group may repeat the settings.
        if signal and signal.multiplexer_signal and signal.multiplexer_ids:
            settings = replace(settings, page=(signal.multiplexer_signal, signal.multiplexer_ids[0]))
        found.setdefault((settings.first_byte, settings.page, settings.data_ids), settings)
    return list(found.values())


def _is_checksum(signal: Signal | None) -> bool:
    return signal is not None and bool(CHECKSUM_NAME.search(signal.name))


def _placed_by_signals(settings: E2ESettings, crc: Signal, signals: Sequence[Signal], length: int) -> E2ESettings:
    """Attributes on the CRC's signal need no offsets: the signals say where the CRC and the counter lie."""
    crc_byte, size = crc.start // 8, settings.payload_length or length
    # Protected bytes that are not the frame's first begin with their CRC.
    first = crc_byte if crc_byte >= size or crc_byte + size == length else 0
    counters = [
        (signal.mask & -signal.mask).bit_length() - 1 - 8 * first
        for signal in signals
        if signal.length == 4 and _COUNTER_NAME.search(signal.name) and first <= signal.start // 8 < first + size
    ]
    counter_bit = counters[0] if settings.counter_bit is None and crc.length == 8 and len(counters) == 1 else None
    return replace(
        settings,
        first_byte=first,
        crc_bit=8 * (crc_byte - first) or None,
        counter_bit=settings.counter_bit if counter_bit is None else counter_bit,
    )
