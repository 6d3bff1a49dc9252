"""A *source* is a set of signals that arrive together: the ECU's own inputs, a message, or a page of a message."""

from .ticks import MAX_TICKS, TICK_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .monitors import MessageMonitor
    from .nodes import EngineNode
    from .protocols import FieldReader
    from .state import EngineState


class EnableSignal:
    """A signal in the enable conditions of `nodes` that do not run when it arrives.

    They hear of each change, or a slow one would miss an ignition that is off only for the bus's last half second.
    """

    def __init__(self, signal: int, nodes: "tuple[EngineNode, ...]") -> None:
        self.signal = signal
        self.nodes = nodes
        self.last_value: float | None = None


class Source:
    """Its `nodes` run, in this order, when its `signals` arrive and when they go stale.

    The values are `fresh` from their arrival until none has come for more than `max_age_ticks`. Its timer runs out
    `limit_ticks` after `since`, and is stopped while `since` is None.
    """

    def __init__(
        self,
        signals: "tuple[int, ...]",
        max_age_ticks: int,
        nodes: "tuple[EngineNode, ...]" = (),
        enable_signals: "tuple[EnableSignal, ...]" = (),
    ) -> None:
        self.signals = signals
        self.max_age_ticks = self.limit_ticks = max_age_ticks
        self.nodes = nodes
        self._runs = [node.run for node in nodes]  # looked up once, since that is slow on MicroPython
        self.timer_group = 0
        self._enable_signals = enable_signals
        self.reset()

    def reset(self) -> None:
        self.fresh = False
        self.since: int | None = None
        for each in self._enable_signals:
            each.last_value = None

    def run_nodes(self, now: int, state: "EngineState") -> None:
        for run in self._runs:
            run(now, state)

    def sweep(self, now: int, slack_ticks: int, behind_ticks: int, state: "EngineState") -> int:
        if self.since is None:
            return MAX_TICKS
        left_ticks = self.limit_ticks - ((now - self.since) & TICK_MASK) + slack_ticks
        return left_ticks if left_ticks >= 0 else self._go_stale(now, behind_ticks, state)

    def _go_stale(self, now: int, behind_ticks: int, state: "EngineState") -> int:
        """Tell the nodes of the loss, again and again until that changes nothing. Returns the ticks until the next."""
        self.fresh = False
        self._forget(now, behind_ticks, state)
        self.run_nodes(now, state)
        ticks = MAX_TICKS
        for node in self.nodes:
            ticks = min(ticks, node.retry_ticks(self.max_age_ticks, behind_ticks))
            if state.observer is not None:
                state.observer(node, now, None)
        self.since = now if ticks < MAX_TICKS else None
        self.limit_ticks = ticks - 1
        return self.limit_ticks

    def _forget(self, now: int, behind_ticks: int, state: "EngineState") -> None:
        for signal in self.signals:
            state.signals.values[signal] = None

    def _become_fresh(self, now: int, state: "EngineState") -> None:
        self.fresh = True
        self.limit_ticks = self.max_age_ticks
        state.timers.wake(self.timer_group, now)

    def _update_enables(self, now: int, state: "EngineState") -> None:
        for each in self._enable_signals:
            value = state.signals.values[each.signal]
            if value != each.last_value:
                each.last_value = value
                for node in each.nodes:
                    node.update_enable(now, state.signals)


class InputSource(Source):
    """The ECU's own inputs, which are the first signals."""

    def take(self, now: int, samples: "list[Any] | tuple[Any, ...]", state: "EngineState") -> None:
        values = state.signals.values
        for signal in self.signals:
            values[signal] = samples[signal]
        self.since = now
        if not self.fresh:
            self._become_fresh(now, state)
        self.run_nodes(now, state)
        self._update_enables(now, state)


class BusSource(Source):
    """`fields` are pairs of a signal and what reads it from a frame. The first frame gets `startup_ticks` more time."""

    def __init__(
        self, *, fields: "tuple[tuple[int, FieldReader], ...]" = (), startup_ticks: int = 0, **source: "Any"
    ) -> None:
        super().__init__(tuple(signal for signal, _ in fields), **source)
        self.fields = fields
        self.startup_ticks = startup_ticks

    def start(self, now: int, state: "EngineState") -> None:
        """Start the timer, since a message that never comes must go stale too."""
        self.since = now
        self.limit_ticks = self.max_age_ticks + self.startup_ticks
        for node in self.nodes:
            node.start(now, state)

    def judge_loss_again(self, earlier_tick: int) -> None:
        """If the timer was stopped after a loss, let it run out at the next sweep."""
        if self.since is None:
            self.since = earlier_tick
            self.limit_ticks = -1

    def _decode(self, now: int, data: "bytes | bytearray", state: "EngineState") -> None:
        values = state.signals.values
        for signal, field in self.fields:
            values[signal] = field.read(data)
        self.since = now
        if not self.fresh:
            self._become_fresh(now, state)


class PageSource(BusSource):
    """A multiplexed page. A frame holds it when each field of `selectors` has one of the values beside it."""

    def __init__(self, selectors: "tuple[tuple[FieldReader, tuple[int, ...]], ...]", **source: "Any") -> None:
        super().__init__(**source)
        self._selectors = selectors
        self.present = False  # in the frame at hand

    def is_in(self, data: "bytes | bytearray") -> bool:
        for field, wanted in self._selectors:
            if field.read(data) not in wanted:
                return False
        return True


class MessageSource(BusSource):
    """A message, with the `monitors` that judge its frames, and the count of those."""

    def __init__(
        self, *, monitors: "tuple[MessageMonitor, ...]" = (), pages: "tuple[PageSource, ...]" = (), **source: "Any"
    ) -> None:
        super().__init__(**source)
        self.monitors = monitors
        self.pages = pages
        self.has_signals = bool(self.fields or pages)
        self.frames = 0

    def take(self, now: int, data: "bytes | bytearray", state: "EngineState") -> None:
        """Decode a frame that has been accepted, and run the nodes."""
        self._decode(now, data, state)
        if self.pages:
            self._run_with_pages(now, data, state)
        else:
            self.run_nodes(now, state)
        if self._enable_signals:
            self._update_enables(now, state)

    def _run_with_pages(self, now: int, data: "bytes | bytearray", state: "EngineState") -> None:
        # The whole frame is read before any node runs, so that none compares it with a page of an earlier one.
        for page in self.pages:
            page.present = page.is_in(data)
            if page.present:
                page._decode(now, data, state)
        self.run_nodes(now, state)
        for page in self.pages:
            if page.present:
                page.run_nodes(now, state)
                page._update_enables(now, state)

    def _forget(self, now: int, behind_ticks: int, state: "EngineState") -> None:
        super()._forget(now, behind_ticks, state)
        for page in self.pages:
            if page.fresh:
                page._go_stale(now, behind_ticks, state)
