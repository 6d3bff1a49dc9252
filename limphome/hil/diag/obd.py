"""OBD-II's modes for DTCs, modelled on SAE J1979 over CAN. Its codes have two bytes: no failure type."""

from limphome.hil.diag.uds import POSITIVE, Device
from limphome.monitor.memory import CONFIRMED, PENDING

_CLEAR = 0x04
_STATUS_BY_MODE = {0x03: CONFIRMED, 0x07: PENDING}
_MAX_CODES = 255


def is_obd(request: bytes) -> bool:
    return 0x01 <= request[0] <= 0x0A


def answer_obd(device: Device, request: bytes) -> bytes | None:
    """The response. A request that is malformed or not supported gets none."""
    mode = request[0]
    if len(request) != 1:
        return None
    if mode == _CLEAR:
        device.clear(None)
        return bytes([mode | POSITIVE])
    if mode not in _STATUS_BY_MODE:
        return None
    pairs = zip(device.memory.codes, device.memory.status, strict=True)
    codes = list(dict.fromkeys(code >> 8 for code, status in pairs if status & _STATUS_BY_MODE[mode]))[:_MAX_CODES]
    return bytes([mode | POSITIVE, len(codes)]) + b"".join(code.to_bytes(2) for code in codes)
