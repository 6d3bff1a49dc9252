"""The saved fault memory in files, between ports, and under fuzzing."""

import os
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.monitor.filestorage import FileStorage
from limphome.monitor.selftest import RomTest
from limphome.monitor.store import Store, encode, read_saved
from limphome.monitor.verdict import CORRUPT, NOT_TESTED, PASSED
from tests.micropython.ports import PORTS, ROOT, run_code
from tests.monitor.test_store import Chip, blank, content, framed, used

SAMPLE = ROOT / "tests" / "formats" / "v1" / "fault_memory.bin"


def test_the_sample_of_version_1_opens():
    memory, note = read_saved(SAMPLE.read_bytes())
    assert (content(memory), note) == (content(used()), b"a note")


def test_the_checksum_is_zlibs():
    record = framed(encode(used()))
    assert record[-4:] == zlib.crc32(record[:-4]).to_bytes(4, "little")


@given(st.binary(min_size=1), st.integers(1, 9))
def test_the_rom_test_agrees_with_zlib(rom, slice_bytes):
    test = RomTest(rom, zlib.crc32(rom), slice_bytes)
    assert [test.check(0) for _ in rom][-1] == PASSED


def test_a_file_holds_both_copies_and_is_synced(tmp_path):
    synced = []
    path = tmp_path / "faults.bin"
    storage = FileStorage(path, lambda descriptor: synced.append(os.fstat(descriptor).st_size))
    assert Store(blank(), storage).load() == NOT_TESTED and not path.exists()
    chip = Chip()
    sizes = []
    for memory in (used(), blank(), used()):
        Store(memory, storage).save()
        Store(memory, chip).save()
        sizes.append(len(chip.data))
    assert (path.read_bytes(), synced) == (chip.data, sizes)


def test_a_file_that_cannot_be_read_is_not_taken_for_blank(tmp_path):
    with pytest.raises(OSError):
        FileStorage(tmp_path).read()


@pytest.mark.parametrize("port", PORTS)
def test_a_port_writes_the_same_file_as_the_host(port, tmp_path):
    name = str(tmp_path / "board.bin") if port == "unix" else "/board.bin"
    code = f"""
from limphome.monitor.filestorage import FileStorage
from tests.monitor.test_store import Store, blank, used
for memory in (blank(), used()):
    Store(memory, FileStorage({name!r})).save()
print(FileStorage({name!r}).read().hex())
"""
    storage = FileStorage(tmp_path / "host.bin")
    for memory in (blank(), used()):
        Store(memory, storage).save()
    assert run_code(port, code).stdout.strip() == storage.read().hex()


@st.composite
def bodies(draw):
    body = bytearray(encode(used()))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(body)))
        body[start : start + draw(st.integers(0, 2))] = draw(st.binary(max_size=2))
    return bytes(body)


@pytest.mark.fuzz
@given(bodies().map(framed) | st.binary().map(framed) | st.binary(min_size=1).map(lambda data: b"\x89LHM" + data))
def test_any_file_is_read_or_refused_and_can_be_saved_over(data):
    chip = Chip(data)
    verdict = Store(blank(), chip).load()
    try:
        read_saved(data)
    except ValueError as error:
        assert (str(error), verdict) == ("the saved fault memory is damaged", CORRUPT)
    else:
        assert verdict == PASSED
    Store(used(), chip).save()
    assert content(read_saved(chip.data)[0]) == content(used())
