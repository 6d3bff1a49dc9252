import math
import re
from pathlib import Path

import pytest

from limphome.validation.checks import CheckedFigure, binomial_range
from limphome.validation.systems import SYSTEMS


@pytest.mark.parametrize(("probability", "trials"), [(0.5, 20), (0.875, 400), (0.006, 900)])
def test_a_range_is_the_narrowest_that_keeps_each_tail_within_half_the_risk(probability, trials):
    risk = 1e-4
    chances = [math.comb(trials, k) * probability**k * (1 - probability) ** (trials - k) for k in range(trials + 1)]
    low, high = (round(end * trials) for end in binomial_range(probability, trials, risk))
    assert sum(chances[:low]) <= risk / 2 < sum(chances[: low + 1])
    assert sum(chances[high + 1 :]) <= risk / 2 < sum(chances[high:])


@pytest.mark.parametrize(
    ("expected", "allowed", "measured", "agrees"),
    [
        (0, None, 0, True),
        (0, None, 1e-12, False),
        (0, None, None, False),
        (1, None, 0.99999, False),
        (0.3, None, 0.1 + 0.2, True),
        (0.5, (0.4, 0.6), 0.4, True),
        (0.5, (0.4, 0.6), 0.399, False),
        (0.5, (0.4, 0.6), 0.601, False),
        (0.5, (0.4, 0.6), math.nan, False),
    ],
)
def test_a_figure_agrees_only_within_its_range(expected, allowed, measured, agrees):
    assert CheckedFigure("figure", "%", expected, measured, allowed).agrees is agrees


def test_the_docs_name_every_system():
    text = (Path(__file__).resolve().parents[2] / "docs" / "validation.md").read_text(encoding="utf-8")
    assert set(SYSTEMS) <= set(re.findall(r"`(\w+)`", text))
