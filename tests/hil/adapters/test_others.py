"""Interfaces whose drivers wait when they are asked not to."""

import sys
from types import ModuleType, SimpleNamespace

import pytest
import serial

from limphome.hil.bus.address import BusAddress
from limphome.hil.bus.link import BusLink, Listener
from tests.hil.adapters.device import MS
from tests.hil.adapters.stand_ins.common import succeeding
from tests.hil.support import quiet


def test_iscan_does_not_wait_for_the_coarse_clock(rig, monkeypatch):
    from can.interfaces import iscan

    def receive(channel, message):
        raise iscan.IscanOperationError(receive, 8, ())  # "no message received"

    dll = succeeding(SimpleNamespace(isCAN_ReceiveMessageEx=receive), "isCAN_DeviceInitEx", "isCAN_CloseDevice")
    monkeypatch.setattr(iscan, "iscan", dll)
    with Listener(BusAddress("iscan", "0", 500_000)) as listener:
        assert (listener.receive(0).frames, rig.clock.us) == ([], 0)


class SeeedPort:
    def __init__(self, clock, line):
        self.clock, self.line = clock, bytearray(line)
        succeeding(self, "write", "close")

    @property
    def in_waiting(self):
        return len(self.line)

    def read(self, size=1):
        self.clock.us += 100 * MS * (len(self.line) < size)
        chunk, self.line = bytes(self.line[:size]), self.line[size:]
        return chunk


def test_seeedstudio_reads_past_stray_bytes_and_does_not_wait_for_its_port(rig, monkeypatch):
    frame = bytes.fromhex("AAC1 0001 07 55")
    monkeypatch.setattr(serial, "Serial", lambda *_, **__: SeeedPort(rig.clock, frame + b"\0\0" + frame))
    with Listener(BusAddress("seeedstudio", "COM0", 500_000)) as listener:
        assert ([each[2:] for each in listener.receive(0).frames], rig.clock.us) == ([(0x100, b"\7")] * 2, 0)


def test_usb2can_never_makes_a_call_that_blocks(rig, monkeypatch):
    for name in ("pythoncom", "win32com", "win32com.client"):  # they only search for devices
        monkeypatch.setitem(sys.modules, name, ModuleType(name))
    from can.interfaces.usb2can import usb2canabstractionlayer as layer

    def blocking(*arguments):
        pytest.fail("a timeout below 1 ms would mean for ever")

    results = [21, 21, 0]  # the queue is full twice
    dll = SimpleNamespace(CanalOpen=lambda *_: 1, CanalClose=lambda _: 0, CanalReceive=lambda *_: 19)
    dll.CanalSend, dll.CanalBlockingSend, dll.CanalBlockingReceive = lambda *_: results.pop(0), blocking, blocking
    monkeypatch.setattr(layer, "windll", SimpleNamespace(LoadLibrary=lambda name: dll), raising=False)
    with BusLink(BusAddress("usb2can", "ED000200", 500_000), "a test", quiet) as link:
        link.send([(0x100, b"")])
        assert (link.receive(0.0004).frames, results) == ([], [])
