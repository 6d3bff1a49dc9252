"""Vector's XL driver library."""

# ruff: noqa: RUF012

from types import SimpleNamespace

import can.util

from tests.hil.adapters.device import Device, Event
from tests.hil.adapters.stand_ins.common import ADAPTER_EPOCH_US, btr_bitrate, succeeding


class Vector(Device):
    interface = "vector"
    STATUS = {"active": 8, "passive": 2, "bus_off": 1}
    init_access = True
    hardware_type = 55

    @staticmethod
    def install(monkeypatch, devices):
        from can.interfaces.vector import canlib

        def open_port(port, application, mask, permission, queue_size, version, bus_type):
            port.value = mask.bit_length() - 1
            device = devices[port.value]
            device.fd, permission.value = version == 4, permission.value * device.init_access
            device.receive_room = min(device.receive_room, queue_size // 128 if device.fd else queue_size)

        def get_driver_config(config):
            config.channelCount = len(devices)
            for index, device in enumerate(devices):
                channel = config.channel[index]
                channel.channelIndex, channel.hwType, channel.busParams.busType = index, device.hardware_type, 1
                rates = channel.busParams.data.canFD
                rates.arbitrationBitRate, rates.dataBitRate = device.bitrate or 0, device.data_bitrate or 0
                rates.tseg1Abr, rates.tseg2Abr, rates.tseg1Dbr, rates.tseg2Dbr = getattr(device, "segments", [0] * 4)

        def route(name):
            return lambda port, *arguments: getattr(devices[port.value], name)(*arguments)

        dll = SimpleNamespace(**{name: route(name) for name in dir(Vector) if name.startswith("xl")})
        dll.xlOpenPort, dll.xlGetDriverConfig = open_port, get_driver_config
        dll.xlGetApplConfig = lambda name, channel, kind, index, hardware, bus: setattr(
            hardware, "value", channel.value
        )
        dll.xlGetChannelIndex = lambda kind, index, channel: channel
        succeeding(dll, "xlOpenDriver", "xlCloseDriver", "xlClosePort", "xlDeactivateChannel", "xlGetSyncTime")
        succeeding(dll, "xlCanSetChannelMode", "xlCanSetChannelAcceptance", "xlSetNotification")
        monkeypatch.setattr(canlib, "xldriver", dll)
        monkeypatch.setattr(canlib, "os", SimpleNamespace(name="nt"))
        monkeypatch.setattr(canlib, "HAS_EVENTS", True)
        monkeypatch.setattr(canlib, "WaitForSingleObject", lambda event, ms: devices[0].clock.sleep(ms / 1e3 + 1e-4))
        return ["0", "1"]

    def _error(self, code, name):
        from can.interfaces.vector import VectorOperationError

        return VectorOperationError(code, name, "the stand-in")

    def xlActivateChannel(self, *unused):
        self.on_bus = True

    def xlCanSetChannelBitrate(self, mask, bitrate):
        self.bitrate = round(8e6 / round(8e6 / bitrate))

    def xlCanSetChannelParams(self, mask, timing):
        self.bitrate, self.segments = timing.bitRate, (timing.tseg1, timing.tseg2, 0, 0)

    def xlCanSetChannelParamsC200(self, mask, btr0, btr1):
        self.bitrate, self.segments = btr_bitrate(btr0, btr1), ((btr1 & 15) + 1, (btr1 >> 4 & 7) + 1, 0, 0)

    def xlCanFdSetConfiguration(self, mask, timing):
        self.bitrate, self.data_bitrate = timing.arbitrationBitRate, timing.dataBitRate
        self.segments = timing.tseg1Abr, timing.tseg2Abr, timing.tseg1Dbr, timing.tseg2Dbr

    def xlCanSetChannelOutput(self, mask, mode):
        self.silent = mode == 0

    def xlCanRequestChipState(self, mask):
        self._queue.append(Event(self.clock.us, self.state))

    def _next_event(self, target):
        if (event := self.pop()) is None:
            raise self._error(10, "XL_ERR_QUEUE_IS_EMPTY")
        target.timeStamp = (ADAPTER_EPOCH_US + event.at_us) * 1000
        return event

    def xlReceive(self, count, target):
        event, message = self._next_event(target), target.tagData.msg
        target.flags = event.after_overrun
        if event.kind in self.STATUS:
            target.tag, target.tagData.chipState.busStatus = 4, self.STATUS[event.kind]
        else:
            target.tag, message.id, message.flags = 1, event.frame_id, event.kind == "error"
            message.dlc, message.data[: len(event.data)] = len(event.data), event.data

    def xlCanReceive(self, target):
        event, message = self._next_event(target), target.tagData.canRxOkMsg
        target.flagsChip = 0x100 * event.after_overrun
        if event.kind in self.STATUS:
            target.tag, target.tagData.canChipState.busStatus = 0x409, self.STATUS[event.kind]
        elif event.kind == "error":
            target.tag = 0x401
        else:
            target.tag, message.canId, message.msgFlags = 0x400, event.frame_id, event.fd | 2 * event.switched
            message.dlc, message.data[: len(event.data)] = can.util.len2dlc(len(event.data)), event.data

    def xlCanTransmit(self, mask, count, events):
        message = events[0].tagData.msg
        if not self.transmit(message.id, message.data[: message.dlc]):
            raise self._error(11, "XL_ERR_QUEUE_IS_FULL")

    def xlCanTransmitEx(self, mask, count, sent, events):
        message = events[0].tagData.canMsg
        data = message.data[: can.util.dlc2len(message.dlc)]
        if not self.transmit(message.canId, data, message.msgFlags & 1, message.msgFlags & 2):
            raise self._error(11, "XL_ERR_QUEUE_IS_FULL")
