from limphome.monitor.selftest import Feeder, RamTest, RomTest
from limphome.monitor.verdict import CORRUPT, FAILED, NOT_TESTED, PASSED, TIMEOUT
from tests.monitor.support import Random, no_allocation, raises

CHECK_VALUE = 0xCBF43926  # the catalogues' CRC-32 of "123456789"


class Ram:
    """Bytes in which `fault(cells, index, old)` runs after every write."""

    def __init__(self, size, fault):
        self.cells = bytearray(size)
        self.fault = fault

    def __len__(self):
        return len(self.cells)

    def __getitem__(self, index):
        return self.cells[index]

    def __setitem__(self, index, value):
        old = self.cells[index]
        self.cells[index] = value
        self.fault(self.cells, index, old)


def force(cells, index, bit, level):
    cells[index] = cells[index] & ~(1 << bit) | level << bit


def stuck(place, bit, level):
    return lambda cells, index, old: force(cells, place, bit, level)


def one_way(place, bit, level):
    def fault(cells, index, old):
        if index == place and old >> bit & 1 == level:
            force(cells, place, bit, level)

    return fault


def coupled(aggressor, edge, victim, bit, level):
    def fault(cells, index, old):
        if index == aggressor and old & 1 != edge and cells[index] & 1 == edge:
            force(cells, victim, bit, level)

    return fault


def bridged(place, source, target, when, level):
    def fault(cells, index, old):
        if cells[place] >> source & 1 == when:
            force(cells, place, target, level)

    return fault


def verdicts(test, count):
    return [test.check(0) for _ in range(count)]


def test_sound_ram_passes_after_one_pass_and_keeps_its_content():
    content = Random(1).bytes(33)
    for size, slices in ((1, 1), (16, 1), (17, 2), (32, 2), (33, 3)):
        region = content[:size]
        assert verdicts(RamTest(region), slices + 3) == [NOT_TESTED] * (slices - 1) + [PASSED] * 4
        assert region == content[:size]


def test_a_slice_touches_only_its_own_bytes():
    touched = set()
    test = RamTest(Ram(5, lambda cells, index, old: touched.add(index)), 2)
    for expected in ({0, 1}, {2, 3}, {4}, {0, 1}):
        touched.clear()
        test.check(0)
        assert touched == expected


def test_every_stuck_and_one_way_bit_is_found_in_its_slice():
    for kind in (stuck, one_way):
        for place in range(5):
            for bit in range(8):
                for level in (0, 1):
                    found = verdicts(RamTest(Ram(5, kind(place, bit, level)), 2), 4)
                    assert found == [NOT_TESTED] * (place // 2) + [CORRUPT] * (4 - place // 2), (place, bit, level)


def test_every_coupling_within_a_slice_is_found():
    for aggressor, victim in ((3, 4), (4, 3), (3, 5), (5, 3)):
        for case in range(32):
            ram = Ram(6, coupled(aggressor, case & 1, victim, case >> 2, case >> 1 & 1))
            assert verdicts(RamTest(ram, 3), 2) == [NOT_TESTED, CORRUPT], (aggressor, victim, case)


def test_every_bridge_within_a_byte_is_found():
    for source in range(8):
        for target in range(8):
            for case in range(4 if source != target else 0):
                ram = Ram(1, bridged(0, source, target, case & 1, case >> 1))
                assert RamTest(ram, 1).check(0) == CORRUPT, (source, target, case)


def test_a_fault_that_comes_later_is_found_and_stands_until_reset():
    ram = Ram(4, lambda cells, index, old: None)
    test = RamTest(ram, 2)
    assert verdicts(test, 2)[-1] == PASSED
    sound, ram.fault = ram.fault, stuck(3, 0, 0)
    assert verdicts(test, 2) == [PASSED, CORRUPT]
    ram.fault = sound
    assert verdicts(test, 3) == [CORRUPT] * 3
    test.reset()
    assert verdicts(test, 2) == [NOT_TESTED, PASSED]


def test_the_rom_passes_again_and_again_in_slices_of_any_size():
    for size in range(1, 11):
        slices = (8 + size) // size
        assert verdicts(RomTest(b"123456789", CHECK_VALUE, size), slices + 20) == (
            [NOT_TESTED] * (slices - 1) + [PASSED] * 21
        )
    assert verdicts(RomTest(bytes(64), 0x758D6336), 1) == [PASSED]
    assert verdicts(RomTest(bytes(65), 0), 2) == [NOT_TESTED, CORRUPT]


def test_any_flipped_bit_of_the_rom_or_of_the_expected_value_is_found():
    for bit in range(72):
        rom = bytearray(b"123456789")
        test = RomTest(memoryview(rom), CHECK_VALUE, 4)
        verdicts(test, 3)
        rom[bit // 8] ^= 1 << bit % 8
        assert verdicts(test, 4) == [PASSED, PASSED, CORRUPT, CORRUPT], bit
    for bit in range(32):
        assert RomTest(b"123456789", CHECK_VALUE ^ 1 << bit).check(0) == CORRUPT


def test_the_watchdog_is_fed_only_while_all_is_well():
    feeds = []
    feeder = Feeder(lambda: feeds.append(1))
    steps = ([NOT_TESTED], [PASSED], [], [PASSED, NOT_TESTED], [PASSED, PASSED], [PASSED, TIMEOUT], [PASSED, PASSED])
    assert [feeder.update(step) for step in steps] == [False, True, False, False, True, False, False]
    assert (len(feeds), feeder.failed) == (2, True)


def test_start_up_excuses_not_knowing_but_no_failure():
    feeder = Feeder(lambda: None, startup_calls=2)
    assert [feeder.update([NOT_TESTED]) for _ in range(4)] == [True, True, False, False]
    for verdict in (FAILED, None):
        assert not Feeder(lambda: None, startup_calls=2).update([verdict, NOT_TESTED])


def test_wrong_parameters_are_refused():
    with raises(ValueError, "size of the region"):
        RamTest(bytearray())
    with raises(ValueError, "slice_bytes"):
        RamTest(bytearray(1), 0)
    with raises(TypeError):
        RamTest(b"read only")
    RomTest(b"1", 0xFFFFFFFF)
    for expected in (-1, 1 << 32, 1.0):
        with raises(ValueError, "CRC-32"):
            RomTest(b"1", expected)
    with raises(ValueError, "feed"):
        Feeder(None)
    with raises(ValueError, "startup_calls"):
        Feeder(print, startup_calls=-1)


def test_nothing_allocates():
    tests = (
        RamTest(bytearray(9), 4),
        RomTest(b"123456789", CHECK_VALUE, 4),
        RamTest(Ram(9, lambda cells, index, old: force(cells, 8, 0, 1)), 4),
        RomTest(b"123456780", CHECK_VALUE, 4),
    )
    found = [0] * 4
    feeder = Feeder(lambda: None, startup_calls=5)
    feeds = 0
    with no_allocation():
        for now in range(7):
            for index in range(4):
                found[index] = tests[index].check(now)
            feeds += feeder.update(found)
    assert (found, feeds) == ([PASSED, PASSED, CORRUPT, CORRUPT], 2)
