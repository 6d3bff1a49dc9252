"""Builders of small ARXML files. Everything lies in the package /P, and each element starts a line."""


def tags(**children):
    """tags(CRC_OFFSET=0) is <CRC-OFFSET>0</CRC-OFFSET>. None is left out."""
    return "".join(nested(tag.replace("_", "-"), str(text)) for tag, text in children.items() if text is not None)


def nested(path, *children):
    tag, _, inner = path.partition("/")
    return f"\n<{tag}>{nested(inner, *children) if inner else ''.join(children)}</{tag}>"


def named(tag, name, *children, **texts):
    return nested(tag, tags(SHORT_NAME=name, **texts), *children)


def ref(tag, name, dest=None):
    return f'\n<{tag}-REF DEST="{dest or tag}">/P/{name}</{tag}-REF>'


def pdu(name, length, signals, *children, period_s=None, groups=()):
    """`signals` gives each one's start and length, and then "FIRST" if it is big-endian."""
    mappings = [
        named(
            "I-SIGNAL-TO-I-PDU-MAPPING",
            signal,
            ref("I-SIGNAL", signal),
            PACKING_BYTE_ORDER=f"MOST-SIGNIFICANT-BYTE-{order[0] if order else 'LAST'}",
            START_POSITION=start,
        )
        for signal, (start, _, *order) in signals.items()
    ]
    mappings += [named("I-SIGNAL-TO-I-PDU-MAPPING", group, ref("I-SIGNAL-GROUP", group)) for group in groups]
    timing = "I-PDU-TIMING-SPECIFICATIONS/I-PDU-TIMING/TRANSMISSION-MODE-DECLARATION/TRANSMISSION-MODE-TRUE-TIMING"
    period = nested(f"{timing}/CYCLIC-TIMING/TIME-PERIOD/VALUE", str(period_s)) if period_s else ""
    own = named("I-SIGNAL-I-PDU", name, period, nested("I-SIGNAL-TO-PDU-MAPPINGS", *mappings), *children, LENGTH=length)
    return own + "".join(named("I-SIGNAL", signal, LENGTH=place[1]) for signal, place in signals.items())


def contained(**props):
    return nested("CONTAINED-I-PDU-PROPS", tags(**props))


def container(name, length, header, *pdus):
    """Each of `pdus` is a name, or a name and a tag."""
    pairs = [(each, "I-SIGNAL-I-PDU") if isinstance(each, str) else each for each in pdus]
    refs = (ref("CONTAINED-PDU-TRIGGERING", f"To{each}", "PDU-TRIGGERING") for each, _ in pairs)
    own = named(
        "CONTAINER-I-PDU", name, nested("CONTAINED-PDU-TRIGGERING-REFS", *refs), LENGTH=length, HEADER_TYPE=header
    )
    return own + "".join(named("PDU-TRIGGERING", f"To{each}", ref("I-PDU", each, tag)) for each, tag in pairs)


def multiplexed(name, length, start, bits, alternatives, *children):
    parts = (
        nested("DYNAMIC-PART-ALTERNATIVE", ref("I-PDU", each, "I-SIGNAL-I-PDU"), tags(SELECTOR_FIELD_CODE=code))
        for code, each in alternatives.items()
    )
    dynamic = nested("DYNAMIC-PARTS/DYNAMIC-PART/DYNAMIC-PART-ALTERNATIVES", *parts)
    selector = {"SELECTOR_FIELD_START_POSITION": start, "SELECTOR_FIELD_LENGTH": bits}
    return named("MULTIPLEXED-I-PDU", name, dynamic, *children, LENGTH=length, **selector)


def frame(name, length, pdu_name, tag="I-SIGNAL-I-PDU", start=0):
    mapping = named("PDU-TO-FRAME-MAPPING", "M", ref("PDU", pdu_name, tag), START_POSITION=start)
    return named("CAN-FRAME", name, nested("PDU-TO-FRAME-MAPPINGS", mapping), FRAME_LENGTH=length)


