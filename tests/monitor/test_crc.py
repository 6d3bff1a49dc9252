from limphome.monitor.crc import Crc
from tests.monitor.slow_crc import slow_crc
from tests.monitor.support import Random, no_allocation, raises

# Parameters, and the CRC of "123456789" that catalogues list with them.
CATALOGUE = (
    ((3, 0x3, 0, False, 0x7), 0x4),
    ((5, 0x05, 0x1F, True, 0x1F), 0x19),
    ((8, 0x07), 0xF4),
    ((8, 0x1D, 0xFF, False, 0xFF), 0x4B),
    ((12, 0x80F, 0, False, 0, True), 0xDAF),
    ((15, 0x4599), 0x059E),
    ((16, 0x1021, 0xFFFF), 0x29B1),
    ((16, 0x8005, 0, True), 0xBB3D),
    ((24, 0x864CFB, 0xB704CE), 0x21CF02),
    ((32, 0x04C11DB7, 0xFFFFFFFF, True, 0xFFFFFFFF), 0xCBF43926),
    ((64, 0x42F0E1EBA9EA3693, 2**64 - 1, True, 2**64 - 1), 0x995DC9BBDF1939FA),
)


def test_catalogued_crcs_give_their_check_values():
    for parameters, check in CATALOGUE:
        assert Crc(*parameters).compute(b"123456789") == check, parameters


def test_any_parameters_agree_with_the_definition():
    random = Random(1)
    for width in (1, 2, 7, 8, 9, 16, 17, 24, 31, 32, 33, 63, 64):
        for reflected, reflected_out in ((False, None), (True, None), (False, True), (True, False)):
            poly, init, xorout = (int.from_bytes(random.bytes(8), "big") % 2**width for _ in range(3))
            parameters = (width, poly | 1, init, reflected, xorout, reflected_out)
            data = random.bytes(random.below(12))
            assert Crc(*parameters).compute(data) == slow_crc(data, *parameters), parameters


def test_data_may_come_in_pieces_and_start_forgets_them():
    for parameters, check in CATALOGUE:
        crc = Crc(*parameters)
        crc.update(b"1234")
        crc.update(b"..567..", 2, 5)
        crc.update(b".89", 1)
        assert crc.value() == check, parameters
        assert crc.compute(b"0123456789a", 1, 10) == check, parameters


def test_nothing_is_allocated_at_any_width():
    for parameters, check in CATALOGUE:
        crc = Crc(*parameters)
        with no_allocation():
            crc.start()
            crc.update(b"123456789")
            lowest = crc.byte(0)
        assert lowest == check % 256, parameters


def test_wrong_parameters_are_refused():
    for width in (0, 65, 8.0):
        with raises(ValueError, "from 1 to 64"):
            Crc(width, 1)
    for parameters in ((8, 0x11D), (8, 7, 256), (8, 7, 0, False, 256), (8, 7, -1), (8, 7.0)):
        with raises(ValueError, "fit in 8 bits"):
            Crc(*parameters)
    with raises(ValueError, "odd"):
        Crc(16, 0x8408)
