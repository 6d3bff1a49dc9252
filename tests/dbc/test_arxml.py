"""The kinds of ARXML, against cantools."""

import random

import cantools
import pytest

from tests.dbc.arxml import arxml, cluster, frame, multiplexed, named, nested, pdu, ref, tags
from tests.dbc.test_database import assert_decodes_as_cantools

PLAIN = pdu("Pdu", 4, {"Force": (4, 12), "Angle": (21, 11, "FIRST")}, period_s=0.02)
SENT_BY_ECU = named(
    "ECU-INSTANCE",
    "Ecu",
    nested("ASSOCIATED-COM-I-PDU-GROUP-REFS", ref("ASSOCIATED-COM-I-PDU-GROUP", "Out", "I-SIGNAL-I-PDU-GROUP")),
) + named(
    "I-SIGNAL-I-PDU-GROUP",
    "Out",
    nested("I-SIGNAL-I-PDUS/I-SIGNAL-I-PDU-REF-CONDITIONAL", ref("I-SIGNAL-I-PDU", "Pdu")),
    COMMUNICATION_DIRECTION="OUT",
)


def secured():
    references = (
        ref("PAYLOAD", "To", "PDU-TRIGGERING"),
        ref("FRESHNESS-PROPS", "F", "PROPS"),
        ref("AUTHENTICATION-PROPS", "A", "PROPS"),
    )
    return arxml(
        cluster("Chassis", Brake=291),
        frame("Brake", 8, "Safe", "SECURED-I-PDU"),
        named("SECURED-I-PDU", "Safe", *references, LENGTH=8),
        named("PDU-TRIGGERING", "To", ref("I-PDU", "Pdu", "I-SIGNAL-I-PDU")),
        named("PROPS", "F", FRESHNESS_VALUE_TX_LENGTH=6),
        named("PROPS", "A", AUTH_INFO_TX_LENGTH=26),
        PLAIN,
        SENT_BY_ECU,
    )


def paged():
    static = nested("STATIC-PARTS/STATIC-PART", ref("I-PDU", "Pdu", "I-SIGNAL-I-PDU"))
    return arxml(
        cluster("Chassis", Brake=291),
        frame("Brake", 5, "Paged", "MULTIPLEXED-I-PDU"),
        multiplexed("Paged", 5, 0, 1, {0: "Even", 1: "Odd"}, static),
        pdu("Even", 5, {"S0": (0, 1), "Volts": (32, 8)}, period_s=0.5),
        pdu("Odd", 5, {"S1": (0, 1), "Amps": (32, 7)}, period_s=0.1),
        PLAIN,
    )


def relative():
    base = nested("REFERENCE-BASES/REFERENCE-BASE", tags(SHORT_LABEL="Own", IS_DEFAULT="true", PACKAGE_REF="/P"))
    text = arxml(cluster("Chassis", Brake="0443"), frame("Brake", 4, "Pdu"), PLAIN).replace(
        "<ELEMENTS>", base + "<ELEMENTS>"
    )
    return text.replace(">/P/Pdu", ' BASE="Own">Pdu').replace("/P/Force", "Force")


def version_3():
    triggering = named(
        "CAN-FRAME-TRIGGERING",
        "T",
        ref("FRAME", "Brake", "CAN-FRAME"),
        IDENTIFIER="0x123",
        CAN_ADDRESSING_MODE="EXTENDED",
    )
    channel = named("PHYSICAL-CHANNEL", "C", nested("FRAME-TRIGGERINGSS", triggering))
    mapping = named("I-SIGNAL-TO-I-PDU-MAPPING", "M", ref("SIGNAL", "Force", "I-SIGNAL"), START_POSITION=3)
    timing = nested("I-PDU-TIMING-SPECIFICATION/CYCLIC-TIMING/REPEATING-TIME/VALUE", "0.5")
    label = tags(LOWER_LIMIT=1, UPPER_LIMIT=1) + nested("COMPU-CONST/VT", "On")
    text = arxml(
        named("CAN-CLUSTER", "Chassis", nested("PHYSICAL-CHANNELS", channel)),
        frame("Brake", 2, "Pdu", "SIGNAL-I-PDU"),
        named("SIGNAL-I-PDU", "Pdu", timing, nested("SIGNAL-TO-PDU-MAPPINGS", mapping), LENGTH=16),
        named("I-SIGNAL", "Force", ref("SYSTEM-SIGNAL", "Sys")),
        named("SYSTEM-SIGNAL", "Sys", ref("DATA-TYPE", "Type", "INTEGER-TYPE"), LENGTH=9),
        named("INTEGER-TYPE", "Type", nested("SW-DATA-DEF-PROPS", ref("COMPU-METHOD", "Names"))),
        named(
            "COMPU-METHOD",
            "Names",
            nested("COMPU-INTERNAL-TO-PHYS/COMPU-SCALES/COMPU-SCALE", label),
            CATEGORY="TEXTTABLE",
        ),
    )
    return text.replace("schema/r4.0", "3.2.3").replace("AR-PACKAGES", "TOP-LEVEL-PACKAGES")


