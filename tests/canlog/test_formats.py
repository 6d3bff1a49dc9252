"""The registry of formats."""

import subprocess
import sys

import pytest

from limphome.canlog.formats import formats
from limphome.errors import InputError
from tests.dbc.support import CANDUMP


def test_each_format_is_told_in_one_way():
    assert all((each.signature is None) != (each.recognises is None) for each in formats())


def test_a_file_in_no_format_is_told_of_them_all(log):
    with pytest.raises(InputError, match=r"is none of candump, ASC, .*, or a table whose header") as caught:
        list(log("Dear reader,\n"))
    assert all(each.name in str(caught.value) for each in formats())


def test_the_first_line_that_is_recognised_decides(log):
    recording = log("base hex\n0.1 1 1A Rx d 1 07\n(0.200000) can0 01A#08\n")
    assert (list(recording), recording.skipped) == ([(100_000, "0", 0x1A, b"\x07")], 1)


def test_telling_the_format_imports_no_library_of_another(log):
    code = "import sys; from limphome.dbc import Recording; assert list(Recording(sys.argv[1])); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, log(CANDUMP).path], capture_output=True, text=True, check=True)
    assert set(done.stdout.split()).isdisjoint({"can", "asammdf", "numpy", "sqlite3", "csv"})
