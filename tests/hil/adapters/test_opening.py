"""An adapter is opened at exactly the bit rates and in the mode that were asked for, or not at all."""

import importlib
import operator
import sys

import can
import pytest

from limphome.errors import InputError, SetupError
from limphome.hil.bus.adapters import DRIVERS
from limphome.hil.bus.address import BusAddress
from limphome.hil.bus.link import BusLink, Listener
from tests.hil.adapters.device import MS, Event
from tests.hil.adapters.kinds import ALL_FD, FD_KEYWORD
from tests.hil.adapters.stand_ins.gs_usb import GsUsb
from tests.hil.adapters.stand_ins.ixxat import Ixxat
from tests.hil.adapters.stand_ins.kvaser import Kvaser
from tests.hil.adapters.stand_ins.pcan import Pcan
from tests.hil.adapters.stand_ins.slcan import Canable, Canable2, Lawicel, Slcan
from tests.hil.adapters.stand_ins.socketcan import SocketCan
from tests.hil.adapters.stand_ins.vector import Vector
from tests.hil.support import quiet
from tests.hil.tank import write_tank

# 250 kbit/s, and 500 kbit/s with 5 Mbit/s.
TIMING = ["f_clock=8000000", "brp=2", "tseg1=13", "tseg2=2", "sjw=1"]
FD_TIMING = ["nom_brp=2", "nom_tseg1=63", "nom_tseg2=16", "nom_sjw=16", "data_brp=2", "data_tseg1=5", "data_tseg2=2"]
FD_TIMING += ["data_sjw=2", "f_clock=80000000"]
# The drivers' own names for rates that are no whole numbers.
NAMES = {(Pcan, 83_000): 83_333, (Kvaser, 83_000): 83_333, (Canable2, 83_300): 83_333, (Ixxat, 666_666): 666_667}
RATES = (33_333, 83_000, 83_300, 83_333, 250_000, 250_500, 400_000, 499_000, 666_666, 750_000, 800_000, 2_000_000)


@pytest.mark.parametrize(
    ("kind", "offered"),
    [
        (Pcan, {83_000, 250_000, 800_000}),
        (Vector, {33_333, 83_333, 250_000, 400_000, 666_666, 800_000}),
        (Kvaser, {83_000, 250_000}),
        (Ixxat, {250_000, 666_666, 800_000}),
        (GsUsb, {83_333, 250_000, 400_000, 666_666, 750_000, 800_000}),
        (Canable, {250_000, 750_000}),
        (Canable2, {83_300, 250_000}),
        (Lawicel, {250_000}),
    ],
)
def test_a_bit_rate_is_used_exactly_or_refused(rig, kind, offered):
    for bitrate in RATES:
        device = rig.plug_in(kind)
        if bitrate in offered:
            with Listener(rig.address(bitrate)):
                assert device.bitrate == pytest.approx(NAMES.get((kind, bitrate), bitrate), abs=1)
        else:
            with pytest.raises(InputError, match=f"{bitrate} bit/s|is at most"):
                Listener(rig.address(bitrate))
            assert not device.on_bus and not getattr(device, "opened_at", None), bitrate


@pytest.mark.parametrize("command", ["watch", "rest", "gateway", "plant", "ecu", "dtc", "campaign"])
def test_every_command_refuses_it(rig, tmp_path, plan, command):
    campaign, device = write_tank(tmp_path), rig.plug_in(Pcan)
    (tmp_path / "drive.log").write_text("(0.0) can0 100#00\n")
    words = {
        "watch": ("watch", plan.path),
        "rest": ("bench", "rest", tmp_path / "drive.log"),
        "gateway": ("bench", "gateway", "--to", "PCAN_USBBUS2"),
        "plant": ("bench", "plant", campaign),
        "ecu": ("ecu", campaign),
        "dtc": ("dtc", "list"),
        "campaign": ("campaign", campaign, "-o", tmp_path / "results"),
    }
    result = rig.run(*words[command], bitrate=83_333)
    assert (result.exit_code, device.on_bus) == (2, False)
    assert "pcan PCAN_USBBUS1: the driver has no bit rate of 83333 bit/s; the nearest is 83000" in result.stderr


@pytest.mark.parametrize(
    ("interface", "table"),
    [
        ("pcan", "pcan.basic:PCAN_BITRATES"),
        ("kvaser", "kvaser.canlib:BITRATE_OBJS"),
        ("slcan", "slcan:slcanBus._BITRATES"),
        ("iscan", "iscan:IscanBus.BAUDRATES"),
        ("systec", "systec.ucanbus:UcanBus.BITRATES"),
        ("seeedstudio", "seeedstudio.seeedstudio:SeeedBus.BITRATE"),
    ],
)
def test_our_lists_of_bit_rates_are_python_cans(interface, table):
    module, name = table.split(":")
    theirs = operator.attrgetter(name)(importlib.import_module(f"can.interfaces.{module}"))
    assert set(DRIVERS[interface].listed_bitrates) == set(theirs)


