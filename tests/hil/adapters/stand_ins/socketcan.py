"""Linux's raw CAN sockets."""

import json
import struct
import subprocess
import time
from types import SimpleNamespace

import can

from tests.hil.adapters.device import Device
from tests.hil.adapters.stand_ins.common import ADAPTER_EPOCH_US


def linux_error_frame(event):
    """Its id and data, as in linux/can/error.h."""
    classes = {"error": 0x88, "passive": 0x04, "bus_off": 0x40}[event.kind]
    return 0x20000000 | classes, bytes([0, 0x20 * (event.kind == "passive"), 0, 0, 0, 0, 0, 0])


class SocketCan(Device):
    """A raw CAN socket, and what `ip` says of its link."""

    interface = "socketcan"
    send_room = 10
    local_sender = False

    @staticmethod
    def install(monkeypatch, devices):
        from can.interfaces.socketcan import socketcan

        def select(readers, writers, others, timeout_s):
            for device in readers:
                if event := device.pop(round(timeout_s * 1e6)):
                    device._queue.appendleft(event)
            return [device for device in readers if device._queue], writers, others

        def ip(command, **options):
            return SimpleNamespace(stdout=json.dumps([{"linkinfo": devices[int(command[-1][-1])].link_info()}]))

        sockets = iter(devices)
        monkeypatch.setattr(socketcan, "create_socket", lambda: next(sockets))
        monkeypatch.setattr(socketcan, "select", SimpleNamespace(select=select))
        monkeypatch.setattr(can.bus, "time", time.monotonic)
        monkeypatch.setattr(subprocess, "run", ip)
        for device in devices:
            device.bitrate, device.data_bitrate = 500_000, 2_000_000
        return ["can0", "can1"]

    def link_info(self):
        rates = {"bittiming": self.bitrate, "data_bittiming": self.data_bitrate}
        settings = {key: {"bitrate": rate} for key, rate in rates.items() if rate}
        state = "BUS-OFF" if self.state == "bus_off" else "ERROR-ACTIVE"
        return {"info_kind": "can", "info_data": {"state": state, **settings}}

    def bind(self, address):
        self.on_bus = True

    def setsockopt(self, *option):
        pass

    def getsockopt(self, level, option, size):
        return struct.pack("9I", *[0] * 8, self.overrun)

    def close(self):
        pass

    def recvmsg(self, size, ancillary_size):
        event = self.pop()
        frame_id, data = (event.frame_id, event.data) if event.kind == "data" else linux_error_frame(event)
        frame = struct.pack("=IBBxx", frame_id, len(data), event.switched) + data.ljust(64 if event.fd else 8, b"\0")
        stamp = struct.pack("@ll", *divmod((ADAPTER_EPOCH_US + event.at_us) * 1000, 10**9))
        return frame, [(1, 35, stamp)], 4 * self.local_sender, ("can0",)  # 4 is MSG_DONTROUTE

    def send(self, frame):
        frame_id, length, flags = struct.unpack_from("=IBB", frame)
        if not self.transmit(frame_id, frame[8 : 8 + length], len(frame) > 16, flags & 1):
            raise OSError(105, "No buffer space available")
        return len(frame)
