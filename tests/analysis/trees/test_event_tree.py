import pytest

from limphome.analysis.trees import Barrier, EventTree
from limphome.errors import InputError
from tests.analysis.trees.support import occurs, random_tree, subsets, total


def test_worked_example():
    valves = {"first": Barrier(0.02, "safe", "second"), "second": Barrier(0.03, "safe", "hazard")}
    tree = EventTree(0.1, valves, ["safe", "hazard"])
    branches = tree.branches()
    assert [branch.value for branch in branches] == pytest.approx([0.1 * 0.98, 0.1 * 0.02 * 0.97, 0.1 * 0.02 * 0.03])
    assert branches[-1].path == (("first", True), ("second", True))
    assert tree.totals(branches) == pytest.approx({"hazard": 6e-5, "safe": 0.1 - 6e-5})


def test_barriers_that_share_events_against_brute_force():
    for seed in range(60):
        faults = random_tree(seed, coherent=seed % 2)
        barriers = {"g0": Barrier("g0", "top", "top"), "top": Barrier(faults.top, "end", "end")}
        for branch in EventTree(2.0, barriers, ["end"], tree=faults, per_hour=True).branches():
            states = [failed for _, failed in branch.path]
            sets = [s for s in subsets(faults.probabilities) if [occurs(faults, s, "g0"), occurs(faults, s)] == states]
            assert branch.value == pytest.approx(2 * total(sets, faults.probabilities), rel=1e-9, abs=1e-300), seed


@pytest.mark.parametrize(
    ("barriers", "message"),
    [
        ({"a": Barrier(0.1, "safe", "hazzard")}, 'nearest is "hazard"'),
        ({"a": Barrier(0.1, "safe", "b"), "b": Barrier(0.1, "safe", "a")}, "cycle"),
        ({"a": Barrier(0.1, "safe", "hazard"), "b": Barrier(0.1, "safe", "hazard")}, 'no path leads to "b"'),
        ({"a": Barrier(2, "safe", "hazard")}, "not in 0 to 1"),
        ({"a": Barrier("gate", "safe", "hazard")}, "no fault tree"),
        ({"safe": Barrier(0.1, "hazard", "hazard")}, "both"),
        ({str(i): Barrier(0.1, *[str(i + 1) if i < 59 else "safe"] * 2) for i in range(60)}, "2,048 branches"),
    ],
)
def test_bad_event_trees(barriers, message):
    with pytest.raises(InputError, match=message):
        EventTree(1, barriers, ["safe", "hazard"])
