"""Drawings of fault trees, block diagrams and event trees. Lengths are inches, and y runs down the page."""

import textwrap
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path

from limphome.analysis.trees import Branch, EventTree, FaultTree
from limphome.report.junit import xml_text
from limphome.report.plots import ACCENT, BAD, INK, MUTED

MAX_BOXES = 250
MAX_BRANCHES = 64

_WIDTH, _HEIGHT, _GAP = 1.3, 0.52, 0.22
_PITCH = _WIDTH + _GAP
_SYMBOL = 0.32
_COLUMNS = 8
_ROWS_OF_GATES = 5
_EVENTS_A_GATE = 12
_GATE_FILL, _SINGLE_FILL = "#e8f0f9", "#fbe6e4"

_Point = tuple[float, float]


class _Canvas:
    def __init__(self, figure: Figure) -> None:
        figure.set_layout_engine("none")
        self._figure = figure
        self._axes = figure.add_axes((0, 0, 1, 1))
        self._axes.set_axis_off()
        self.right = self.bottom = 0.0

    def finish(self) -> None:
        margin = 0.15
        self._axes.set(xlim=(-margin, self.right + margin), ylim=(self.bottom + margin, -margin))
        self._figure.set_size_inches(self.right + 2 * margin, self.bottom + 2 * margin)

    def cover(self, x: float, y: float) -> None:
        self.right, self.bottom = max(self.right, x), max(self.bottom, y)

    def line(self, *points: _Point) -> None:
        self._axes.add_artist(PathPatch(Path(points), fill=False, edgecolor=MUTED, linewidth=0.9, zorder=0))
        for point in points:
            self.cover(*point)

    def shape(self, patch: Any, fill: str = "white", edge: str = INK) -> None:
        patch.set(facecolor=fill, edgecolor=edge, linewidth=0.9)
        self._axes.add_artist(patch)

    def text(self, x: float, y: float, text: str, *, align: str = "center", color: str = INK) -> None:
        self._axes.text(x, y, xml_text(text), ha=align, va="center", fontsize=7.5, color=color)

    def box(self, x: float, y: float, name: str, value: str = "", fill: str = "white") -> None:
        """x and y are its top left corner."""
        edge = {_GATE_FILL: ACCENT, _SINGLE_FILL: BAD}.get(fill, INK)
        self.shape(FancyBboxPatch((x, y), _WIDTH, _HEIGHT, boxstyle="round,pad=0,rounding_size=0.03"), fill, edge)
        self.text(x + _WIDTH / 2, y + _HEIGHT / 2 - 0.08 * bool(value), _wrapped(name, 2 if value else 3))
        if value:
            self.text(x + _WIDTH / 2, y + _HEIGHT - 0.09, value, color=MUTED)
        self.cover(x + _WIDTH, y + _HEIGHT)

    def note(self, text: str) -> None:
        self.text(0, self.bottom + 0.25, text, align="left", color=MUTED)
        self.cover(len(text) * 0.06, self.bottom + 0.35)


def _wrapped(text: str, lines: int) -> str:
    wrapped = textwrap.wrap(text[:200], 20)
    return "\n".join(wrapped[:lines]) + "…" * (len(wrapped) > lines)


def _event_box(canvas: _Canvas, tree: FaultTree, name: str, place: _Point, value: str, single: bool) -> None:
    if isinstance(state := tree.events[name], bool):
        value = str(state).lower()
    value += ", common cause" * (name in tree.causes)
    canvas.box(*place, tree.labels.get(name, name), value, _SINGLE_FILL if single else "white")


def draw_tree(figure: Figure, tree: FaultTree, single_points: Sequence[str]) -> None:
    canvas = _Canvas(figure)
    _TreeSketch(canvas, tree, set(single_points)).draw()
    canvas.finish()


