import csv
import itertools
import math
import random
import threading
from collections import Counter

import pytest

from limphome.analysis.trees import (
    CommonCause,
    FaultTree,
    Gate,
    Limits,
    Solution,
    TooLargeError,
    counterexample,
    load_tree,
    mocus,
)
from limphome.errors import InputError
from tests.analysis.trees.support import minimal, names, occurs, random_tree, subsets, total, true_sets

PATIENT = Limits(time_s=280)
# The benchmark has these too.
SLOW = {"cea9601", "das9701", "nus9601", "edf9204", "edfpa14b", "edfpa14q"}
ABC = {"A": 0.1, "B": 0.2, "C": 0.01}


def close(value):
    return pytest.approx(value, rel=1e-9, abs=1e-300)


def test_worked_example_of_equivalent_trees():
    inner = Gate("or", ["C", Gate("and", ["A", "B"])])
    long, short = FaultTree({"top": Gate("and", [Gate("or", list("ABC")), inner])}, ABC), FaultTree({"top": inner}, ABC)
    solution = Solution(long)
    assert counterexample(long, short) is None
    assert names(solution.cut_sets()) == mocus(long) == {frozenset("C"), frozenset("AB")}
    assert solution.single_points() == ["C"]
    assert solution.probability == close(0.01 + 0.99 * 0.02)


@pytest.mark.parametrize("coherent", [True, False])
def test_random_trees_against_brute_force(coherent):
    for seed in range(400):
        tree = random_tree(seed, coherent=coherent)
        solution, sets, events = Solution(tree), true_sets(tree), tree.probabilities
        cuts, expected = solution.cut_sets(), minimal(sets)
        assert solution.probability == close(total(sets, events)), seed
        assert (names(cuts), cuts.count) == (expected, len(expected)), seed
        assert cuts.count_by_order() == Counter(map(len, expected)), seed
        assert set(solution.single_points()) == {name for cut in expected if len(cut) == 1 for name in cut}, seed
        products = sorted((math.prod(events[name] for name in cut) for cut in expected), reverse=True)
        assert [cut.probability for cut in cuts] == close(products), seed
        assert cuts.upper_bound() == close(min(sum(products), 1)), seed
        assert not coherent or mocus(tree) == expected, seed


@pytest.mark.parametrize("coherent", [True, False])
def test_importance_against_brute_force(coherent):
    for seed in range(150):
        tree = random_tree(seed, coherent=coherent)
        sets, found = true_sets(tree), {item.event: item for item in Solution(tree).importance()}
        top = total(sets, tree.probabilities)
        for name, p in tree.probabilities.items():
            given, without = (total(sets, {**tree.probabilities, name: state}) for state in (1, 0))
            if name not in found:
                assert given == close(without), seed
                continue
            item = found[name]
            assert item.birnbaum == pytest.approx(given - without, abs=1e-13), seed
            if top:
                assert item.fussell_vesely == pytest.approx(1 - without / top, abs=1e-7), seed
                assert item.achievement_worth == pytest.approx(given / top), seed
                assert item.diagnostic == pytest.approx(p * given / top), seed
                assert item.reduction_worth == pytest.approx(top / without if without else math.inf), seed


def test_comparison_against_brute_force():
    verdicts = Counter()
    for seed in range(300):
        first = random_tree(seed, coherent=seed % 2)
        gates = {name: Gate(gate.kind, gate.inputs[::-1], gate.k) for name, gate in first.gates.items()}
        changed = random.Random(seed).choice(list(gates))
        gates[changed] = Gate("or", gates[changed].inputs)
        second = FaultTree(gates, first.events, top=first.top)
        events = counterexample(first, second)
        verdicts[events is None] += 1
        if events is None:
            assert true_sets(first) == true_sets(second), seed
        else:
            assert occurs(first, events) != occurs(second, events), seed
    assert min(verdicts[True], verdicts[False]) > 30


def test_aralia(shared_data):
    folder = shared_data / "fault_trees"
    rows = [
        row for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()) if row["name"] not in SLOW
    ]
    assert len(rows) == 27
    for row in rows:
        solution = Solution(load_tree(folder / f"{row['name']}.xml"), PATIENT)
        assert solution.probability == pytest.approx(float(row["probability"]), rel=1e-5, abs=0), row["name"]
        assert solution.cut_sets().count == int(row["cut_sets"]), row["name"]
        assert solution.tree.coherent == (row["coherent"] == "true")


@pytest.mark.parametrize("name", ["chinese", "ftr10", "isp9606"])
def test_mocus_on_aralia(shared_data, name):
    tree = load_tree(shared_data / "fault_trees" / f"{name}.xml")
    assert mocus(tree) == names(Solution(tree).cut_sets())


def test_cut_sets_are_counted_without_listing():
    events = {f"{row}{side}": p for row in range(200) for side, p in (("a", 0.5), ("b", 0.4 if row == 7 else 0.1))}
    tree = FaultTree({"top": Gate("and", [Gate("or", [f"{row}a", f"{row}b"]) for row in range(200)])}, events)
    cuts = Solution(tree).cut_sets()
    assert cuts.count == 2**200
    assert [cut.probability for cut in cuts.most_likely(3)] == close([0.5**199 * p for p in (0.5, 0.4, 0.1)])
    with pytest.raises(TooLargeError, match="list of 10,000 sets"):
        cuts.most_likely(10_000)
    with pytest.raises(TooLargeError, match="small trees"):
        mocus(tree)


