"""What the reactions of all monitors add up to: the degradation level, and substitute values."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .reactions import Reaction


class Degradation:
    """`level` is the highest that an active reaction asks for. 0 is normal."""

    def __init__(self, reactions: "list[Reaction]") -> None:
        self.level = 0
        self._active = [0] * (max([0] + [reaction.level for reaction in reactions]) + 1)  # how many, for each level
        self._substitutes: dict[int, list[tuple[Reaction, float]]] = {}
        for reaction in reactions:
            for signal, value in reaction.substitutes:
                self._substitutes.setdefault(signal, []).append((reaction, value))

    def reset(self) -> None:
        self.level = 0
        for level in range(len(self._active)):
            self._active[level] = 0

    def changed(self, reaction: "Reaction") -> None:
        """The reaction has just become active, or has just ended."""
        self._active[reaction.level] += 1 if reaction.active else -1
        self.level = len(self._active) - 1
        while self.level and not self._active[self.level]:
            self.level -= 1

    def substituted(self, signal: int, value: "float | None") -> "float | None":
        """The substitute of the most severe active reaction, else `value`, and if that is None any substitute."""
        level = -1
        for reaction, substitute in self._substitutes.get(signal, ()):
            if reaction.active and reaction.level > level:
                level = reaction.level
                value = substitute
            elif value is None:
                value = substitute
        return value