class _TreeSketch:
    """Sheets below each other. A gate that is used twice, or does not fit, gets a numbered transfer triangle."""

    def __init__(self, canvas: _Canvas, tree: FaultTree, single_points: set[str]) -> None:
        self._canvas, self._tree, self._single_points = canvas, tree, single_points
        gates = [tree.gates[name] for name in tree.below(tree.top) if name in tree.gates]
        self._uses = Counter(name for gate in gates for name in gate.inputs)
        self._sheets: dict[str, int] = {}
        self._waiting = deque([tree.top])
        self._open: set[str] = set()
        self._boxes = 0

    def draw(self) -> None:
        if self._tree.top not in self._tree.gates:
            self._ladder([self._tree.top], 0, 0)
            return
        y = 0.0
        while self._waiting and self._boxes < MAX_BOXES:
            root = self._waiting.popleft()
            self._choose_open(root)
            self._gate(root, 0, y, root=True)
            y = self._canvas.bottom + 0.5
        if self._waiting:
            self._canvas.note(
                f"Transfers from {self._sheets[self._waiting[0]]} on are not drawn: the tree is too large."
            )

    def _inputs(self, name: str) -> tuple[list[str], list[str]]:
        inputs, gates = self._tree.gates[name].inputs, self._tree.gates
        return [each for each in inputs if each in gates], [each for each in inputs if each not in gates]

    def _choose_open(self, root: str) -> None:
        self._open, columns, pending = set(), 1, deque([(root, 1)])
        while pending:
            name, row = pending.popleft()
            gates, events = self._inputs(name)
            more = len(gates) + bool(events) - 1
            if name == root or (self._uses[name] == 1 and columns + more <= _COLUMNS and row <= _ROWS_OF_GATES):
                self._open.add(name)
                columns += more
                pending.extend((gate, row + 1) for gate in gates)

    def _gate(self, name: str, x: float, y: float, *, root: bool = False) -> tuple[float, float]:
        """Draws from x on. Gives the middle of its box, and where the next may start."""
        canvas, self._boxes = self._canvas, self._boxes + 1
        label = self._tree.labels.get(name, name)
        if name not in self._open:
            if name not in self._sheets:
                self._sheets[name] = len(self._sheets) + 1
                self._waiting.append(name)
            canvas.box(x, y, label, fill=_GATE_FILL)
            self._triangle(x + _WIDTH / 2, y + _HEIGHT, self._sheets[name])
            return x + _WIDTH / 2, x + _PITCH
        gates, events = self._inputs(name)
        rail = y + _HEIGHT + _SYMBOL + 0.17
        stems = []
        for gate in gates[: 2 * _COLUMNS]:
            middle, x = self._gate(gate, x, rail + 0.12)
            stems.append(middle)
            canvas.line((middle, rail), (middle, rail + 0.12))
        shown = events[:_EVENTS_A_GATE]
        hidden = len(events) - len(shown) + len(gates[2 * _COLUMNS :])
        joints = [*stems]
        if shown or hidden:
            self._ladder(shown, x, rail, hidden)
            stems.append(x + _WIDTH / 2)
            joints.append(x - _GAP / 2)
            x += _PITCH
        middle = (stems[0] + stems[-1]) / 2
        canvas.line((min(*joints, middle), rail), (max(*joints, middle), rail))
        canvas.line((middle, y + _HEIGHT), (middle, rail))
        canvas.box(middle - _WIDTH / 2, y, label, fill=_GATE_FILL)
        self._symbol(name, middle, y + _HEIGHT + 0.07)
        if root and name in self._sheets:
            canvas.line((middle + _WIDTH / 2, y + _HEIGHT / 2), (middle + _WIDTH / 2 + 0.3, y + _HEIGHT / 2))
            self._triangle(middle + _WIDTH / 2 + 0.3, y + 0.1, self._sheets[name])
        return middle, x

    def _ladder(self, events: Sequence[str], x: float, top: float, hidden: int = 0) -> None:
        """A gate's events stand below each other, which keeps a sheet narrow."""
        canvas, y, spine = self._canvas, top + 0.12, x - _GAP / 2
        for name in events:
            canvas.line((spine, top), (spine, y + _HEIGHT / 2), (x, y + _HEIGHT / 2))
            value = f"{self._tree.events[name]:.3g}"
            _event_box(canvas, self._tree, name, (x, y), value, name in self._single_points)
            middle, foot = x + _WIDTH / 2, y + _HEIGHT
            if name in self._tree.probabilities:
                canvas.shape(Circle((middle, foot + 0.07), 0.07))
            else:
                house = [(0, 0), (0.08, 0.06), (0.08, 0.14), (-0.08, 0.14), (-0.08, 0.06)]
                canvas.shape(Polygon([(middle + dx, foot + dy) for dx, dy in house]))
            canvas.cover(x, foot + 0.14)
            y += _HEIGHT + 0.22
        if hidden:
            canvas.line((spine, top), (spine, y + _HEIGHT / 2), (x, y + _HEIGHT / 2))
            canvas.box(x, y, f"{hidden} more inputs")
        self._boxes += len(events)

    def _triangle(self, x: float, y: float, number: int) -> None:
        self._canvas.shape(Polygon([(x, y), (x + 0.22, y + 0.32), (x - 0.22, y + 0.32)]))
        self._canvas.text(x, y + 0.23, str(number))
        self._canvas.cover(x + 0.22, y + 0.32)

    def _symbol(self, name: str, x: float, y: float) -> None:
        gate, half, foot = self._tree.gates[name], 0.2, y + _SYMBOL
        # Quadratic curves from the left foot: each pair is a control point and an end.
        if gate.kind == "and":
            curves = [(-half, y), (0, y), (half, y), (half, foot), (0, foot), (-half, foot)]
        else:
            curves = [(-half, y + 0.08), (0, y), (half, y + 0.08), (half, foot), (0, foot - 0.1), (-half, foot)]
        if gate.kind == "not":
            self._canvas.shape(Circle((x, y + _SYMBOL / 2), 0.16))
        else:
            points = [(x + dx, at) for dx, at in [(-half, foot), *curves]]
            self._canvas.shape(PathPatch(Path(points, [Path.MOVETO] + [Path.CURVE3] * len(curves))))
        self._canvas.text(x, y + 0.175, f"{gate.k}/{len(gate.inputs)}" if gate.k else gate.kind)