@pytest.mark.parametrize(
    "interface", sorted(set(DRIVERS) - {"virtual", "serial", "socketcan", "socketcand", "gs_usb", "canalystii"})
)
def test_no_driver_is_given_a_bit_rate_that_no_clock_makes(interface, monkeypatch):
    monkeypatch.setattr(can, "Bus", lambda **options: pytest.fail("it was opened"))
    for bitrate in (499_000, 500_500, 1_500_000):
        with pytest.raises(InputError):
            Listener(BusAddress(interface, "0", bitrate))


def test_usb2can_is_not_given_a_bit_rate_that_it_would_cut_to_whole_kilobits():
    with pytest.raises(InputError, match="it would use 62000 bit/s"):
        Listener(BusAddress("usb2can", "0", 62_500))


def test_a_bit_rate_that_vectors_library_rounds_is_refused(rig):
    rig.plug_in(Vector)  # the stand-in divides 8 MHz
    with pytest.raises(InputError, match="exactly 20005 bit/s: it would use 20000"):
        Listener(rig.address(20_005))


def test_a_kvaser_channel_that_another_program_has_set_up_must_have_our_bit_rate(rig):
    rig.plug_in(Kvaser, init_access=False, bitrate=250_000)
    Listener(rig.address(250_000)).close()
    with pytest.raises(InputError, match="runs at 250000 bit/s, not 500000"):
        Listener(rig.address(500_000))


@pytest.mark.posix("SocketCAN")
@pytest.mark.parametrize(
    ("bitrate", "keywords", "words"),
    [(250_000, [], "has the bitrate 500000"), (500_000, ["data_bitrate=5000000"], "has the dbitrate 2000000")],
)
def test_socketcan_refuses_other_rates_than_the_links(rig, bitrate, keywords, words):
    rig.plug_in(SocketCan, *keywords)
    with pytest.raises(InputError, match=words):
        Listener(rig.address(bitrate))


@pytest.mark.parametrize("adapter", ALL_FD)
def test_a_data_bit_rate_reaches_the_adapter(rig, adapter):
    device = rig.plug_in(*adapter)
    with Listener(rig.address()):
        assert (device.bitrate, device.data_bitrate, device.on_bus) == (500_000, 2_000_000, True)


@pytest.mark.parametrize("kind", [Pcan, Vector, Kvaser, Ixxat, Canable2])
def test_so_do_rates_that_the_driver_has_no_preset_for(rig, kind):
    device = rig.plug_in(kind, "data_bitrate=5000000")
    with Listener(rig.address(250_000)):
        assert (device.bitrate, device.data_bitrate) == (250_000, 5_000_000)


@pytest.mark.parametrize(
    ("kinds", "keywords", "rates"),
    [
        ((Pcan, Vector, Kvaser, Lawicel), TIMING, (250_000, None)),
        ((Pcan, Vector, Kvaser, Canable2), FD_TIMING, (500_000, 5_000_000)),
        ((Pcan,), [*FD_TIMING[:-1], "f_clock_mhz=80", "fd=True"], (500_000, 5_000_000)),
        ((Kvaser,), ["bitrate=400000", "tseg1=7", "tseg2=2", "sjw=1"], (400_000, None)),
    ],
)
def test_timing_keywords_reach_the_adapter(rig, kinds, keywords, rates):
    for kind in kinds:
        device = rig.plug_in(kind, *keywords)
        with Listener(rig.address(None)):
            assert (device.bitrate, device.data_bitrate, device.on_bus) == (*rates, True), kind


