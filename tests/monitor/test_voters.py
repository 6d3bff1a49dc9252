from limphome.monitor.verdict import INVALID, MISMATCH, NO_QUORUM, NOT_TESTED, PASSED
from limphome.monitor.voters import SELECTIONS, TripVoter, Voter
from tests.monitor.support import ORIGINS, Random, later, no_allocation, raises

NAN = float("nan")
INFINITY = float("inf")
LETTERS = {PASSED: "P", MISMATCH: "M", NOT_TESTED: "-", INVALID: "I"}


def vote(voter, *values):
    """The verdict, the output and a letter for each channel. Integers are voted on under the heap lock."""
    if any(isinstance(value, float) for value in values):
        verdict = voter.check(0, values)
    else:
        with no_allocation():
            verdict = voter.check(0, values)
    return verdict, voter.output, "".join(LETTERS[each] for each in voter.verdicts)


def test_two_out_of_three_mask_any_one_faulty_channel():
    random = Random(1)
    for _ in range(150):
        tolerance = random.below(6)
        voter = Voter(
            3,
            2,
            tolerance=tolerance,
            select=random.choice(SELECTIONS),
            exclude_after=random.choice((None, 1, 3)),
            readmit_after=random.choice((None, 1, 3)),
        )
        faulty = random.below(3)
        for now in range(30):
            truth = random.between(-1000, 1000)
            values = [truth + random.below(tolerance + 1) for _ in range(3)]
            near = truth + random.between(-12, 12)
            values[faulty] = random.choice((None, NAN, INFINITY, -INFINITY, 0, 1 << 40, truth, near, near, near))
            good = values[:faulty] + values[faulty + 1 :]
            assert voter.check(now, values) == PASSED, values
            assert all(abs(voter.output - value) <= tolerance for value in good), values
            if voter.select == "median":
                assert min(good) <= voter.output <= max(good), values
            assert all(voter.verdicts[index] in (PASSED, NOT_TESTED) for index in range(3) if index != faulty), values


def test_m_out_of_n_need_m_channels_that_work():
    for channels in range(1, 6):
        for required in range(1, channels + 1):
            for working in range(1 << channels):
                values = [7 if working >> index & 1 else None for index in range(channels)]
                expected = (PASSED, 7) if values.count(7) >= required else (NO_QUORUM, None)
                assert vote(Voter(channels, required), *values)[:2] == expected, (required, values)


def test_the_faulty_channel_is_named_where_that_is_possible():
    for values, expected in (
        ((10, 12, 11), (PASSED, 10, "PPP")),
        ((13, 10, 10), (PASSED, 10, "MPP")),
        ((10, 7, 10), (PASSED, 10, "PMP")),
        ((10, 12, 14), (PASSED, 12, "-P-")),
        ((14, 12, 10), (PASSED, 12, "-P-")),
        ((10, 13, 16), (NO_QUORUM, None, "---")),
        ((10, 13, None), (NO_QUORUM, None, "---")),
        ((NAN, 10, 10), (PASSED, 10, "IPP")),
        ((INFINITY, INFINITY, 10), (NO_QUORUM, None, "II-")),
        ((10, 10, 20, 20), (NO_QUORUM, None, "----")),
        ((10, 10, 20, 20, 20), (PASSED, 20, "MMPPP")),
    ):
        assert vote(Voter(len(values), 2, tolerance=2), *values) == expected, values


def test_one_out_of_two_uses_a_lone_channel_but_cannot_choose_between_two():
    voter = Voter(2, 1)
    assert vote(voter, 5, 5) == (PASSED, 5, "PP")
    assert vote(voter, 5, 6) == (NO_QUORUM, None, "--")
    assert vote(voter, None, 0) == (PASSED, 0, "--")


def test_selections_leave_out_the_outvoted():
    for select, odd, even in (("first", 4, 4), ("median", 3, 3), ("mean", 2, 4), ("min", 1, 1), ("max", 4, 9)):
        assert vote(Voter(5, 3, tolerance=8, select=select), -50, 4, 1, 3, 50)[1] == odd, select
        assert vote(Voter(5, 3, tolerance=8, select=select), -50, 4, 1, 3, 9)[1] == even, select
    assert vote(Voter(2, 2, tolerance=1, select="mean"), 1.0, 1.5)[1] == 1.25
    large = (1 << 30) - 1
    assert vote(Voter(3, 2, tolerance=2, select="mean"), large, large - 1, large - 2)[1] == large - 1


def test_a_channel_is_excluded_and_readmitted_after_votes_in_a_row():
    voter = Voter(3, 2, exclude_after=2, readmit_after=3)
    firsts = (9, 5, 9, None, 9, 9, 5, 5, 9, 5, 5, 5, 9, 9)
    seen = [(vote(voter, first, 5, 5)[2][0], voter.excluded[0]) for first in firsts]
    assert "".join(letter for letter, _ in seen) == "MPM-MMMMMMMPMM"
    assert "".join("x" if excluded else "." for _, excluded in seen) == ".....xxxxxx..x"


