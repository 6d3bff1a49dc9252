"""Stretches of time for a timeline, in bounded memory."""

# A bar on a page has no more pixels than this.
_MAX_SPANS = 1000


class Spans:
    """Where there are too many spans, those nearest each other are joined."""

    def __init__(self) -> None:
        self._edges: list[int] = []

    def set(self, time: int, inside: bool) -> None:
        """Say whether a span lasts from this time on."""
        edges = self._edges
        if inside == len(edges) % 2:
            return
        if edges and edges[-1] == time and inside:
            edges.pop()
            return
        edges.append(time)
        if len(edges) == 2 * _MAX_SPANS:
            pauses = sorted(range(1, len(edges) - 1, 2), key=lambda at: edges[at + 1] - edges[at])
            for at in sorted(pauses[: _MAX_SPANS // 2], reverse=True):
                del edges[at : at + 2]

    def until(self, end: int) -> list[tuple[int, int]]:
        """The start and the end of each span."""
        edges = [*self._edges, end]
        return list(zip(edges[::2], edges[1::2], strict=False))
