"""Byzantine agreement by oral messages, OM(m), after Lamport, Shostak and Pease.

A *commander* sends a value, and the other nodes pass on what they heard for m more rounds. A message's *path* names
the nodes that it came through: the commander first, the sender last. With more than 3m nodes and at most m traitors,
all loyal nodes decide alike, and on the commander's value if that is loyal. With fewer nodes nothing is promised.

Messages are objects, so unlike the checks an agreement allocates.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    Path = tuple[int, ...]
    Value = float | None
    # Given the path, the receiver and the value that a loyal sender sends, says what arrives. None is nothing.
    Send = Callable[[Path, int, Value], Value]

MAX_MESSAGES = 100000  # their number grows as nodes ** (traitors + 1)


class Agreement:
    """One node's side of one agreement, for use on a real bus.

    The commander calls `propose`. In each round from 0 to `traitors`, every node sends its `outgoing` messages and
    gives those that arrive to `receive`. Then it calls `decide`. `default` stands in for a missing value, for NaN, and
    for the lack of a majority.
    """

    def __init__(self, node: int, nodes: int, traitors: int, *, commander: int = 0, default: "Value" = None) -> None:
        if not all(isinstance(number, int) for number in (node, nodes, traitors, commander)):
            raise ValueError("node, nodes, traitors and commander must be whole numbers")
        if not 0 <= traitors <= nodes - 2:
            raise ValueError("traitors must be from 0 to nodes - 2")
        if not (0 <= node < nodes and 0 <= commander < nodes):
            raise ValueError("node and commander must be from 0 to nodes - 1")
        messages = 1
        for depth in range(traitors + 1):
            messages *= nodes - 1 - depth
            if messages > MAX_MESSAGES:
                raise ValueError("a round would take more than %d messages" % MAX_MESSAGES)
        self.node = node
        self.nodes = nodes
        self.traitors = traitors
        self.commander = commander
        self.default = default
        self._heard: dict[Path, Value] = {}

    def reset(self) -> None:
        self._heard.clear()

    def propose(self, value: "Value") -> None:
        if self.node != self.commander:
            raise ValueError("only the commander proposes")
        self._hear((), value)

    def outgoing(self, round_number: int) -> "list[tuple[Path, int, Value]]":
        """The path, the receiver and the value of each message that this node sends in a round."""
        if not 0 <= round_number <= self.traitors or (round_number == 0) != (self.node == self.commander):
            return []
        paths: list[Path] = [(self.commander,) if round_number else ()]
        for _ in range(1, round_number):
            paths = [path + (relay,) for path in paths for relay in self._others(path)]
        return [
            (path + (self.node,), receiver, self._heard.get(path, self.default))
            for path in paths
            for receiver in self._others(path)
        ]

    def receive(self, sender: int, path: "Sequence[int]", value: "Value") -> None:
        """Take a message. `sender` must come from the bus, not from the message: nobody may speak for another node.

        A message that the algorithm never sends is ignored, and of two with one path the first counts.
        """
        if not 0 < len(path) <= self.traitors + 1 or path[0] != self.commander or path[-1] != sender:
            return
        path = tuple(path)
        if all(path[index] in self._others(path[:index]) for index in range(len(path))):
            self._hear(path, value)

    def decide(self) -> "Value":
        if self.node == self.commander:
            return self._heard.get((), self.default)
        return self._majority((self.commander,))

    def _hear(self, path: "Path", value: "Value") -> None:
        if value is not None and value == value:
            self._heard.setdefault(path, value)

    def _others(self, path: "Path") -> "list[int]":
        return [node for node in range(self.nodes) if node != self.node and node not in path]

    def _majority(self, path: "Path") -> "Value":
        """What the last node of `path` said, going by this node's own copy and by what the others say they got."""
        votes = [self._heard.get(path, self.default)]
        if len(path) <= self.traitors:
            votes += [self._majority(path + (relay,)) for relay in self._others(path)]
        for vote in votes:
            if 2 * votes.count(vote) > len(votes):
                return vote
        return self.default


def oral_messages(
    nodes: int,
    traitors: int,
    value: "Value",
    send: "Send | None" = None,
    *,
    commander: int = 0,
    default: "Value" = None,
) -> "list[Value]":
    """Run a whole agreement in one place, and return each node's decision. Every message passes through `send`."""
    members = [Agreement(node, nodes, traitors, commander=commander, default=default) for node in range(max(nodes, 1))]
    members[commander].propose(value)
    for round_number in range(traitors + 1):
        for member in members:
            for path, receiver, said in member.outgoing(round_number):
                members[receiver].receive(member.node, path, said if send is None else send(path, receiver, said))
    return [member.decide() for member in members]


def interactive_consistency(
    values: "Sequence[Value]", traitors: int, send: "Send | None" = None, *, default: "Value" = None
) -> "list[list[Value]]":
    """Every node commands its own value once. `result[node][source]` is what `node` takes the value of `source` to be.

    Loyal nodes end with equal lists, so any rule that they all apply, such as the median, gives them one answer.
    """
    nodes = len(values)
    decided = [
        oral_messages(nodes, traitors, values[source], send, commander=source, default=default)
        for source in range(nodes)
    ]
    return [[decisions[node] for decisions in decided] for node in range(nodes)]
