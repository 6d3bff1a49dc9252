import pytest

from limphome.analysis.fmeda import Element, load_fmeda
from limphome.errors import InputError
from tests.analysis.fmeda.support import CAPACITORS, MIXED, write

HEADER = "Part,Rate (FIT),Mode,Share (%),Effect,Coverage (%)\n"


def rates(tmp_path, text, **options):
    return [row.row.rate_fit for row in load_fmeda(write(tmp_path, text), **options).rows]


def test_the_papers_table(tmp_path):
    fmeda = load_fmeda(write(tmp_path, CAPACITORS))
    assert (round(fmeda.verdict.sff * 100, 2), round(fmeda.verdict.dc * 100, 2)) == (98.68, 97.32)
    dangerous = [row.claimed for row in fmeda.rows if row.row.effect == "dangerous"]
    per_1e6_h = [(round(each.detected_fit / 1e3, 5), round(each.undetected_fit / 1e3, 5)) for each in dangerous]
    assert per_1e6_h == [(0.06004, 0), (0.00523, 0), (0.00589, 0.00196)]
    safe = [round(row.claimed.safe_fit / 1e3, 5) for row in fmeda.rows if row.row.effect == "safe"]
    assert safe == pytest.approx([0.00667, 0.03174, 0.00353, 0.01854, 0.00206, 0.00523, 0.00628 + 0.00157])
    undetected = 0.00667 + 0.03174 + 0.00353 + 0.00206 + 0.00523 + 0.00157 + 0.00196
    assert fmeda.sff_if_half_safe == pytest.approx(1 - undetected / 2 / 0.148742, abs=1e-4)


def test_a_column_that_classifies_goes_before_one_that_describes_the_effect(tmp_path):
    text = "Part,FIT,Mode,Effect,Safe / dangerous\nRelay,5,welds,The motor runs on,D\n"
    assert load_fmeda(write(tmp_path, text)).rows[0].row.effect == "dangerous"


def test_shares_under_an_unknown_header_do_not_pass_as_equal(tmp_path):
    text = "Part,FIT,Mode,Anteil (%),Effect\nRelay,50,welds,90,dangerous\nRelay,50,opens,10,safe\n"
    with pytest.raises(InputError, match=r'if "Anteil \(%\)" is that, rename it'):
        load_fmeda(write(tmp_path, text))
    assert rates(tmp_path, text.replace("50,opens", "5,opens")) == [50, 5]


def test_the_element_comes_from_above_the_header_unless_it_is_given(tmp_path):
    path = write(tmp_path, MIXED)
    assert load_fmeda(path).element == Element("A", 1, 8000)
    assert load_fmeda(path, element_type="B", fault_tolerance=0).element == Element("B", 0, 8000)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Rate", "50 FIT"),
        ("λ [1/h]", "5e-8"),
        ("Failure rate in FPMH", "0.05"),
        ("rate_fit", "50"),
        ("FIT", "50"),
        ("Rate (10^-9/h)", "50"),
        ("Rate (failures per million hours)", "0.05"),
        ("Rate (FIT)", "5×10⁻⁸ /h"),
    ],
)
def test_units_of_a_rate(tmp_path, header, cell):
    assert rates(tmp_path, f"Part,{header},Mode,Effect\nR1,{cell},open,safe\n") == [pytest.approx(50)]


def test_a_unit_can_be_given_for_the_whole_sheet(tmp_path):
    assert rates(tmp_path, "Part,Rate,Mode,Effect\nR1,2,open,safe\n", rate_unit="FPMH") == [2000]


def test_sorted_rows_headings_and_totals(tmp_path):
    text = HEADER + "Inputs\nR1,10,open,70,safe\nC1,4,short,100,dangerous\nR1,,drift,30,safe\nTotal,14\n"
    assert rates(tmp_path, text) == pytest.approx([7, 4, 3])


def test_rounded_shares_lose_no_rate(tmp_path):
    assert sum(rates(tmp_path, HEADER + "R1,9,a,33.3,safe\n,,b,33.3,safe\n,,c,33.3,safe\n")) == pytest.approx(9)


def test_a_misspelt_column_is_not_passed_over_in_silence(tmp_path):
    fmeda = load_fmeda(write(tmp_path, "Part,FIT,Mode,Effect,Quantiti\nR1,1,open,dangerous,50\n"))
    assert fmeda.warnings == ['These columns are not read: "Quantiti".']


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "R1,10,open,70,safe\n,,drift,20,safe\n", r'row 2.*shares of "R1" add up to 90 %.*\(row 2, 3\)'),
        (HEADER + "R1,7,open,70,safe\nR1,3,drift,30,safe\n", "other rows give another rate"),
        ("Part,Rate,Mode,Effect\nR1,10,open,safe\n", 'row 2, column "Rate": the rate 10 has no unit'),
        ("Part,Rate,Mode,Effect\nR1,10 kg,open,safe\n", "row 2.*no unit of a failure rate"),
        ("Part,FIT,Mode,Effect\nR1,10,open,safe\n,,short,safe\n", "row 3.*the rate is missing"),
        (HEADER + "R1,-1,open,100,safe\n", "row 2.*a rate must be from 0"),
        (HEADER + "R1,nan,open,100,safe\n", "row 2.*no number"),
        (HEADER + "R1,10,open,100,dangerous,101\n", r'row 2, column "Coverage \(%\)": 101 is not between'),
        (HEADER + "R1,10,open,100,dangerus\n", 'row 2.*the nearest is "dangerous"'),
        (HEADER + "R1,10,open,100,\n", "row 2.*write the classification"),
        (HEADER + "R1,10,open,,safe\n", "row 2.*the share is missing"),
        (HEADER + "R1,10,open,100,safe\nR2,5\n", "row 3.*the mode is missing"),
        (HEADER + ",10,open,100,safe\n", "row 2.*the part is missing"),
        (HEADER + "R1,0,open,100,safe\n", "no failure mode with a rate above 0"),
        ("Lifetime,8000\n" + HEADER + "R1,1,open,100,safe\n", "row 1: the lifetime 8000 has no unit"),
        ("HFT,3\n" + HEADER + "R1,1,open,100,safe\n", "row 1: the fault tolerance must be"),
    ],
)
def test_a_bad_sheet_is_refused_with_its_row(tmp_path, text, words):
    with pytest.raises(InputError, match=f"sheet.csv: .*{words}"):
        load_fmeda(write(tmp_path, text))
