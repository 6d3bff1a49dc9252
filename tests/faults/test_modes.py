import math
from collections import Counter
from random import Random

import pytest
from pydantic import ValidationError
from scipy import stats

from limphome.faults import Fault
from limphome.faults.modes import FailureMode


def mode(**keys):
    return FailureMode.model_validate({"name": "m", "kind": "offset", "target": "x", "rate": "1 FIT", **keys})


def draws(count=3000, **keys):
    rng, drawn_from = Random(1), mode(**keys)
    return [drawn_from.draw(rng, 5) for _ in range(count)]


def test_sizes_follow_their_distribution():
    assert stats.kstest([fault.size for fault in draws(size=[2, 6])], stats.uniform(2, 4).cdf).pvalue > 0.01
    logs = [math.log10(fault.size) for fault in draws(size={"log": [0.01, 10]})]
    assert stats.kstest(logs, stats.uniform(-2, 3).cdf).pvalue > 0.01
    counts = Counter(fault.size for fault in draws(size={"choice": [1, 4]}, either_sign=True))
    assert set(counts) == {-4, -1, 1, 4}
    assert stats.chisquare(list(counts.values())).pvalue > 0.01


def test_persistence_follows_its_shares():
    shares = {"permanent": 2, "transient": 1, "intermittent": 1}
    counts = Counter(fault.persistence for fault in draws(persistence=shares, duration="10 ms", period="1 s"))
    assert stats.chisquare([counts[name] for name in shares], [1500, 750, 750]).pvalue > 0.01


def test_the_extremes_hold_every_end_and_sign():
    faults = mode(size=[1, 3], either_sign=True, options={"a": {"choice": [7, 8]}}).extremes()
    assert {fault.size for fault in faults} == {1, 3, -1, -3}
    assert {fault.options["a"] for fault in faults} == {7, 8}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"size": [3, 1]}, "above the high end"),
        ({"size": [1, 2, 3]}, "a range is"),
        ({"size": {"log": [0, 1]}}, "above 0"),
        ({"size": {"normal": [0, 1]}}, "unknown distribution"),
        ({"size": [1, "2 s"]}, "mixes times"),
        ({"duration": 5}, "no unit"),
        ({"period": "1 s"}, "needs a duration"),
        ({"duration": ["1 s", "2 s"], "period": "2 s"}, "never pauses"),
        ({"either_sign": True}, "needs a size"),
        ({"target": ["x", "x"]}, "twice"),
        ({"rate": 5}, "no unit"),
    ],
)
def test_an_unsound_mode_is_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        mode(**keys)


def test_activations_of_an_intermittent_fault():
    fault = Fault("loss", "M", onset_us=10, duration_us=2, period_us=5)
    assert [fault.burst(time_us) for time_us in range(9, 18)] == [None, 0, 0, None, None, None, 1, 1, None]
    assert [fault.next_start_us(time_us) for time_us in (0, 10, 11, 15, 16)] == [10, 10, 15, 15, 20]
    assert fault.activation_end_us(16) == 17
