"""PEAK's PCAN-Basic library."""

# ruff: noqa: RUF012

from types import SimpleNamespace

import can.util

from tests.hil.adapters.device import Device, Event
from tests.hil.adapters.stand_ins.common import ADAPTER_EPOCH_US, btr_bitrate, succeeding


class Pcan(Device):
    interface = "pcan"
    send_room = 32_767
    STATUS = {"active": 0, "passive": 0x40000, "bus_off": 0x10}
    refuses_listen_only = False
    status_as_result = True  # otherwise a status message comes with PCAN_ERROR_OK

    @staticmethod
    def install(monkeypatch, devices):
        from can.interfaces.pcan import basic

        def route(name):
            return lambda handle, *arguments: getattr(devices[max(handle.value - 0x51, 0)], name)(*arguments)

        dll = SimpleNamespace(**{name: route(name) for name in dir(Pcan) if name.startswith("CAN_")})
        succeeding(dll, "CAN_Uninitialize", "CAN_GetErrorText")
        monkeypatch.setattr(basic.PCANBasic, "__init__", lambda self: setattr(self, "_PCANBasic__m_dllBasic", dll))
        return ["PCAN_USBBUS1", "PCAN_USBBUS2"]

    def CAN_Initialize(self, btr, *unused):
        self.bitrate, self.on_bus = btr_bitrate(*divmod(btr.value, 256)), True
        return 0

    def CAN_InitializeFD(self, text):
        keys = {key: int(value) for key, value in (part.split("=") for part in text.decode().split(", ") if part)}
        if len(keys) != 9:
            return 0x8000
        self.bitrate, self.data_bitrate = (
            round(keys["f_clock"] / keys[f"{x}_brp"] / (1 + keys[f"{x}_tseg1"] + keys[f"{x}_tseg2"]))
            for x in ("nom", "data")
        )
        self.fd = self.on_bus = True
        return 0

    def CAN_GetValue(self, parameter, buffer, size):
        if parameter.value == 0x05:
            buffer._obj.value = b"4.9.0"
        return 0

    def CAN_SetValue(self, parameter, buffer, size):
        if parameter.value == 0x08:
            if self.refuses_listen_only and buffer._obj.value:
                return 0x4000
            self.silent = bool(buffer._obj.value)
        return 0

    def CAN_GetStatus(self):
        self.catch_up()
        return self.STATUS[self.state]

    def CAN_Read(self, message, stamp):
        message, stamp = message._obj, stamp._obj
        if (event := self.pop()) is None:
            return 0x20
        if event.after_overrun:
            self._queue.appendleft(Event(event.at_us, event.kind, event.frame_id, event.data))
            return 0x40
        status = self.STATUS.get(event.kind, 0)
        data = status.to_bytes(4) if status else event.data
        message.ID, message.DATA[: len(data)] = event.frame_id, data
        message.MSGTYPE = 0x80 if status else 0x40 * (event.kind == "error") | 4 * event.fd | 8 * event.switched
        if self.fd:
            message.DLC, stamp.value = can.util.len2dlc(len(data)), ADAPTER_EPOCH_US + event.at_us
        else:
            message.LEN, (stamp.millis, stamp.micros) = len(data), divmod(ADAPTER_EPOCH_US + event.at_us, 1000)
        return status * self.status_as_result

    def CAN_Write(self, message):
        message = message._obj
        if self.state == "bus_off":
            return 0x10
        data = message.DATA[: can.util.dlc2len(message.DLC) if self.fd else message.LEN]
        return 0 if self.transmit(message.ID, data, message.MSGTYPE & 4, message.MSGTYPE & 8) else 0x80

    CAN_ReadFD, CAN_WriteFD = CAN_Read, CAN_Write
