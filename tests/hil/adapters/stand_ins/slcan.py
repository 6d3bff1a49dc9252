"""Serial adapters that speak slcan: the CANable's firmware and LAWICEL's."""

import can.util
import serial

from tests.hil.adapters.device import Device
from tests.hil.adapters.stand_ins.common import btr_bitrate


class Slcan(Device):
    """A serial port with an adapter behind it. This one answers nothing, and knows only C, O, S0 to S8 and frames."""

    interface = "slcan"
    RATES = (10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 750_000, 1_000_000)
    send_room = 28
    dropped = False
    timeout = write_timeout = None

    def __init__(self, clock):
        super().__init__(clock)
        self.bitrate = 125_000
        self.opened_at = set()  # each bit rate at which it was able to disturb the bus
        self._replies = b""

    @staticmethod
    def install(monkeypatch, devices):
        monkeypatch.setattr(serial, "serial_for_url", lambda url, **options: devices[int(url[-1])])
        return ["COM0", "COM1"]

    def fileno(self):
        raise OSError("as on Windows")

    def flush(self):
        pass

    def close(self):
        pass

    def read(self, size):
        while event := self.pop():
            if event.kind == "data":
                letter = "t" if not event.fd else "b" if event.switched else "d"
                length = can.util.len2dlc(len(event.data))
                self._replies += f"{letter}{event.frame_id:03X}{length:X}{event.data.hex().upper()}\r".encode()
        chunk, self._replies = self._replies[:size], self._replies[size:]
        return chunk

    def write(self, text):
        self.catch_up()
        for line in text.decode().split("\r")[:-1]:
            self._replies += self.obey(line)
            if self.on_bus and not self.silent:
                self.opened_at.add(self.bitrate)

    def obey(self, line):
        if line in ("O", "C"):
            self.on_bus = line == "O"
        elif line[:1] == "S" and int(line[1]) < len(self.RATES) and not self.on_bus:
            self.bitrate = self.RATES[int(line[1])]
        elif line[:1] in ("t", "d", "b"):
            self.dropped |= not self.transmit(
                int(line[1:4], 16), bytes.fromhex(line[5:]), line[0] != "t", line[0] == "b"
            )
        return b""


class Canable(Slcan):
    """The stock firmware of a CANable 1."""

    version = b"9fddea4 github.com/normaldotcom/canable-fw.git\r"

    def obey(self, line):
        if line[:1] == "M" and not self.on_bus:
            self.silent = line == "M1"
        replies = {"V": self.version, "E": b"CANable Error Register: %X" % (0x10 * self.dropped)}
        return replies.get(line) or super().obey(line)


class Canable2(Canable):
    version = b"16e7497 github.com/normaldotcom/canable2.git\r"
    RATES = (*Slcan.RATES[:7], 1_428_571, 1_000_000, 83_333)

    def obey(self, line):
        if line in ("Y2", "Y5") and not self.on_bus:
            self.data_bitrate = int(line[1]) * 1_000_000
        return super().obey(line)


class Lawicel(Slcan):
    RATES = (*Slcan.RATES[:7], 800_000, 1_000_000)
    knows_listen_only = True

    def obey(self, line):
        if line == "V":
            return b"V1013\r"
        if self.on_bus:
            known = line == "C" or line[:1] == "t"
        elif line == "O" or (line == "L" and self.knows_listen_only):
            known = self.on_bus = True
            self.silent = line == "L"
        elif line[:1] == "s":
            known, self.bitrate = True, btr_bitrate(*bytes.fromhex(line[1:]))
        else:
            known = line[:1] == "S" and line != "S9"
        if known:
            super().obey(line)
        return b"\a" if not known else b"z\r" if line[0] == "t" else b"\r"
