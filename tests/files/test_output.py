import os

import pytest

from limphome.errors import InputError, SetupError
from limphome.files.output import refuse_existing, replacing, write_file


def test_a_file_is_replaced_only_when_asked(tmp_path):
    path = tmp_path / "new" / "a.txt"
    write_file(path, "mine", overwrite=False)
    with pytest.raises(InputError, match="--force"):
        write_file(path, "theirs", overwrite=False)
    assert path.read_text() == "mine"
    write_file(path, b"theirs", overwrite=True)
    assert path.read_text() == "theirs"


def test_a_path_through_a_file_is_refused_before_any_work(tmp_path):
    (tmp_path / "drive.log").touch()
    with pytest.raises(InputError, match="is a file, not a folder"):
        refuse_existing(tmp_path / "drive.log" / "x", overwrite=True)


def test_a_name_that_is_too_long_gets_a_message(tmp_path):
    with pytest.raises((InputError, SetupError), match="cannot be written"):
        write_file(tmp_path / ("x" * 300), "text", overwrite=False)


@pytest.mark.parametrize(("trouble", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, SetupError)])
def test_a_write_that_breaks_off_leaves_the_old_file_and_nothing_else(tmp_path, trouble, raised):
    path = tmp_path / "a.txt"
    path.write_text("mine")
    with pytest.raises(raised), replacing(path, overwrite=True) as scratch:
        scratch.write_text("half")
        raise trouble
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("a.txt", "mine")]


@pytest.mark.skipif(os.name != "nt", reason="needs Windows, which alone cannot replace a file that is open")
def test_a_file_that_is_open_elsewhere_is_kept_and_the_cause_is_named(tmp_path):
    path = tmp_path / "fmeda.xlsx"
    path.write_text("mine")
    with path.open(), pytest.raises(SetupError, match=r"fmeda.xlsx: cannot be written: .* has it open"):
        write_file(path, "theirs", overwrite=True)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("fmeda.xlsx", "mine")]