def _drawable(tree: FaultTree) -> bool:
    """A group that stands twice is drawn twice, so a short file can make a vast drawing."""
    boxes: dict[str, int] = {}
    for name in tree.below(tree.top):
        inputs = tree.gates[name].inputs if name in tree.gates else ()
        boxes[name] = min(1 + sum(boxes[part] for part in inputs), MAX_BOXES + 1)
    return boxes[tree.top] <= MAX_BOXES


def draw_diagram(figure: Figure, tree: FaultTree, single_points: Sequence[str]) -> None:
    canvas = _Canvas(figure)

    def part(name: str, x: float, y: float) -> _Point:
        """Draws from the top left, with the wire through the first row. Gives the bottom right."""
        wire = y + _HEIGHT / 2
        if (gate := tree.gates.get(name)) is None:
            canvas.line((x, wire), (x + _PITCH, wire))
            value = f"R = {1 - tree.events[name]:.7g}"
            _event_box(canvas, tree, name, (x + _GAP / 2, y), value, name in single_points)
            return x + _PITCH, y + _HEIGHT
        ends: list[_Point] = []
        if gate.kind == "or":
            for inner in gate.inputs:
                ends.append(part(inner, ends[-1][0] if ends else x, y))
            return ends[-1][0], max(end[1] for end in ends)
        rows = []
        for inner in gate.inputs:
            rows.append(top := ends[-1][1] + 0.14 if ends else y)
            ends.append(part(inner, x + 0.1, top))
        right = max(end[0] for end in ends)
        for top, (end, _) in zip(rows, ends, strict=True):
            canvas.line((x, wire), (x + 0.1, wire), (x + 0.1, top + _HEIGHT / 2))
            canvas.line((end, top + _HEIGHT / 2), (right, top + _HEIGHT / 2), (right, wire))
        out = right + (0.6 if gate.k else 0.1)
        canvas.line((right, wire), (out, wire))
        if gate.k:
            canvas.shape(Circle((right + 0.3, wire), 0.2), _GATE_FILL, ACCENT)
            canvas.text(right + 0.3, wire, f"{len(gate.inputs) - gate.k + 1}/{len(gate.inputs)}")
        return out, ends[-1][1]

    if _drawable(tree):
        part(tree.top, 0, 0)
    else:
        canvas.note(f"A diagram of more than {MAX_BOXES} blocks and groups is not drawn.")
    canvas.finish()


def draw_event_tree(figure: Figure, tree: EventTree, branches: Sequence[Branch], values: Sequence[str]) -> None:
    """A barrier that works goes straight on, and one that fails goes down."""
    canvas = _Canvas(figure)
    shown = branches[:MAX_BRANCHES]
    pitch, row = 1.55, 0.55
    right = (1 + max(len(branch.path) for branch in shown)) * pitch
    canvas.text(0.05, 0.1, _wrapped(tree.name, 2), align="left")
    canvas.line((0, 0.3), (pitch, 0.3))
    heights = {shown[0].path[:0]: 0.3}
    for index, branch in enumerate(shown):
        y = 0.3 + index * row
        for depth, (name, failed) in enumerate(branch.path, 1):
            if branch.path[:depth] not in heights:
                heights[branch.path[:depth]] = y
                x = depth * pitch
                canvas.line((x, heights[branch.path[: depth - 1]]), (x, y), (x + pitch, y))
                words = f"{_wrapped(name, 1)}\n{'fails' if failed else 'works'}"
                canvas.text(x + 0.07, y - 0.17, words, align="left", color=BAD if failed else INK)
        canvas.line(((len(branch.path) + 1) * pitch, y), (right, y))
        canvas.box(right, y - _HEIGHT / 2, branch.outcome, values[index], _GATE_FILL)
    if len(branches) > len(shown):
        canvas.note(f"{len(branches) - len(shown)} more branches are not drawn.")
    canvas.finish()
