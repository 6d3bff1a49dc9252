import pytest

from limphome.analysis.risk import read_fmea
from limphome.errors import InputError
from tests.analysis.fmeda.support import write
from tests.analysis.risk.support import HOSPITAL_FMEA


def test_the_hospitals_top_three(tmp_path):
    rows = read_fmea(write(tmp_path, HOSPITAL_FMEA))
    assert [(row.name, row.risk_priority) for row in rows[:3]] == [
        ("controller: choice output open", 500),
        ("switch: sticks", 300),
        ("diesel: does not start", 210),
    ]


def test_criticality_numbers(tmp_path):
    text = (
        "Part,Mode,S,O,D,Rate (FIT),Share,Beta\nvalve,open,9,2,2,1000,30%,0.5\n,shut,4,2,2,,70%,\npump,stops,1,1,1,,,\n"
    )
    numbers = [row.criticality_number(1e4) for row in read_fmea(write(tmp_path, text))]
    assert numbers == [pytest.approx(1.5e-3), pytest.approx(7e-3), None]


@pytest.mark.parametrize(("cell", "words"), [("11", "from 1 to 10"), ("2.5", "whole"), ("", "is missing")])
def test_a_bad_rating_is_named(tmp_path, cell, words):
    with pytest.raises(InputError, match=f'row 2, column "P": .*{words}'):
        read_fmea(write(tmp_path, f"Mode,C,P,D\nleak,1,{cell},1\n"))