def test_tiny_probabilities_keep_their_digits():
    events = dict.fromkeys("abcd", 1e-30)
    tree = FaultTree({"top": Gate("or", [Gate("and", ["a", "b"]), Gate("at_least", list("bcd"), 2)])}, events)
    assert Solution(tree).probability == close(4e-60)


def test_deep_tree():
    depth = 4000
    gates = {f"g{i}": Gate("and" if i % 2 else "or", [f"e{i}", f"g{i + 1}"]) for i in range(depth)}
    solution = Solution(FaultTree(gates, {f"e{i}": 0.5 for i in range(depth)} | {f"g{depth}": 0.5}), PATIENT)
    assert solution.probability == close(2 / 3)
    assert solution.cut_sets().count == depth // 2 + 1
    assert solution.importance()[0].event == "e0"


def test_ring_of_more_events_than_python_has_frames():
    size = 3000
    pairs = [Gate("and", [f"e{i}", f"e{(i + 1) % size}"]) for i in range(size)]
    tree = FaultTree(
        {"top": Gate("and", [Gate("or", pairs), Gate("not", ["e0"])])}, {f"e{i}": 1e-9 for i in range(size)}
    )
    solution = Solution(tree, PATIENT)
    assert solution.probability == pytest.approx((size - 2) * 1e-18, rel=1e-6, abs=0)
    assert solution.cut_sets().count == size - 2


def hard_tree():
    """No order of variables makes the BDD of a random graph's edges small."""
    draw, events = random.Random(1), {f"e{i}": 0.01 for i in range(300)}
    return FaultTree({"top": Gate("or", [Gate("and", draw.sample(list(events), 2)) for _ in range(900)])}, events)


def test_memory_limit():
    with pytest.raises(TooLargeError, match="memory limit of 8 MiB"):
        Solution(hard_tree(), Limits(time_s=280, memory_mib=8))


def test_time_limit_also_ends_the_work():
    with pytest.raises(TooLargeError, match=r"time limit of 0\.05 s"):
        Solution(hard_tree(), Limits(time_s=0.05))
    for thread in threading.enumerate():
        if thread.name == "limphome-trees":
            thread.join(120)
            assert not thread.is_alive()


@pytest.mark.parametrize(
    ("model", "factors", "by_size"),
    [
        ("beta", [0.1], [0.9, 0, 0.1]),
        ("mgl", [0.1, 0.3], [0.9, 0.1 * 0.7 / 2, 0.1 * 0.3]),
        ("alpha", [0.9, 0.06, 0.04], [0.9 / 1.14, 0.06 / 1.14, 0.12 / 1.14]),
    ],
)
def test_common_causes(model, factors, by_size):
    group = CommonCause("all", list("abc"), model, factors)
    tree = FaultTree({"top": Gate("at_least", list("abc"), 2)}, dict.fromkeys("abc", 0.02), common_causes=[group])
    causes = {hit: 0.02 * by_size[len(hit) - 1] for size in (1, 2, 3) for hit in itertools.combinations("abc", size)}
    failing = [chosen for chosen in subsets(causes) if len(set().union(*chosen)) >= 2]
    solution = Solution(tree)
    assert solution.probability == close(total(failing, causes))
    assert "all" in solution.single_points()
    assert mocus(tree) == names(solution.cut_sets())


def group(members="AB", model="beta", factors=(0.1,), name="both"):
    return {"common_causes": [CommonCause(name, list(members), model, factors)]}


@pytest.mark.parametrize(
    ("gates", "events", "options", "message"),
    [
        ({"t": Gate("or", ["u"]), "u": Gate("or", ["A", "t"])}, ABC, {}, 'cycle: "t" -> "u" -> "t"'),
        ({"t": Gate("or", ["a"])}, ABC, {}, 'unknown input "a"; the nearest is "A"'),
        ({"t": Gate("or", ["A"])}, {"A": 1.5}, {}, "1.5, which is not in 0 to 1"),
        ({"t": Gate("or", ["A"])}, {"A": math.nan}, {}, "not in 0 to 1"),
        ({"t": Gate("or", [])}, ABC, {}, "0 inputs"),
        ({"t": Gate("or", "AB")}, ABC, {}, "must be a list"),
        ({"t": Gate("nor", ["A"])}, ABC, {}, "unknown kind"),
        ({"t": Gate("not", ["A", "B"])}, ABC, {}, "exactly one"),
        ({"t": Gate("at_least", ["A", "B"], 3)}, ABC, {}, "k from 1 to 2"),
        ({"t": Gate("or", ["A", "B"], 2)}, ABC, {}, "has a k"),
        ({"A": Gate("or", ["B"])}, ABC, {}, "both a gate and an event"),
        ({"t": Gate("or", ["A"]), "u": Gate("or", ["B"])}, ABC, {}, 'any of "t", "u"'),
        ({"t": Gate("or", ["A"])}, ABC, {"top": "tt"}, "unknown top"),
        ({}, ABC, {}, "no gate"),
        ({}, {str(i): 0.1 for i in range(10_001)}, {}, "more than 10,000"),
        ({"t": Gate("or", ["A"])}, ABC, group(), "unequal probability"),
        ({"t": Gate("or", ["A"])}, ABC, group("AD"), 'unknown basic event "D"'),
        ({"t": Gate("or", ["A"])}, ABC, group("AA"), "different members"),
        ({"t": Gate("or", ["A"])}, ABC, group(model="alpha", factors=[0.5, 0.1]), "add up to 0.6"),
        ({"t": Gate("or", ["A"])}, {"A": 0.1, "B": 0.1}, group(name="t"), "name of another"),
    ],
)
def test_bad_trees(gates, events, options, message):
    with pytest.raises(InputError, match=message):
        FaultTree(gates, events, **options)