def ecu_configuration():
    def values(name, kind, references, **parameters):
        own = (nested("VALUE-OF", tags(DEFINITION_REF=f"/D/{key}", VALUE=value)) for key, value in parameters.items())
        links = (
            nested("ECUC-REFERENCE-VALUE", tags(DEFINITION_REF=f"/D/{key}", VALUE_REF=to))
            for key, to in references.items()
        )
        parts = nested("PARAMETER-VALUES", *own), nested("REFERENCE-VALUES", *links)
        return named("ECUC-CONTAINER-VALUE", name, *parts, DEFINITION_REF=f"/D/{kind}")

    def module(name, top, *containers):
        inner = named("ECUC-CONTAINER-VALUE", top, nested("SUB-CONTAINERS", *containers))
        return named("ECUC-MODULE-CONFIGURATION-VALUES", name, nested("CONTAINERS", inner))

    kind = "ECUC-MODULE-CONFIGURATION-VALUES"
    links = {"ComPduIdRef": "/P/Id", "ComIPduSignalRef": "/P/Com/ComConfig/Force"}
    layout = {"ComBitPosition": 4, "ComBitSize": 12, "ComSignalEndianness": "LITTLE_ENDIAN", "ComSignalType": "SINT16"}
    sent = {"CanIfTxPduCanId": 291, "CanIfTxPduDlc": 2, "CanIfTxPduCanIdType": "EXTENDED_CAN"}
    return arxml(
        named("ECUC-VALUE-COLLECTION", "All", nested(f"ECUC-VALUES/{kind}-REF-CONDITIONAL", ref(kind, "Com"))),
        module(
            "Com",
            "ComConfig",
            values("Brake", "ComIPdu", links, ComIPduDirection="SEND"),
            values("Force", "ComSignal", {}, **layout),
        ),
        module("CanIf", "CanIfInitCfg", values("Out", "CanIfTxPduCfg", {"CanIfTxPduRef": "/P/Id"}, **sent)),
    )


@pytest.mark.parametrize("build", [secured, paged, relative, version_3, ecu_configuration])
def test_a_message_is_read_as_cantools_reads_it(load, build):
    database, (oracle,) = load(build()), cantools.database.load_string(build(), "arxml").messages
    (message,) = database.messages
    assert (message.name, message.arbitration_id, database.warnings) == ("Brake", 291, [])
    assert (message.extended, message.length, message.network, list(message.senders), message.cycle_time_us) == (
        (
            oracle.is_extended_frame,
            oracle.length,
            oracle.bus_name,
            oracle.senders,
            oracle.cycle_time and oracle.cycle_time * 1000,
        )
    )
    assert assert_decodes_as_cantools(message, oracle, random.Random(1)) >= 12
    for signal in oracle.signals:
        assert message.signal(signal.name).choices == {key: str(name) for key, name in (signal.choices or {}).items()}


def test_a_frame_on_two_clusters_keeps_its_name_and_its_id_on_each(load):
    database = load(arxml(cluster("Front", Brake=1), cluster("Rear", Brake=2), frame("Brake", 4, "Pdu"), PLAIN))
    assert [(name, own.message("Brake").frame_id) for name, own in database.networks.items()] == [
        ("Front", 1),
        ("Rear", 2),
    ]
    assert database.warnings == []


def test_a_pdu_lies_where_its_frame_maps_it(load):
    message = load(arxml(cluster("Front", Brake=1), frame("Brake", 6, "Pdu", start=16), PLAIN)).message("Brake")
    assert message.decode(bytes.fromhex("ffffa0020000")) == {"Force": 42, "Angle": 0}
