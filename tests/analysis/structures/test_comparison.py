import itertools
import math

import pytest

from limphome.analysis.structures import compare_structures


def by_name(*probabilities):
    return {each.name: each for each in compare_structures(*probabilities)}


def test_mttf_without_repair():
    ratios = [by_name(0.1)[name].mttf_ratio for name in ("1oo1", "1oo2", "1oo3", "2oo3")]
    assert ratios == pytest.approx([1, 3 / 2, 11 / 6, 5 / 6])


def test_small_probabilities_give_the_textbook_approximations():
    c, m, s = 1e-3, 1e-8, 1e-10
    figures = by_name(c, m, s)
    for name, count, down in (("1oo2", 2, c**2), ("1oo3", 3, c**3), ("2oo3", 3, 3 * c**2)):
        assert figures[name].undetected == pytest.approx(c * m + s, rel=2e-3, abs=0)
        assert figures[name].any_failure == pytest.approx(count * c + m + s, rel=2e-3)
        assert figures[name].unavailable == pytest.approx(down + c * m + s, rel=2e-3, abs=0)
    assert figures["1oo1"].undetected == pytest.approx(c)


def test_large_probabilities_match_a_count_of_all_cases():
    chances = (0.3, 0.3, 0.3, 0.2, 0.1)
    any_failure = unavailable = undetected = 0
    for failed in itertools.product((False, True), repeat=5):
        chance = math.prod(p if is_failed else 1 - p for p, is_failed in zip(chances, failed, strict=True))
        *channels, monitor, switch = failed
        unnoticed = (channels[0] and monitor) or switch
        any_failure += chance * any(failed)
        undetected += chance * unnoticed
        unavailable += chance * (sum(channels) >= 2 or unnoticed)
    voted = by_name(0.3, 0.2, 0.1)["2oo3"]
    assert (voted.any_failure, voted.unavailable, voted.undetected) == pytest.approx(
        (any_failure, unavailable, undetected)
    )
