import csv
import io

import openpyxl
import pytest

from limphome.analysis.fmeda import Element, load_fmeda
from limphome.errors import InputError
from tests.analysis.fmeda.support import write

TABLE = "Page,Part,Rate (FIT),Mode,Effect\n1,relay,50,welds,dangerous\n1,relay,5,opens,safe\n"
LONG = Element(lifetime_h=175_200)


def loaded(tmp_path, above="", below="", suffix=".csv"):
    text = f"{above}\n{TABLE}{below}\n"
    if suffix == ".csv":
        return load_fmeda(write(tmp_path, text))
    book = openpyxl.Workbook()
    for row in csv.reader(io.StringIO(text)):
        book.active.append([int(cell) if cell.isdigit() else cell or None for cell in row])
    book.save(tmp_path / "sheet.xlsx")
    return load_fmeda(tmp_path / "sheet.xlsx")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize(
    ("above", "element"),
    [
        ("Element type,A,Lifetime,20 years,HFT,1", Element("A", 1, 175_200)),
        ("Lifetime = 175200 h", LONG),
        ("Lifetime 175200 h", LONG),
        ("# Lifetime: 20 years", LONG),
        ("Lifetime is 20 years", LONG),
        ("Lifetime;20 years", LONG),
        ("Lifetime,20,years", LONG),
        ("Lifetime,years,20", LONG),
        ("Lifetime: 20,years", LONG),
        ("Lifetime [h]:,,175200", LONG),
        ("Operating hours,175200", LONG),
        ("Pump FMEDA,Lifetime,20 years", LONG),
        ('"Pump FMEDA, lifetime 20 years"', LONG),
        ("Type A; HFT 1; Lifetime 20 a", Element("A", 1, 175_200)),
        ("Type,Fault tolerance (HFT),Lifetime (h)\nA,1,175200", Element("A", 1, 175_200)),
        ("Author,Lifetime,Date\nKim,20 years,2026-01-05", LONG),
        ("Lifetime,20 years\nMission time,175200 h", LONG),
        ("Proof test interval,1 year,MTTR,24 h\nBeta,5 %", Element(proof_test_h=8760, mttr_h=24, beta=0.05)),
        ("T1 (months),6\nβ (%),2\nDemand mode,High demand", Element(proof_test_h=4380, beta=0.02, demand="high")),
        ("High demand", Element(demand="high")),
        ("Element type A", Element("A")),
        ("Lifetime,20 years\nRates for a lifetime of 20 years", LONG),
    ],
)
def test_a_setting_is_read_however_it_is_laid_out(tmp_path, above, element, suffix):
    fmeda = loaded(tmp_path, above, suffix=suffix)
    assert (fmeda.element, fmeda.warnings) == (element, ['These columns are not read: "Page".'])


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("below", ["\nLifetime,20 years", "Lifetime = 20 years", ",Type,B,Lifetime,20 years"])
def test_a_setting_below_the_table_is_read(tmp_path, below, suffix):
    fmeda = loaded(tmp_path, below=below, suffix=suffix)
    assert (fmeda.element, len(fmeda.rows)) == (LONG, 2)


def test_a_setting_beside_the_table_is_read(tmp_path):
    assert loaded(tmp_path, below="1,fuse,1,blows,safe,,Lifetime,20 years", suffix=".xlsx").element == LONG


@pytest.mark.parametrize(
    ("above", "words"),
    [
        ("Lifetme,20 years", 'call it "lifetime"'),
        ("Lifetme 175200 h", 'call it "lifetime"'),
        ("Lifetme = 175200", 'call it "lifetime"'),
        ("Lifetme,HFT\n20 years,1", 'call it "lifetime"'),
        ("Pump FMEDA (lifetime 20 years)", 'call it "lifetime"'),
        ("Assumed lifetime,20 years", 'call it "lifetime"'),
        ("Operating hours per year,400", 'call it "lifetime"'),
        ("Lifetime (km),300000", 'call it "lifetime"'),
        ("Fault tolerence,1", 'call it "fault tolerance"'),
        ("Lifetime,20 years\nService life,10 years", "has another value in row 1"),
        ("Lifetime", "has no value"),
        ("Lifetime:,,HFT,1", "has no value"),
        ("Type", "has no value"),
        ("Lifetime,long", "no number"),
        ("Lifetime: about 20 years", "no number"),
        ("Lifetime (h),175,200", "two values"),
        ("Lifetime (h),20,years", "two units"),
        ("Lifetime,175.200 h", "decimals or thousands"),
        ("Lifetime 175200", "has no unit"),
        ("Type,C", "must be A or B"),
        ("Beta,10", "neither a fraction"),
        ("Demand mode,sometimes", "must be low or high"),
        ("Proof test interval,0 h", "must be above 0"),
        ("Confidence,10 %", "the confidence must be"),
    ],
)
def test_a_setting_that_is_not_clear_is_refused(tmp_path, above, words):
    with pytest.raises(InputError, match=f"sheet.csv: row [12]: .*{words}"):
        loaded(tmp_path, above)


@pytest.mark.parametrize(
    "above",
    [
        "Lifeline pump: FMEDA",
        "Life support unit 2",
        "Beta version of the sheet",
        "FMEDA of a type B device rev. 3",
        "Author,Kim,Date,2026-01-05\nRevision: 3\nStatus,Beta",
        "Author,Date,Revision\nKim,2026-01-05,3",
        "The rates are taken from a handbook and hold for the whole lifetime.",
    ],
)
def test_titles_and_notes_open_in_silence(tmp_path, above):
    fmeda = loaded(tmp_path, above)
    assert (fmeda.element, fmeda.warnings[:-1]) == (Element(), [])


@pytest.mark.parametrize(
    ("above", "named"),
    [
        ("Ambient,85 °C", '"Ambient" is no setting'),
        ("Lebensdauer = 20 Jahre", '"Lebensdauer" is no setting'),
        ("Pump FMEDA,Architecture,1oo2", '"Architecture" is no setting'),
        ("Type,XC-200", '"Type" is no setting'),
        ("Proof test coverage,90 %", '"Proof test coverage" is no setting'),
        ("Note,We took the lifetime to be 20 years", "not as the lifetime"),
        ("A low-demand function", "not as the demand mode"),
    ],
)
def test_what_may_be_a_setting_is_named(tmp_path, above, named):
    fmeda = loaded(tmp_path, above)
    assert fmeda.element == Element()
    assert named in fmeda.warnings[0]


def test_the_sheets_confidence_is_used_unless_one_is_given(tmp_path):
    path = write(tmp_path, f"Confidence,0.99\n{TABLE}")
    assert (load_fmeda(path).confidence, load_fmeda(path, confidence=0.9).confidence) == (0.99, 0.9)
