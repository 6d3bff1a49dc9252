from collections import Counter
from itertools import product

import pytest

from limphome.analysis.risk import RiskClass, asil, read_risk_graph, risk_graph
from limphome.errors import InputError
from tests.analysis.fmeda.support import write


def test_unintended_acceleration_in_a_convoy():
    assert risk_graph("S3 A1", "very low") == risk_graph("s3, a1, g2", "Very-Low") == RiskClass("4", "2")


def test_each_step_along_the_graph_is_one_class_and_so_is_each_probability():
    paths = ["S1", "S2 A1 G1", "S2 A1 G2", "S2 A2 G1", "S2 A2 G2", "S3 A1", "S3 A2", "S4"]
    sils = {0: "-", 1: "a", 2: "1", 3: "1", 4: "2", 5: "3", 6: "3", 7: "4", 8: "b"}
    for (at, path), (down, probability) in product(enumerate(paths, 1), enumerate(["high", "low", "very low"])):
        number = max(at - down, 0)
        end = risk_graph(path, probability)
        assert end.requirement_class == (str(number) if number else "-")
        assert end.sil == sils[number]


@pytest.mark.parametrize(
    ("path", "probability", "words"),
    [
        ("S2 A1", "low", "no end"),
        ("S5", "low", "unknown step"),
        ("S1 S4", "low", "two branches"),
        ("S1", "x", "probability"),
    ],
)
def test_a_bad_path_is_refused(path, probability, words):
    with pytest.raises(InputError, match=words):
        risk_graph(path, probability)


def test_a_graph_of_your_own(tmp_path):
    text = "Path,Probability,SIL\nCa,W3,a\nCb Fa,W3,2\n"
    assert risk_graph("Fa Cb", "w3", read_risk_graph(write(tmp_path, text))).sil == "2"
    with pytest.raises(InputError, match=r"row 4.*overlaps"):
        read_risk_graph(write(tmp_path, text + "Cb,W3,1\n"))


def test_the_asil_table():
    assert asil(3, 4, 3) == "D"
    assert [asil(3, exposure, 3) for exposure in range(5)] == ["QM", "A", "B", "C", "D"]
    assert asil(0, 4, 3) == asil(3, 4, 0) == "QM"
    counts = Counter(asil(*classes) for classes in product((1, 2, 3), (1, 2, 3, 4), (1, 2, 3)))
    assert counts == {"QM": 18, "A": 8, "B": 6, "C": 3, "D": 1}
    with pytest.raises(InputError, match="S4 is no class"):
        asil(4, 1, 1)
