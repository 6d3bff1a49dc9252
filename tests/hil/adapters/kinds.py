"""The adapters that the tests go through: each a stand-in, and keywords for its driver."""

import sys

import pytest

from tests.hil.adapters.stand_ins.gs_usb import GsUsb
from tests.hil.adapters.stand_ins.ixxat import Ixxat
from tests.hil.adapters.stand_ins.kvaser import Kvaser
from tests.hil.adapters.stand_ins.pcan import Pcan
from tests.hil.adapters.stand_ins.slcan import Canable2
from tests.hil.adapters.stand_ins.socketcan import SocketCan
from tests.hil.adapters.stand_ins.vector import Vector

FD_KEYWORD = "data_bitrate=2000000"
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux: python-can's SocketCAN driver")


def _each(kinds, *keywords):
    return [
        pytest.param((kind, *keywords), id=kind.__name__ + "-fd" * len(keywords), marks=[linux] * (kind is SocketCan))
        for kind in kinds
    ]


CLASSIC = _each([Pcan, Vector, Kvaser, Ixxat, GsUsb, SocketCan])
FD = _each([Pcan, Vector, Kvaser, Ixxat], FD_KEYWORD)
ALL_FD = FD + _each([SocketCan, Canable2], FD_KEYWORD)
