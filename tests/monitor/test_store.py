from limphome.monitor.crc import Crc
from limphome.monitor.memory import FaultMemory
from limphome.monitor.store import MAGIC, Store, decode, encode, read_saved
from limphome.monitor.ticks import TICK_MASK
from limphome.monitor.verdict import CORRUPT, HIGH, LOW, NOT_TESTED, PASSED
from tests.monitor.support import Random, raises

CODES = (0x212200, 0xC10087, 0xFFFFFF)


class Chip:
    """Storage whose power fails after `budget` more bytes. With `page`, a write first erases the pages it touches."""

    def __init__(self, data=b"", budget=None, page=None):
        self.data = bytearray(data)
        self.budget = budget
        self.page = page
        self.offsets = []

    def read(self):
        return self.data

    def write(self, offset, data):
        self.offsets.append(offset)
        end = offset + len(data)
        if self.page:
            for index in range(offset - offset % self.page, min(end + -end % self.page, len(self.data))):
                self.data[index] = 0xFF
        done = data[: self.budget]
        self.data.extend(b"\xff" * max(offset + len(done) - len(self.data), 0))
        self.data[offset : offset + len(done)] = done
        if done != data:
            raise OSError("power cut")


def blank(codes=CODES, **options):
    return FaultMemory(codes, snapshot_size=2, **options)


def used():
    memory = blank(priorities=[1, 2, 3], capacity=2, confirm_cycles=2, healing_cycles=4, aging_cycles=5)
    memory.failed(1, TICK_MASK, HIGH, [-(1 << 63), 0.25])
    memory.passed(1)
    memory.failed(1, 0, LOW)
    memory.failed(0, 7, LOW, [None, True])
    memory.failed(2, 8, LOW)
    memory.start_cycle()
    memory.passed(1)
    memory.end_cycle()
    return memory


def content(memory):
    entries = [
        (entry.event, entry.first_tick, entry.reason, entry.occurrences, entry.aging, list(entry.snapshot))
        for entry in memory.slots
        if entry.event is not None
    ]
    columns = [list(column) for column in (memory.status, memory.failed_cycles, memory.good_cycles)]
    return entries, columns, memory.overflow, memory.in_cycle


def saved(memory, **options):
    chip = Chip()
    Store(memory, chip, **options).save()
    return chip


def loaded(chip):
    memory = blank()
    Store(memory, chip).load()
    return content(memory)


def framed(body, serial=0, version=1):
    record = MAGIC + bytes([version]) + serial.to_bytes(4, "little") + len(body).to_bytes(4, "little") + body
    return record + Crc(32, 0x04C11DB7, 0xFFFFFFFF, True, 0xFFFFFFFF).compute(record).to_bytes(4, "little")


def test_everything_comes_back():
    memory = blank()
    memory.failed(2, 0, LOW)
    assert Store(memory, saved(used())).load() == PASSED
    assert content(memory) == content(used())
    assert content(memory)[0] == [(1, TICK_MASK, HIGH, 2, 1, [-(1 << 63), 0.25]), (0, 7, LOW, 1, 0, [None, 1])]
    assert loaded(saved(blank())) == content(blank())


def test_it_can_be_read_without_knowing_the_monitors():
    memory, note = read_saved(saved(used(), note=b"names" + framed(b"", 9)).data)
    assert (content(memory), note, memory.codes) == (content(used()), b"names" + framed(b"", 9), CODES)
    assert (list(memory.priorities), len(memory.slots)) == ([1, 2, 3], 2)
    assert (memory.confirm_cycles, memory.healing_cycles, memory.aging_cycles) == (2, 4, 5)
    assert saved(used()).data == framed(encode(used()))


def test_nan_and_infinity_come_back():
    memory = blank()
    memory.failed(0, 0, LOW, [float("nan"), float("-inf")])
    nan, infinity = decode(encode(memory))[0].entry(0).snapshot
    assert nan != nan and infinity == float("-inf")


def test_a_save_cut_at_any_byte_loads_as_the_old_memory_or_the_new():
    random = Random(3)
    for page in (None, 32):
        memory = blank(CODES[:2])
        before = b""
        for step in range(5):
            old = content(memory)
            # Copies grow and shrink, so that they land in front of, behind and across older ones.
            memory.clear()
            for event in range(random.below(3)):
                memory.failed(event, step, LOW, [random.below(1000)])
            memory.good_cycles[1] = 0 if memory.entry(1) else step + 1
            budget = 0
            while True:
                chip = Chip(before, budget, page)
                try:
                    Store(memory, chip, align=page or 1).save()
                    whole = True
                except OSError:
                    whole = False
                found = blank(CODES[:2])
                Store(found, chip).load()
                assert content(found) == content(memory) or (content(found) == old and not whole), (step, budget)
                if whole:
                    break
                budget += 1
            assert budget > 40
            before = chip.data


