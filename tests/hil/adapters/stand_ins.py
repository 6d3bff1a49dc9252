"""Stand-ins for the vendors' libraries and for devices, under python-can's real driver classes.

They follow the libraries' headers and the firmware's source. None was compared with hardware.
Each class has an `install`, which makes `devices` the channels 0 and 1 and returns the names of these.
"""

# ruff: noqa: RUF012

import ctypes
import json
import struct
import subprocess
import sys
import time
from types import ModuleType, SimpleNamespace

import can.ctypesutil
import can.util
import serial

from tests.hil.adapters.device import Device, Event

ADAPTER_EPOCH_US = 77_000_000


def btr_bitrate(btr0, btr1):
    """Of an SJA1000 at 16 MHz."""
    return round(8e6 / ((btr0 & 0x3F) + 1) / (3 + (btr1 & 0x0F) + (btr1 >> 4 & 0x07)))


def succeeding(library, *names):
    for name in names:
        setattr(library, name, lambda *arguments: 0)
    return library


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


def linux_error_frame(event):
    """Its id and data, as in linux/can/error.h."""
    classes = {"error": 0x88, "passive": 0x04, "bus_off": 0x40}[event.kind]
    return 0x20000000 | classes, bytes([0, 0x20 * (event.kind == "passive"), 0, 0, 0, 0, 0, 0])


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
