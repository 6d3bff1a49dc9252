"""J1939 traffic, written byte by byte from the protocol's description and with none of limphome's own code."""

import contextlib

import pytest

EXTENDED = 1 << 31
DM1, DM2, CONFIGURATION = 65226, 65227, 65251

# SPN 190 FMI 2 once, SPN 84 FMI 9 five times, and SPN 520192 FMI 31 with no count; malfunction and amber lamps on.
THREE_FAULTS = bytes.fromhex("44ff be000201 54000905 00f0ff7f")
CODES = [(190, 2, 1), (84, 9, 5), (520192, 31, None)]
ONE_FAULT = bytes.fromhex("10ff 6e000003 ffff")
NO_FAULT = bytes.fromhex("00ff 00000000 ffff")

DBC = """VERSION ""
BO_ 2348875518 TSC1: 8 Brakes
 SG_ Speed : 8|16@1+ (0.125,0) [0|8031.875] "rpm" Engine
 SG_ Count : 56|4@1+ (1,0) [0|15] "" Engine
BO_ 2364539904 EEC1: 8 Engine
 SG_ Speed : 24|16@1+ (0.125,0) [0|8031.875] "rpm" Cab
BO_ 2566841088 EC1: 39 Engine
 SG_ Idle : 0|16@1+ (0.125,0) [0|8031.875] "rpm" Cab
 SG_ Torque : 152|16@1+ (1,0) [0|64255] "Nm" Cab
BO_ 2566834942 DM1: 8 Vector__XXX
 SG_ SPN : 16|16@1+ (1,0) [0|65535] "" Cab
BO_ 2566852641 Pump: 8 PumpNode
 SG_ Level : 0|8@1+ (0.4,0) [0|100] "%" Cab
BO_ 2566852642 Fan: 8 FanNode
 SG_ Temperature : 16|8@1+ (1,-40) [-40|120] "degC" Cab
BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","reserved","J1939PG";
BA_DEF_DEF_ "VFrameFormat" "J1939PG";
"""


def control(source, destination, *head, pgn=DM1):
    return 0x1CEC0000 | destination << 8 | source, bytes(head).ljust(5, b"\xff") + pgn.to_bytes(3, "little")


def transfer(message, source=0, destination=0xFF, pgn=DM1, window=0xFF):
    """The announcement and then each packet, so that packet n is at index n."""
    count = -(-len(message) // 7)
    padded = message.ljust(7 * count, b"\xff")
    kind = 32 if destination == 0xFF else 16
    return [
        control(source, destination, kind, len(message) & 0xFF, len(message) >> 8, count, window, pgn=pgn),
        *((0x1CEB0000 | destination << 8 | source, bytes([n + 1]) + padded[7 * n : 7 * n + 7]) for n in range(count)),
    ]


def single(message, source=0, pgn=DM1):
    return 0x18000000 | pgn << 8 | source, message


def configuration(torque_nm):
    return b"\xc0\x12".ljust(19, b"\0") + torque_nm.to_bytes(2, "little").ljust(20, b"\0")


def timed(payloads, start_s=0, gap_s=0.05, channel="can0"):
    return [
        (round((start_s + place * gap_s) * 1e6), channel, EXTENDED | frame_id, data)
        for place, (frame_id, data) in enumerate(payloads)
    ]


def write_log(path, frames):
    lines = (f"({t / 1e6:.6f}) {channel} {i ^ EXTENDED:08X}#{data.hex()}\n" for t, channel, i, data in sorted(frames))
    path.write_text("".join(lines))
    return path


def write_monitors(folder, *monitors):
    (folder / "truck.dbc").write_text(DBC)
    tables = (f'{{ name = "m{place}", {keys} }}' for place, keys in enumerate(monitors))
    (folder / "truck.toml").write_text(f'bus = [{{ dbc = "truck.dbc" }}]\nmonitor = [{", ".join(tables)}]')
    return folder / "truck.toml"


def alive(name, timeout="200 ms"):
    return f'kind = "message", message = "{name}", timeout = "{timeout}"'


def other_stack():
    return pytest.importorskip("j1939", reason="needs can-j1939, an independent J1939 stack")


@contextlib.contextmanager
def other_node(channel, address, **options):
    """A controller application of can-j1939 on a virtual bus."""
    j1939 = other_stack()
    ecu = j1939.ElectronicControlUnit(**options)
    node = j1939.ControllerApplication(j1939.Name(identity_number=address), address, bypass_address_claim=True)
    ecu.add_ca(controller_application=node)
    ecu.connect(interface="virtual", channel=channel)
    try:
        yield node
    finally:
        ecu.stop()
        ecu.disconnect()
