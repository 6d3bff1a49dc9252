import csv
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.errors import InputError
from limphome.files.numerals import Numerals
from limphome.files.tables import Column, read_table, write_csv

COLUMNS = (
    Column("part", ("component",), required=True),
    Column("rate", required=True, numeric=True),
    Column("share", numeric=True),
)
CLEAN = "Part,Rate (FIT),Share\nRésistance,1234.5,0.9\nC1,0.25,0.1\n"
EXPECTED = [("Résistance", (1234.5, "fit"), 0.9), ("C1", (0.25, "fit"), 0.1)]


def read(path, **options):
    rows = read_table(path, COLUMNS, **options).rows
    return [(row.text("part"), row.quantity("rate"), row.fraction("share")) for row in rows]


@pytest.fixture
def read_saved(tmp_path):
    def run(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path)

    return run


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def repacked(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["xl/worksheets/sheet1.xml"] = change(members["xl/worksheets/sheet1.xml"])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN + "Total,1234.75,1\n",
        "Part,Rate,Share\n,[FIT],%\nRésistance,1234.5,90\nC1,0.25,10\n",
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n,,,\n\n"),
        'My FMEDA; "draft"\nPart,of a larger one\n\n' + CLEAN + "# checked\n",
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        'SHARE %;  COMPONENT ;rate_fit;Note\n90;"Résistance";1.234,5;"two\nlines"\n10;C1;,25\n',
        'part,Rate [FIT],share\nRésistance,"1,234.50",90 %\nC1,2.5E-1,10%',
        "Part,Rate in FIT,Share\nRésistance,1\u202f234.5,90\nPart,Rate in FIT,Share\nC1,0.25,10\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read_saved, content):
    assert read_saved(content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no header row with the columns part, rate"),
        ("Part,Rate\n", "a header but no rows"),
        ("Part,Rat\nR1,1\n", 'row 1: the header has no column "rate"'),
        ("Part,Rate (FIT),Rate (1/h)\nR1,1,1\n", "two columns give"),
        ("Part,Rate\nR1,1,5\n", "row 2: has more cells than the header"),
        ("Part,Rate,Share\nR1,1,\nR2,1,5,\n", "row 3: has more cells than the header"),
        ('Part,Rate\nR1,1\n"R2,2\nR3,3\n', "row 3: a quote is opened and never closed"),
        ('Part,Rate\nR1,"1,234"\n', 'row 2, column "Rate": the comma in "1,234" may mark decimals or thousands'),
        ("Part;Rate\nR1;1.234\nR2;0,5\n", "the point in .* may mark decimals or thousands"),
        ("Part,Rate\nR1,1.2.3\n", "is no number"),
        ("Part,Rate\nR1,1e999\n", "too large"),
        ("Part,Rate,Share\nR1,1,0.9\nR2,1,1.5\n", "mixes fractions and percentages"),
        ("Part,Rate,Share\nR1,1,90%\nR2,1,1\n", "mixes fractions and percentages"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old .xls"),
        (b"PK\x03\x04 and no more", "no readable xlsx"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read_saved, content, words):
    with pytest.raises(InputError, match=words):
        read_saved(content)


def test_a_part_may_be_called_total(read_saved):
    assert len(read_saved(CLEAN + "Total,7,0.5\n")) == 3


def test_other_numbers_settle_an_ambiguous_one(read_saved):
    assert read_saved("Part;Rate\nR1;1,234\nR2;0,5\n")[0][1] == (1.234, "")
    assert read_saved("Part;Rate\nR1;1.234\nR2;2.000,5\n")[0][1] == (1234, "")


def test_a_workbook(tmp_path):
    rows = [
        ["Title"],
        [],
        [None, "Part", "Rate (FIT)", "Share"],
        [None, "Résistance", 1234.5, 0.9],
        [None, "C1", "0,25", 0.1],
    ]
    path = workbook(tmp_path, Cover=[["Part list"]], Data=rows)
    book = openpyxl.load_workbook(path)
    book["Data"]["D4"].number_format = book["Data"]["D5"].number_format = "0%"
    book["Data"]["D3"] = "Share (%)"
    book.save(path)
    assert read(path) == EXPECTED


def test_two_sheets_with_such_a_table_need_a_choice(tmp_path):
    path = workbook(tmp_path, Old=[["Part", "Rate"], ["a", 1]], New=[["Part", "Rate"], ["b", 1.234]])
    with pytest.raises(InputError, match='"Old", "New" each hold such a table'):
        read(path)
    assert read(path, sheet="new") == [("b", (1.234, ""), None)]


@pytest.mark.parametrize(("cell", "words"), [("=1/2", "never computed"), ("#DIV/0!", "the error #DIV/0!")])
def test_a_cell_with_no_value_is_not_taken_for_an_empty_one(tmp_path, cell, words):
    with pytest.raises(InputError, match=f'sheet "S", row 2, column "Share": .*{words}'):
        read(workbook(tmp_path, S=[["Part", "Rate", "Share"], ["a", 1, cell]]))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda xml: xml + b" " * (65 << 20), "expands to more than"),
        (lambda xml: xml.replace(b"</row>", b"<c/>" * 2_000_000 + b"</row>"), "more cells"),
        (lambda xml: xml.replace(b"</row>", b"<c/>" * 400_000 + b"</row>"), "columns"),
        (lambda xml: xml.replace(b"</sheetData>", b"<row></row>" * 300_000 + b"</sheetData>"), "rows"),
        (lambda xml: xml.replace(b'<row r="2"', b'<row r="999999999999"'), "rows"),
        (lambda xml: xml.replace(b"</sheetData>", b'<row><c r="XFD3"/></row>' * 200 + b"</sheetData>"), "more cells"),
        (lambda xml: b'<!DOCTYPE x [<!ENTITY a "b">]>' + xml, "entities"),
        (lambda xml: xml[:-150], "no readable xlsx"),
    ],
)
def test_a_workbook_past_a_limit_is_refused(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        read(repacked(workbook(tmp_path, S=[["Part", "Rate"], ["a", 1]]), change))


@pytest.mark.parametrize(
    ("row", "times", "words"),
    [
        ("a,1\n", 100_001, "100,000 rows"),
        ("a", 200_000, "longer than"),
        ("a,", 300, "256 columns"),
        ("a", 17 << 20, "16 MiB"),
    ],
)
def test_a_csv_past_a_limit_is_refused(read_saved, row, times, words):
    with pytest.raises(InputError, match=words):
        read_saved("Part,Rate\n" + row * times)


def test_text_is_written_so_that_no_spreadsheet_runs_it_and_reads_back(tmp_path):
    names = ["=1+1", "+1", "-x", "@a", "'=b", "it's", '"q"', "a\nb", "<script>", "电"]
    write_csv(tmp_path / "out.csv", ["Part", "Rate"], [(name, -1.5) for name in names], overwrite=False)
    assert read(tmp_path / "out.csv") == [(name, (-1.5, ""), None) for name in names]
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        assert not any(row[0][0] in "=+-@" for row in csv.reader(file))
    write_csv(tmp_path / "cells.csv", ["a"], [[-1], [None]], overwrite=False)
    assert (tmp_path / "cells.csv").read_text("ascii").split() == ["a", "-1", '""']


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_reads_back(value):
    assert Numerals().read(repr(value)) == (value, "")
    assert Numerals(frozenset(",")).read(repr(value).replace(".", ",")) == (value, "")


@pytest.mark.fuzz
@given(st.text(alphabet="019.,;\t\n\"' %eE-+x^⁻²#=٣", max_size=40))
def test_any_rows_give_values_or_a_message(read_saved, rows):
    try:
        table = read_saved("Part,Rate,Share\na," + rows)
    except InputError as error:
        assert error.path.name == "table.csv"
    else:
        assert all(share is None or 0 <= share <= 1 for _, _, share in table)
