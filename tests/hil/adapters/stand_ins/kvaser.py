"""Kvaser's CANlib."""

# ruff: noqa: RUF012

from types import SimpleNamespace

from tests.hil.adapters.device import Device
from tests.hil.adapters.stand_ins.common import ADAPTER_EPOCH_US, succeeding


class Kvaser(Device):
    interface = "kvaser"
    PRESETS = {-1: 10**6, -2: 500_000, -3: 250_000, -4: 125_000, -5: 100_000, -6: 62_500, -7: 50_000, -8: 83_333}
    PRESETS |= {-9: 10_000, -1000: 500_000, -1001: 10**6, -1002: 2 * 10**6, -1003: 4 * 10**6, -1004: 8 * 10**6}
    WIRE_US = 1500  # until the adapter has reported that a frame is out
    virtual = False
    init_access = True
    capabilities = 0x200001

    @staticmethod
    def install(monkeypatch, devices):
        from can.interfaces.kvaser import canlib

        def route(name):
            return lambda channel, *arguments: getattr(devices[channel], name)(*arguments)

        dll = SimpleNamespace(**{name: route(name) for name in dir(Kvaser) if name.startswith("can")})
        dll.canOpenChannel = lambda channel, flags: devices[channel].open(flags) or channel
        dll.canGetNumberOfChannels = lambda count: setattr(count._obj, "value", len(devices))
        succeeding(dll, "canIoCtlInit", "canSetAcceptanceFilter", "kvReadTimer", "canBusOff", "canClose")
        succeeding(dll, "canGetErrorText", "canRequestChipStatus")
        for name, function in {**vars(dll), "__canlib": dll}.items():
            monkeypatch.setattr(canlib, name, function, raising=False)
        return ["0", "1"]

    def _error(self, code, function):
        from can.interfaces.kvaser.canlib import CANLIBOperationError

        return CANLIBOperationError(function, code, ())

    def open(self, flags):
        if self.virtual and not flags & 0x20:
            raise self._error(-3, self.open)
        self.fd = bool(flags & 0x400)

    def _rate(self, frequency, tseg1, tseg2):
        if frequency < 0:
            return self.PRESETS[frequency]
        if not tseg1:
            raise self._error(-1, self.canSetBusParams)
        quantum_hz = 80e6 / (1 + tseg1 + tseg2)
        return round(quantum_hz / round(quantum_hz / frequency))

    def canSetBusParams(self, frequency, tseg1, tseg2, *unused):
        if self.init_access:
            self.bitrate = self._rate(frequency, tseg1, tseg2)

    def canSetBusParamsFd(self, frequency, tseg1, tseg2, sjw):
        self.data_bitrate = self._rate(frequency, tseg1, tseg2)

    def canGetBusParams(self, frequency, *unused):
        frequency._obj.value = self.bitrate

    def canGetChannelData(self, item, buffer, size):
        if item == 1:
            buffer._obj.value = self.capabilities

    def canSetBusOutputControl(self, mode):
        self.silent = mode == 1 and bool(self.capabilities & 0x200000)

    def canBusOn(self):
        self.on_bus = True

    def canIoCtl(self, function, buffer, size):
        self.overrun &= function != 44

    def canReadStatus(self, flags):
        self.catch_up()
        flags._obj.value = {"active": 8, "passive": 1, "bus_off": 2}[self.state] | 0x600 * self.overrun

    def canReadWait(self, frame_id, data, length, flags, stamp, timeout_ms):
        while (event := self.pop(timeout_ms * 1000)) and event.kind in ("passive", "bus_off"):
            pass
        if event is None:
            return -2
        frame_id._obj.value, data._obj.raw, length._obj.value = event.frame_id, event.data, len(event.data)
        flags._obj.value = 0x20 if event.kind == "error" else 2 | 0x10000 * event.fd | 0x20000 * event.switched
        stamp._obj.value = (ADAPTER_EPOCH_US + event.at_us) // 10
        return 0

    def canWrite(self, frame_id, data, length, flags):
        if not self.transmit(frame_id, bytes(data._obj), flags & 0x10000, flags & 0x20000):
            raise self._error(-13, self.canWrite)

    def canWriteSync(self, timeout_ms):
        self.clock.us += timeout_ms * 1000 if self.waiting else self.WIRE_US
        if self.waiting:
            raise self._error(-7, self.canWriteSync)