@pytest.mark.parametrize(
    ("kind", "keywords", "words"),
    [
        (Pcan, ["fd=True"], "needs both bit rates"),
        (Pcan, ["data_bitrate=1999000"], "cannot run at exactly"),
        (Vector, ["data_bitrate=1999000"], "cannot run at exactly"),
        (Vector, [FD_KEYWORD, "tseg1_dbr=8"], "cannot run at exactly 2000000"),
        (Kvaser, ["data_bitrate=1999000"], "cannot run at exactly"),
        (Kvaser, ["tseg1=8", "tseg2=2"], "cannot run at exactly 500000"),
        (Ixxat, ["data_bitrate=3000000"], "no data bit rate of 3000000"),
        (Ixxat, FD_TIMING, "takes no bit timing"),
        (GsUsb, [FD_KEYWORD], "has no CAN FD"),
        (Canable, [FD_KEYWORD], "cannot be set to 2000000"),
        (Lawicel, [FD_KEYWORD], "cannot be set to 2000000"),
        (Canable2, ["data_bitrate=4000000"], "no data bit rate of 4000000"),
        (Canable, ["f_clock=8000000", "brp=1", *TIMING[2:]], "cannot be set to 500000"),
        (Pcan, TIMING, "both 250000 and 500000"),
        (Pcan, ["bitrate=83333"], "both 83333 and 500000"),
        (Pcan, ["bitrate=500k"], '"500k" is no bit rate'),
        (Pcan, FD_TIMING[1:], "above 0 for nom_brp"),
        (Pcan, [*TIMING[:-1], "sjw=4"], "timing is not valid"),
        (Pcan, ["timing=fast"], "write a bit timing as"),
        (Pcan, [FD_KEYWORD, "fd=False"], "needs CAN FD"),
        (Pcan, ["data_bitrate=250000"], "is below the bit rate"),
        (Pcan, ["fd=maybe"], "True or False"),
        (Pcan, ["state=asleep"], "ACTIVE or PASSIVE"),
    ],
)
def test_keywords_that_would_be_lost_or_changed_are_refused(rig, kind, keywords, words):
    device = rig.plug_in(kind, *keywords)
    with pytest.raises(InputError, match=words):
        Listener(rig.address())
    assert not device.on_bus


def test_a_timing_that_the_adapters_clock_only_comes_near_is_refused(rig):
    rig.plug_in(Pcan, "f_clock=8010000", *TIMING[1:])
    with pytest.raises(InputError, match="cannot make this bit timing exactly"):
        Listener(rig.address(None))


def test_an_slcan_rate_that_nothing_confirms_is_warned_of(rig):
    rig.plug_in(Slcan)
    assert "did not confirm 750000 bit/s" in rig.watch(0.01, bitrate=750_000).stderr


@pytest.mark.parametrize("kind", [Pcan, Vector, Kvaser, Canable, Canable2, Lawicel])
def test_listen_only_hears_the_bus_and_is_silent(rig, kind):
    device = rig.plug_in(kind)
    with Listener(rig.address(), listen_only=True) as listener:
        device.expect([Event(rig.clock.us + MS, "data", 0x100)])
        rig.clock.sleep(0.002)
        assert (len(listener.receive(0).frames), device.silent, device.bitrate) == (1, True, 500_000)
        assert bool(listener.warnings) == issubclass(kind, Canable)
    assert not getattr(device, "opened_at", None)


def test_a_canable_is_not_left_silent(rig):
    device = rig.plug_in(Canable)
    Listener(rig.address(), listen_only=True).close()
    assert not device.silent
    device.silent = True  # as after a run that was killed
    with BusLink(rig.address(), "a test", quiet) as link:
        link.send([(0x100, b"")])
        assert (len(device.sent), link.receive(0).frames, link.losses.damaged) == (1, [], 0)


@pytest.mark.parametrize(
    ("kind", "settings", "words"),
    [
        (Vector, {"init_access": False, "bitrate": 500_000}, "another program has the init access"),
        (Pcan, {"refuses_listen_only": True}, "refuses that mode"),
        (Kvaser, {"capabilities": 1}, "has no silent mode"),
        (Lawicel, {"knows_listen_only": False}, "knows neither"),
    ],
)
def test_listen_only_that_is_not_in_force_is_refused(rig, kind, settings, words):
    rig.plug_in(kind, **settings)
    with pytest.raises(SetupError, match=f"cannot be opened listen-only: .*{words}"):
        Listener(rig.address(), listen_only=True)


def test_a_virtual_channel_does_not_pass_for_an_adapter(rig):
    rig.plug_in(Kvaser, virtual=True)
    with pytest.raises(SetupError, match=r"plugged in.*accept_virtual=True"):
        Listener(rig.address())
    rig.plug_in(Kvaser, "accept_virtual=True", virtual=True)
    Listener(rig.address()).close()
    rig.plug_in(Vector, hardware_type=1)
    assert "this is a virtual channel" in rig.watch(0.01).stderr


def test_a_missing_library_or_channel_is_told_in_words(rig, monkeypatch):
    from can.interfaces.kvaser import canlib

    rig.plug_in(Kvaser)
    monkeypatch.delattr(canlib, "canGetNumberOfChannels")
    assert "the vendor's library is missing" in rig.watch(1).stderr
    for kind in (Pcan, Vector, Ixxat, GsUsb):
        rig.plug_in(kind)
        with pytest.raises(SetupError, match="the driver cannot use this channel"):
            Listener(BusAddress(kind.interface, "can0"))
    monkeypatch.delitem(sys.modules, "can.interfaces.gs_usb")
    monkeypatch.setitem(sys.modules, "usb", None)
    assert 'needs the Python module "usb"' in rig.watch(1).stderr