def test_a_second_cut_cannot_spoil_the_copy_that_the_first_left():
    chip = saved(used())
    for budget in (30, 45, 5):
        chip.budget = budget
        with raises(OSError, "power cut"):
            Store(blank(), chip).save()
        assert loaded(chip) == content(used())


def test_copies_take_turns_and_an_unchanged_memory_is_not_written():
    size = len(saved(blank()).data)
    for align, second in ((1, size), (size, size), (size - 1, 2 * size - 2), (256, 256)):
        memory = blank()
        chip = Chip()
        store = Store(memory, chip, align=align)
        for event in range(3):
            store.save()
            store.save()
            memory.passed(event)
        assert chip.offsets == [0, second, 0], align


def test_a_flipped_bit_gives_the_copy_before():
    chip = saved(used())
    size = len(chip.data)
    Store(blank(), chip).save()
    for index in range(size, len(chip.data)):
        damaged = Chip(chip.data)
        damaged.data[index] ^= 1 << index % 8
        assert loaded(damaged) == content(used()), index


def test_serial_numbers_wrap():
    old, new = encode(blank()), encode(used())
    for first, second in ((0xFFFFFFFF, 0), (0x7FFFFFFF, 0x80000000), (1, 0x80000000)):
        assert loaded(Chip(framed(old, first) + framed(new, second))) == content(used())
        assert loaded(Chip(framed(new, second) + framed(old, first))) == content(used())
    chip = Chip(framed(old, 0xFFFFFFFF))
    Store(used(), chip).save()
    assert chip.data == framed(old, 0xFFFFFFFF) + framed(new, 0)


def test_blank_storage_is_told_from_damaged_and_neither_changes_the_memory():
    cases = ((b"", NOT_TESTED), (b"\xff" * 9, NOT_TESTED), (bytes(9), NOT_TESTED), (b"text", CORRUPT))
    for data, verdict in cases + ((framed(b"no body"), CORRUPT), (saved(used()).data[:-1], CORRUPT)):
        memory = used()
        assert Store(memory, Chip(data)).load() == verdict
        assert content(memory) == content(used())
        with raises(ValueError, "damaged" if len(data) > 9 else "no saved fault memory"):
            read_saved(data)


def test_the_search_for_a_copy_is_bounded():
    assert loaded(Chip(MAGIC * 15 + saved(used()).data)) == content(used())
    assert Store(blank(), Chip(MAGIC * 16 + saved(used()).data)).load() == CORRUPT


def test_a_body_that_contradicts_itself_is_damaged():
    memory = blank()
    for event in (0, 1):
        memory.failed(event, 0, LOW)
    body = encode(memory)
    second_entry = len(body) - 10
    for index, value in ((8, 1), (second_entry, 0), (second_entry, 3), (len(body) - 1, 1), (1, 0)):
        with raises(ValueError, "damaged"):
            decode(body[:index] + bytes([value]) + body[index + 1 :])


def test_a_newer_version_is_neither_read_nor_overwritten():
    chip = Chip(framed(encode(used())) + framed(b"?", 1, version=2))
    for act in (Store(blank(), chip).load, Store(blank(), chip).save, lambda: read_saved(chip.data)):
        with raises(ValueError, "version 2 of its format, and this limphome reads up to 1"):
            act()
    assert chip.offsets == []


def test_events_are_matched_by_code():
    memory = blank([5, CODES[1]])
    Store(memory, saved(used())).load()
    assert content(memory)[:2] == ([(1,) + content(used())[0][0][1:]], [[0x50, used().status[1]], [0, 0], [0, 1]])

    twins = blank([7, 7, 7])
    twins.failed(0, 0, LOW)
    twins.passed(1)
    memory = blank([1, 7, 7])
    Store(memory, saved(twins)).load()
    assert (list(memory.status), memory.entry(1).reason) == ([0x50, 0xAF, 0], LOW)


def test_a_smaller_memory_takes_what_fits_and_no_snapshot_of_another_size():
    memory = FaultMemory(CODES, priorities=[2, 1, 1], capacity=1, snapshot_size=1)
    Store(memory, saved(used())).load()
    assert content(memory)[0] == [(1, TICK_MASK, HIGH, 2, 1, [None])]


def test_storage_that_drops_a_write_is_found_out():
    for chip in (Chip(), saved(blank())):
        chip.write = lambda offset, data: None
        with raises(OSError, "does not read back"):
            Store(used(), chip).save()


def test_a_wrong_alignment_is_refused():
    for align in (0, 1.0):
        with raises(ValueError, "align"):
            Store(blank(), Chip(), align=align)