def test_an_excluded_channel_has_no_vote_and_by_default_stays_out_until_reset():
    voter = Voter(3, 2)
    vote(voter, 9, 5, 5)
    assert vote(voter, 5, 5, 5) == (PASSED, 5, "MPP")
    assert vote(voter, 9, 9, 5) == (NO_QUORUM, None, "M--")
    vote(voter, 5, 5, 5)
    voter.reset()
    assert (voter.output, voter.verdicts) == (None, [NOT_TESTED] * 3)
    assert vote(voter, 9, 9, 5) == (PASSED, 9, "PPM")


def test_reset_forgets_a_streak():
    voter = Voter(3, 2, exclude_after=2)
    for _ in range(2):
        vote(voter, 9, 5, 5)
        assert not voter.excluded[0]
        voter.reset()


def test_to_be_readmitted_a_channel_must_agree_with_every_trusted_one():
    for first, others, back in (
        (10, (10, 12), True),
        (12, (10, 12), True),
        (9, (10, 12), False),
        (13, (10, 12), False),
        (8, (10, 10), True),
        (10, (10, 20), False),
        (0, (None, None), False),
    ):
        voter = Voter(3, 2, tolerance=2, readmit_after=1)
        vote(voter, 99, 10, 10)
        vote(voter, first, *others)
        assert voter.excluded[0] != back, (first, others)


def test_a_channel_is_readmitted_beside_one_that_is_outvoted_or_in_doubt():
    for others in ((10, 10, 5), (10, 10, 15), (8, 10, 12)):
        voter = Voter(4, 2, tolerance=2, readmit_after=1)
        vote(voter, 99, 10, 10, 10)
        vote(voter, 11, *others)
        assert not voter.excluded[0], others


def test_start_up_excuses_the_lack_of_a_quorum_until_the_first():
    nothing, agreed = (None, None), (1, 1)
    for voter in (Voter(2, 2, startup_ticks=10), TripVoter(2, 2, startup_ticks=10)):
        for origin in ORIGINS:
            voter.reset()
            found = [voter.check(later(origin, time), nothing) for time in (0, 9, 10, 0)]
            assert found == [NOT_TESTED, NOT_TESTED, NO_QUORUM, NO_QUORUM]
            voter.reset()
            assert [voter.check(origin, values) for values in (agreed, nothing)] == [PASSED, NO_QUORUM]


def test_a_trip_needs_m_demands_and_a_lost_channel_is_one():
    for channels in range(1, 5):
        for required in range(1, channels + 1):
            for case in range(3**channels):
                values = [(0, 1, None)[case // 3**index % 3] for index in range(channels)]
                lost, demanding = values.count(None), values.count(1)
                verdict, output, _ = vote(TripVoter(channels, required), *values)
                assert output == int(lost + demanding >= required), (required, values)
                tied = demanding == values.count(0) > 0
                assert verdict == (NO_QUORUM if lost >= required else MISMATCH if tied else PASSED), (required, values)


def test_with_diagnostics_a_lost_channel_is_left_out():
    for required, values, expected in (
        (1, (None, 0), (PASSED, 0)),
        (1, (None, 1), (PASSED, 1)),
        (1, (0, 1), (MISMATCH, 1)),
        (2, (0, 1), (MISMATCH, 0)),
        (2, (NAN, 1), (PASSED, 1)),
        (1, (None, NAN), (NO_QUORUM, 1)),
    ):
        assert vote(TripVoter(2, required, diagnostics=True), *values)[:2] == expected, (required, values)


def test_the_threshold_itself_trips():
    for direction, outputs in (("above", [0, 1, 1]), ("below", [1, 1, 0])):
        voter = TripVoter(1, 1, threshold=50, direction=direction)
        assert [vote(voter, value)[1] for value in (49, 50, 51)] == outputs
        for value in (NAN, INFINITY, -INFINITY):
            assert vote(voter, value) == (NO_QUORUM, 1, "I")


def test_a_trip_channel_is_named_and_only_on_request_excluded():
    voter = TripVoter(3, 2)
    assert [vote(voter, *values) for values in ((1, 0, 0), (0, 0, 0))] == [(PASSED, 0, "MPP"), (PASSED, 0, "PPP")]
    voter = TripVoter(3, 2, exclude_after=1)
    vote(voter, 1, 0, 0)
    assert [vote(voter, *values) for values in ((0, 0, 0), (0, 1, 0))] == [(PASSED, 0, "MPP"), (MISMATCH, 1, "M--")]


def test_wrong_parameters_are_refused():
    for channels, required in ((2, 0), (2, 3), (2.0, 1), (2, 1.0)):
        with raises(ValueError, "required"):
            Voter(channels, required)
    for kind, name, value in (
        (Voter, "tolerance", -1),
        (Voter, "tolerance", NAN),
        (Voter, "select", "best"),
        (Voter, "exclude_after", 0),
        (Voter, "readmit_after", 0),
        (Voter, "startup_ticks", -1),
        (TripVoter, "threshold", NAN),
        (TripVoter, "direction", "up"),
    ):
        with raises(ValueError, name):
            kind(3, 2, **{name: value})
