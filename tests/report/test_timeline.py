from limphome.replay.findings import Change
from limphome.report.timeline_data import Activations, Excerpt


def test_many_activations_are_joined_but_no_failing_time_is_lost():
    activations = Activations()
    starts = [number * 10 + 1_000_000 * (number >= 2500) for number in range(5000)]
    for start in starts:
        activations.note(Change(3, start, "high", {}))
        activations.note(Change(3, start + 1, "passed", {}))
    activations.note(Change(3, 2_000_000, "high", {}))
    kept = activations.of[3].until(3_000_000)
    assert len(kept) <= 1000
    assert kept[-1] == (2_000_000, 3_000_000)
    assert all(any(a <= start < b for a, b in kept) for start in starts[::50])
    assert not any(a < 500_000 < b for a, b in kept)


def test_an_excerpt_holds_the_seconds_around_the_onset_or_else_ten_frames():
    for period_us, expected in ((100_000, (31, 20)), (5_000_000, (10, 10))):
        excerpt, time_us = Excerpt(100_000_000), 0
        while excerpt.add(time_us, b"", 1000):
            time_us += period_us
        assert (len(excerpt.before), len(excerpt.after)) == expected
        assert excerpt.before[-1][0] == 100_000_000
