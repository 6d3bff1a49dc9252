import tracemalloc
from pathlib import Path

import pytest

from limphome.errors import InputError
from limphome.files.text import MIB, read_bytes, read_text
from limphome.files.tomlfile import TomlFile
from limphome.files.units import format_duration, parse_duration_us, parse_rate_fit, parse_share


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "a").write_bytes(f"Kühlmittel{line_end}90 °C, 5 €{line_end}".encode(encoding))
    assert read_text(tmp_path / "a", limit_bytes=1000) == "Kühlmittel\n90 °C, 5 €\n"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"one\ntwo\0three four five", "line 2: holds a zero byte"),
        (b"x" * 101, "larger than"),
        ("\n发动机".encode("gbk"), "line 2.*save the file as UTF-8"),
        (b"\xff\xfea", "byte 2"),
    ],
)
def test_what_is_no_text_or_too_large_is_refused(tmp_path, content, words):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read_text(tmp_path / "a", limit_bytes=100)


def test_a_high_limit_costs_no_memory(tmp_path):
    (tmp_path / "small").write_bytes(b"abc")
    with (tmp_path / "large").open("wb") as file:
        file.truncate(64 * MIB + 1)
    tracemalloc.start()
    try:
        assert read_bytes(tmp_path / "small", limit_bytes=64 * MIB) == b"abc"
        with pytest.raises(InputError, match="limit of 64 MiB"):
            read_bytes(tmp_path / "large", limit_bytes=64 * MIB)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 4 * MIB


def test_a_file_of_just_the_limit_is_read_whole(tmp_path):
    content = bytes(range(251)) * 10_000
    (tmp_path / "a").write_bytes(content)
    assert read_bytes(tmp_path / "a", limit_bytes=len(content)) == content


@pytest.mark.skipif(not Path("/dev/zero").exists(), reason="needs POSIX: /dev/zero")
def test_an_endless_file_that_states_no_size_is_refused():
    with pytest.raises(InputError, match="limit of 2 MiB"):
        read_bytes(Path("/dev/zero"), limit_bytes=2 * MIB)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path, words in ((tmp_path / "absent", "absent: no such file"), (tmp_path, "is a folder")):
        with pytest.raises(InputError, match=words):
            read_text(path, limit_bytes=100)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\nmax = 7,5", "line 2.*decimal point"),
        ("timeout = 100 ms", "needs quotes"),
        ("name = “a”", "straight quotes"),
        ('dbc = "C:\\Users\\x.dbc"', "Windows path"),
        ("a = " + "[" * 100_000, "nested too deeply"),
        ("a" + ".a" * 100_000 + " = 1", "more than 32 parts"),
        ("a = " + "9" * 100_000, "no valid TOML"),
    ],
    ids=range(7),
)
def test_broken_toml_gets_its_cause(text, words):
    with pytest.raises(InputError, match=words):
        TomlFile.parse(text, Path("a.toml"))


@pytest.mark.parametrize(
    ("text", "duration_us"),
    [("100 ms", 10**5), ("1,5s", 1_500_000), (" 2 MIN ", 120 * 10**6), ("1e2 µs", 100), (".5 h", 18 * 10**8)],
)
def test_durations(text, duration_us):
    assert parse_duration_us(text) == parse_duration_us(format_duration(duration_us)) == duration_us


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (100, "no unit"),
        ("1 day", "unknown unit"),
        ("1,000 ms", "thousands"),
        ("0.1 us", "finer"),
        ("-1 s", "no duration"),
    ],
)
def test_bad_durations(value, words):
    with pytest.raises(ValueError, match=words):
        parse_duration_us(value)


def test_rates_and_shares():
    assert [parse_rate_fit(text) for text in ("50 FIT", "5e-8 /h", "0.05 FPMH", "0.000438 /year")] == pytest.approx(
        [50] * 4
    )
    assert [parse_share(value) for value in (0.9, "90 %", "99,9%")] == [0.9, 0.9, 0.999]


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "a").write_bytes("Kühlöl ".encode() + b"\xb0C")
    assert read_text(tmp_path / "a", limit_bytes=100) == "Kühlöl °C"


def test_an_error_in_a_list_of_inline_tables_gets_the_entrys_line():
    source = TomlFile.parse('gate = [\n  { name = "a" },\n  # next\n  { name = "b" },\n]', Path("a.toml"))
    assert str(source.error("wrong", "gate", 1, "name")) == 'a.toml: line 4, gate "b", name: wrong'