def cluster(name, **frame_ids):
    triggerings = (
        named("CAN-FRAME-TRIGGERING", each, ref("FRAME", each, "CAN-FRAME"), IDENTIFIER=number)
        for each, number in frame_ids.items()
    )
    channel = named("CAN-PHYSICAL-CHANNEL", "C", nested("FRAME-TRIGGERINGS", *triggerings))
    return named("CAN-CLUSTER", name, nested("CAN-CLUSTER-VARIANTS/CAN-CLUSTER-CONDITIONAL/PHYSICAL-CHANNELS", channel))


def data_ids(ids):
    return nested("DATA-IDS", *(tags(DATA_ID=each) for each in ids))


def protection(pdu_name, profile, ids, data_offset=0, **settings):
    use = nested(
        "END-TO-END-PROTECTION-I-SIGNAL-I-PDUS/END-TO-END-PROTECTION-I-SIGNAL-I-PDU",
        tags(DATA_OFFSET=data_offset),
        ref("I-SIGNAL-I-PDU", pdu_name),
    )
    stated = nested("END-TO-END-PROFILE", tags(CATEGORY=profile, **settings), data_ids(ids))
    one = nested("END-TO-END-PROTECTIONS", named("END-TO-END-PROTECTION", "E", stated, use))
    return named("END-TO-END-PROTECTION-SET", f"Set{pdu_name}{data_offset}", one)


def transformed_group(name, members, profile, ids, length_bits=None, **settings):
    description = tags(PROFILE_NAME=profile, **settings)
    technology = named(
        "TRANSFORMATION-TECHNOLOGY",
        f"T{name}",
        nested("TRANSFORMATION-DESCRIPTIONS/END-TO-END-TRANSFORMATION-DESCRIPTION", description),
    )
    kind = "END-TO-END-TRANSFORMATION-I-SIGNAL-PROPS"
    props = nested(
        f"TRANSFORMATION-I-SIGNAL-PROPSS/{kind}/{kind}-VARIANTS/{kind}-CONDITIONAL",
        ref("TRANSFORMER", f"T{name}", "TRANSFORMATION-TECHNOLOGY"),
        data_ids(ids),
        tags(DATA_LENGTH=length_bits),
    )
    return technology + named(
        "I-SIGNAL-GROUP", name, nested("I-SIGNAL-REFS", *(ref("I-SIGNAL", m) for m in members)), props
    )


def arxml(*elements):
    package = nested("AR-PACKAGES", named("AR-PACKAGE", "P", nested("ELEMENTS", *elements)))
    return f'<AUTOSAR xmlns="http://autosar.org/schema/r4.0">{package}</AUTOSAR>'


def box(header="SHORT-HEADER", order="FIRST", *more):
    """The frame Box, whose container holds two plain PDUs and a multiplexed one."""
    big = 0xF0000000 if header == "LONG-HEADER" else 0

    def props(number, offset, **others):
        return contained(HEADER_ID_SHORT_HEADER=number, HEADER_ID_LONG_HEADER=big + number, OFFSET=offset, **others)

    return arxml(
        named("SYSTEM", "S", CONTAINER_I_PDU_HEADER_BYTE_ORDER=f"MOST-SIGNIFICANT-BYTE-{order}"),
        cluster("Body", Box=0x211),
        frame("Box", 48, "Holder", "CONTAINER-I-PDU"),
        container("Holder", 48, header, "Lamp", "Seat", ("Paged", "MULTIPLEXED-I-PDU")),
        pdu("Lamp", 2, {"Level": (4, 12)}, props(0x010203, 0, UPDATE_INDICATION_BIT_POSITION=120), period_s=0.1),
        pdu("Seat", 6, {"Heat": (31, 16, "FIRST"), "Taken": (40, 1)}, props(0x0A, 2), period_s=5),
        multiplexed("Paged", 2, 0, 8, {1: "One", 2: "Two"}, props(0x0B00, 8)),
        pdu("One", 2, {"Page1": (0, 8), "Volts": (8, 8)}),
        pdu("Two", 2, {"Page2": (0, 8), "Amps": (8, 8)}),
        *more,
    )
