"""Producers run before the monitors of their signals, wherever they stand, and a circle is never broken in silence."""

from itertools import permutations

import pytest

from limphome.errors import InputError
from limphome.spec.nodes import ChannelNode, SignalNode, VoteNode, VoterNode


def voter(*signals):
    return f'kind = "voter"; signals = {list(signals)}; vote = "1oo{len(signals)}"; tolerance = 50; select = "max"'


@pytest.mark.parametrize("places", list(permutations(range(3))))
def test_a_value_passes_through_a_chain_of_producers_in_one_step(plan_of, places):
    first, second, judge = places
    tables = {
        first: 'kind = "standby"; signals = ["a", "b"]',
        second: voter(f"m{first}", f"m{first}.active"),
        judge: f'kind = "range"; signal = "m{second}"; max = 3',
    }
    plan = plan_of(*(tables[place] for place in range(3)))
    engine = plan.engine()
    engine.step(0, [plan.signals[0].to_raw(4), 0, 0])
    failed = {event.monitor for event, status in zip(plan.events, engine.memory.status, strict=True) if status & 1}
    assert (failed, plan.warnings) == ({f"m{judge}"}, ())


def test_a_voter_is_a_producer_and_monitors_and_without_them_a_producer_alone(plan_of):
    tables = ('kind = "range"; signal = "m1"; max = 3', voter("a", "b"))
    for without, expected in (((), [VoterNode, VoteNode, ChannelNode, ChannelNode]), (["m1"], [VoterNode])):
        plan = plan_of(*tables, without=without)
        assert [type(plan.nodes[node]) for node in plan.schedule.inputs.nodes] == [*expected, SignalNode]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ([voter("a", "m0")], '"m0" <- "m0"'),
        ([voter("m1"), voter("m2", "a"), voter("m3"), voter("b", "m1")], '"m1" <- "m2" <- "m3" <- "m1"'),
        ([voter(f"m{(number + 1) % 3000}") for number in range(3000)], '"m9" <- ... <- "m0"'),
    ],
    ids=["itself", "three", "long"],
)
def test_a_circle_of_producers_is_refused_by_its_names(plan_of, tables, words):
    with pytest.raises(InputError, match=r"monitors.toml: line \d+.*signals: takes its own output") as caught:
        plan_of(*tables)
    assert str(caught.value).endswith(words)


def test_a_circle_of_enable_conditions_runs_and_is_named(plan_of):
    plan = plan_of(
        'kind = "range"; signal = "a"; max = 3; enable = { signal = "b", min = 0 }',
        'kind = "range"; signal = "b"; max = 3; enable = { signal = "a", min = 0 }',
    )
    (warning,) = plan.warnings
    assert warning.startswith('monitor "m0" runs before "b" is produced or checked') and plan.unchecked == ()
