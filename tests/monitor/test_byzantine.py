from limphome.monitor.byzantine import Agreement, interactive_consistency, oral_messages
from tests.monitor.support import Random, raises

NAN = float("nan")


def liars(traitors, random):
    def send(path, receiver, value):
        return random.choice((0, 1, 1, 0, None, NAN, value)) if path[-1] in traitors else value

    return send


def scripted(traitor, lies):
    """The traitor's messages take their values from the digits of `lies`, in base 3."""
    left = [lies]

    def send(path, receiver, value):
        if path[-1] != traitor:
            return value
        left[0], digit = divmod(left[0], 3)
        return (0, 1, None)[digit]

    return send


def agreed(decisions, traitors, commander, value):
    loyal = {decisions[node] for node in range(len(decisions)) if node not in traitors}
    return len(loyal) == 1 and (commander in traitors or loyal == {value})


def test_four_nodes_agree_whatever_one_traitor_says():
    for traitor in range(4):
        for lies in range(27):
            for value in (0, 1):
                for default in (None, 0):
                    decisions = oral_messages(4, 1, value, scripted(traitor, lies), default=default)
                    assert agreed(decisions, (traitor,), 0, value), (traitor, lies, value)


def test_seven_nodes_agree_under_any_two_traitors():
    random = Random(1)
    for first in range(7):
        for second in range(first):
            for commander in (first, random.below(7), random.below(7)):
                value = random.below(2)
                decisions = oral_messages(7, 2, value, liars((first, second), random), commander=commander, default=0)
                assert agreed(decisions, (first, second), commander, value), (first, second, commander)


def test_two_traitors_who_split_seven_nodes_defeat_one_round_of_relaying_but_not_two():
    def split(path, receiver, value):
        return int(receiver > 3) if path[-1] == 0 else receiver % 2 if path[-1] == 1 else value

    assert not agreed(oral_messages(7, 1, 1, split), (0, 1), 0, 1)
    assert agreed(oral_messages(7, 2, 1, split), (0, 1), 0, 1)


def test_three_nodes_can_be_made_to_disagree():
    def lie(path, receiver, value):
        return 0 if path[-1] == 2 else value

    assert oral_messages(3, 1, 1, lie, default=0)[:2] == [1, 0]


def test_the_number_of_messages_is_the_algorithms():
    sent = []

    def count(path, receiver, value):
        sent.append(path + (receiver,))
        return value

    for nodes, traitors, expected in ((2, 0, 1), (4, 1, 3 + 3 * 2), (7, 2, 6 + 6 * 5 + 6 * 5 * 4)):
        sent.clear()
        assert oral_messages(nodes, traitors, 5, count) == [5] * nodes
        assert len(sent) == len(set(sent)) == expected


def test_silence_and_nan_give_the_default():
    assert oral_messages(4, 1, NAN, default=-1) == [-1] * 4
    assert oral_messages(4, 1, None) == [None] * 4
    assert oral_messages(4, 1, 7, lambda path, receiver, value: None, default=-1) == [7, -1, -1, -1]


def test_half_the_votes_are_no_majority():
    def two_faced(path, receiver, value):
        return receiver % 2 if len(path) == 1 else value

    assert oral_messages(5, 1, 1, two_faced, default=9)[1:] == [9] * 4
    assert oral_messages(4, 1, 1, two_faced, default=9)[1:] == [1] * 3


def test_loyal_nodes_end_with_equal_lists_that_hold_each_loyal_value():
    random = Random(2)
    values = [10, 11, 12, 13]
    assert interactive_consistency(values, 1) == [values] * 4
    assert interactive_consistency([1, None], 0, default=4) == [[1, 4], [1, 4]]
    for traitor in range(4):
        loyal = [node for node in range(4) if node != traitor]
        vectors = interactive_consistency(values, 1, liars((traitor,), random))
        assert vectors[loyal[0]] == vectors[loyal[1]] == vectors[loyal[2]]
        assert [vectors[loyal[0]][node] for node in loyal] == [values[node] for node in loyal]
    assert interactive_consistency([1, 2], 0, lambda path, receiver, value: 0) == [[1, 0], [0, 2]]


def test_a_node_relays_what_it_heard_in_the_round_before():
    node = Agreement(1, 4, 1, default=0)
    assert node.outgoing(1) == [((0, 1), 2, 0), ((0, 1), 3, 0)]
    node.receive(0, [0], 5)
    node.receive(0, [0], 6)
    assert node.outgoing(1) == [((0, 1), 2, 5), ((0, 1), 3, 5)]
    assert node.outgoing(-1) == node.outgoing(0) == node.outgoing(2) == []
    node.receive(2, (0, 2), 5)
    assert node.decide() == 5
    node.reset()
    assert node.decide() == 0


def test_forged_and_impossible_messages_are_not_kept():
    node = Agreement(1, 7, 2)
    forged = ((2, (0,)), (3, (0, 2)), (2, (2,)), (0, ()), (0, (0, 0)), (2, (0, 1, 2)), (7, (0, 7)), (4, (0, 2, 3, 4)))
    for sender, path in forged:
        node.receive(sender, path, 5)
        assert not node._heard, path


def test_wrong_parameters_are_refused():
    for arguments in ((0, 3, 2), (0, 3, -1), (0, 1, 0)):
        with raises(ValueError, "traitors must"):
            Agreement(*arguments)
    for node, commander in ((4, 0), (-1, 0), (0, 4), (0, -1)):
        with raises(ValueError, "nodes - 1"):
            Agreement(node, 4, 1, commander=commander)
    with raises(ValueError, "whole numbers"):
        Agreement(0, 4, 1.0)
    with raises(ValueError, "traitors must"):
        oral_messages(0, 0, 1)
    with raises(ValueError, "only the commander"):
        Agreement(1, 4, 1).propose(1)
    Agreement(0, 100001, 0)
    Agreement(0, 317, 1)
    for nodes, traitors in ((100002, 0), (318, 1), (40, 13)):
        with raises(ValueError, "more than 100000 messages"):
            Agreement(0, nodes, traitors)
