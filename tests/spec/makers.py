"""The makers' checksums written out plainly, apart from the product's tables. Each seals `data` in place."""

import binascii
from functools import reduce
from operator import xor

from tests.monitor.slow_crc import slow_crc


def id_sum(frame_id):
    return sum((frame_id & 0x1FFFFFFF).to_bytes(4))


def nibbles(data):
    return [int(digit, 16) for digit in data.hex()]


def toyota(frame_id, data):
    data[-1] = (id_sum(frame_id) + len(data) + sum(data[:-1])) % 256


def subaru(frame_id, data):
    data[0] = (id_sum(frame_id) + sum(data[1:])) % 256


def tesla(frame_id, data):
    data[6] = (id_sum(frame_id) + sum(data) - data[6]) % 256


def honda(frame_id, data):
    total = sum(nibbles((frame_id & 0x1FFFFFFF).to_bytes(4))) + sum(nibbles(data)[:-1])
    data[-1] = data[-1] & 0xF0 | (8 - total + (3 if frame_id > 0x7FF else 0)) % 16


def vw_pq(frame_id, data):
    data[0] = reduce(xor, data[1:])


def chrysler(frame_id, data):
    data[-1] = slow_crc(data[:-1], 8, 0x1D, 0xFF, xorout=0xFF)


def nissan(frame_id, data):
    data[-1] = slow_crc(data[:-1], 8, 0x85)


def hyundai_canfd(frame_id, data):
    crc = binascii.crc_hqx(data[2:] + frame_id.to_bytes(2, "little"), 0)
    data[:2] = (crc ^ {8: 0x5F29, 16: 0x041D, 24: 0x819D, 32: 0x9F5B}[len(data)]).to_bytes(2, "little")


def hyundai_wheels(frame_id, data):
    ones = sum(bin(byte & (0x3F if index % 2 else 0xFF)).count("1") for index, byte in enumerate(data))
    value = (ones ^ 9) % 16
    data[5] = data[5] & 0x3F | value % 4 << 6
    data[7] = data[7] & 0x3F | value // 4 << 6
