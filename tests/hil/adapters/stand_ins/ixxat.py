"""IXXAT's VCI library."""

# ruff: noqa: RUF012

import ctypes
from types import SimpleNamespace

import can.ctypesutil
import can.util

from tests.hil.adapters.device import Device
from tests.hil.adapters.stand_ins.common import ADAPTER_EPOCH_US, btr_bitrate, succeeding


class Ixxat(Device):
    interface = "ixxat"
    STATUS = {"active": 0, "passive": 0x04, "bus_off": 0x0C}

    @staticmethod
    def install(monkeypatch, devices):
        monkeypatch.setattr(can.ctypesutil, "HRESULT", ctypes.c_long, raising=False)  # it exists on Windows only
        from can.interfaces.ixxat import canlib_vcinpl, canlib_vcinpl2

        def route(name):
            return lambda handle, *arguments: getattr(devices[handle.value - 1], name)(*arguments)

        dll = SimpleNamespace(**{name: route(name) for name in dir(Ixxat) if name.startswith("can")})
        dll.canChannelOpen = dll.canControlOpen = lambda _, channel, *rest: setattr(rest[-1]._obj, "value", channel + 1)
        succeeding(dll, "vciEnumDeviceOpen", "vciEnumDeviceNext", "vciEnumDeviceClose", "vciDeviceOpen")
        succeeding(dll, "vciDeviceClose", "canChannelActivate", "canChannelClose", "canControlReset", "canControlClose")
        for module in (canlib_vcinpl, canlib_vcinpl2):
            monkeypatch.setattr(module, "_canlib", dll)
        return ["0", "1"]

    def canChannelInitialize(self, receive_room, threshold, send_room, *unused):
        self.receive_room, self.send_room = min(self.receive_room, receive_room), send_room

    def canControlInitialize(self, mode, *timing):
        self.fd = len(timing) > 2
        if self.fd:
            self.bitrate, self.data_bitrate = (each._obj.dwBPS for each in timing[-2:])
        else:
            self.bitrate = btr_bitrate(*timing)

    def canControlGetCaps(self, capabilities):
        capabilities = capabilities._obj
        capabilities.dwClockFreq = capabilities.dwTscClkFreq = 1_000_000
        capabilities.dwTscDivisor = 1

    def canControlStart(self, start):
        self.on_bus = bool(start)

    def canControlGetStatus(self, status):
        status._obj.dwStatus = self.STATUS[self.state] | 2 * self.overrun  # the flag stays until a reset

    def canChannelWaitRxEvent(self, timeout_ms):
        from can.interfaces.ixxat.exceptions import VCITimeout

        self.catch_up()
        if not self._queue:
            raise VCITimeout("timed out")

    def canChannelReadMessage(self, timeout_ms, target):
        from can.interfaces.ixxat.exceptions import VCIRxQueueEmptyError

        if (event := self.pop(timeout_ms * 1000)) is None:
            raise VCIRxQueueEmptyError
        message, info = target._obj, target._obj.uMsgInfo.Bits
        data = bytes([self.STATUS[event.kind]]) if event.kind in self.STATUS else event.data
        info.type, info.ovr = {"data": 0, "error": 2}.get(event.kind, 3), event.after_overrun
        info.edl, info.fdr, info.dlc = event.fd, event.switched, can.util.len2dlc(len(data))
        message.dwTime, message.dwMsgId = ADAPTER_EPOCH_US + event.at_us, event.frame_id
        message.abData[: len(data)] = data

    def canChannelPeekMessage(self, target):
        self.canChannelReadMessage(0, target)

    def canChannelSendMessage(self, timeout_ms, message):
        from can.interfaces.ixxat.exceptions import VCITimeout

        info = message.uMsgInfo.Bits
        if not self.transmit(message.dwMsgId, message.abData[: can.util.dlc2len(info.dlc)], info.edl, info.fdr):
            self.clock.us += timeout_ms * 1000
            raise VCITimeout("timed out")
