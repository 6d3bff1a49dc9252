"""The gs_usb package, and an adapter with the candleLight firmware."""

import sys
from types import ModuleType, SimpleNamespace

from tests.hil.adapters.device import Device, Event
from tests.hil.adapters.stand_ins.common import ADAPTER_EPOCH_US
from tests.hil.adapters.stand_ins.socketcan import linux_error_frame


class UsbError(OSError):
    pass


class GsUsbFrame:
    flags = 0
    arbitration_id = property(lambda self: self.can_id & 0x1FFFFFFF)
    is_extended_id = property(lambda self: bool(self.can_id & 0x80000000))
    is_remote_frame = property(lambda self: bool(self.can_id & 0x40000000))
    is_error_frame = property(lambda self: bool(self.can_id & 0x20000000))
    timestamp = property(lambda self: self.timestamp_us / 1e6)


class GsUsb(Device):
    """The gs_usb package's class of this name, with a candleLight adapter behind it."""

    interface = "gs_usb"
    call_us = 60
    receive_room = send_room = 64
    device_capability = SimpleNamespace(fclk_can=48_000_000)
    stamps = True
    plugged_in = True

    @staticmethod
    def install(monkeypatch, devices):
        flags = {"CAN_EFF_FLAG": 1 << 31, "CAN_RTR_FLAG": 1 << 30, "CAN_ERR_FLAG": 1 << 29, "CAN_MAX_DLC": 8}
        for name, content in {
            "usb": {"core": SimpleNamespace(USBError=UsbError)},
            "gs_usb": {},
            "gs_usb.constants": flags,
            "gs_usb.gs_usb": {"GsUsb": SimpleNamespace(scan=lambda: devices)},
            "gs_usb.gs_usb_frame": {"GsUsbFrame": GsUsbFrame, "GS_USB_NONE_ECHO_ID": 0xFFFFFFFF},
        }.items():
            vars(module := ModuleType(name)).update(content)
            monkeypatch.setitem(sys.modules, name, module)
        # It is imported afresh over these, and forgotten afterwards.
        monkeypatch.setitem(sys.modules, "can.interfaces.gs_usb", None)
        del sys.modules["can.interfaces.gs_usb"]
        return ["0", "1"]

    @property
    def device_info(self):
        if not self.plugged_in:
            raise UsbError(19, "No such device")

    def set_timing(self, prop_seg, phase_seg1, phase_seg2, sjw, brp):
        self.bitrate = round(48e6 / brp / (1 + prop_seg + phase_seg1 + phase_seg2))

    def set_bitrate(self, bitrate):
        pass

    def start(self):
        self.on_bus = True

    def stop(self):
        self.on_bus = False

    def read(self, frame, timeout_ms):
        assert timeout_ms, "libusb would wait for ever"
        if not self.plugged_in or (event := self.pop(timeout_ms * 1000)) is None:
            return False
        is_frame = event.kind in ("data", "echo")
        frame.can_id, frame.data = (event.frame_id, event.data) if is_frame else linux_error_frame(event)
        frame.echo_id, frame.can_dlc = 0 if event.kind == "echo" else 0xFFFFFFFF, len(frame.data)
        frame.flags, frame.timestamp_us = event.after_overrun, (ADAPTER_EPOCH_US + event.at_us) * self.stamps
        return True

    def send(self, frame):
        data = bytes(frame.data[: frame.can_dlc])
        if not self.plugged_in:
            raise UsbError(19, "No such device")
        if len(self._queue) >= self.receive_room or not self.transmit(frame.can_id, data):
            self.clock.us += 1_000_000
            raise UsbError(110, "Operation timed out")
        if not self.waiting:
            self._queue.append(Event(self.clock.us, "echo", frame.can_id, data))
