"""A board's engine, as an `Engine` on the host."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, Self

from limphome.codegen.device import wire
from limphome.codegen.sources import sources
from limphome.errors import SetupError
from limphome.hil.board.link import Link
from limphome.hil.closing import Closing
from limphome.monitor.memory import FaultMemory
from limphome.monitor.verdict import NOT_TESTED
from limphome.spec.plan import Plan

_CODES = {name: code for code, name in enumerate(wire.METHODS)}
_BATCH_BYTES = 165  # with one more frame of a classic bus, it still fits one line


class BoardEngine(Closing):
    """Connects to the board on `port`, checks that it runs `plan`, and starts a new engine there.

    Each call is one round trip. With `batched`, calls without a result are queued until a question is asked: `receive`
    then answers NOT_TESTED, and `listener` is called late, with the right tick. Noise, a board that is silent for
    `timeout_s` and a board that has restarted raise SetupError, then and at every later question.
    """

    def __init__(
        self, plan: Plan, port: str, *, baudrate: int = 115200, batched: bool = False, timeout_s: float = 10.0
    ) -> None:
        self.listener: Callable[[int, int, int, list[float | None]], None] | None = None
        self._batched = batched
        self._blank_memory: FaultMemory = plan.memory.build()
        self._queue = bytearray()
        self._level = 0
        digest = sources(plan).digest
        self._link = Link(port, baudrate=baudrate, timeout_s=timeout_s)
        try:
            if self._link.greet() != digest:
                raise SetupError(
                    f"{port}: the board runs other monitors, or another version of limphome: build and deploy again"
                )
            self.restart()
        except BaseException:
            self._link.close()
            raise

    def close(self) -> None:
        """Let go of the port. Calls that are still queued are dropped."""
        self._link.close()

    def restart(self) -> Self:
        """Start a new engine, with an empty fault memory and no listener. It serves wherever `plan.engine` does."""
        self._ask(wire.RESTART)
        self.listener = None
        return self

    def flush(self) -> None:
        """Send the calls that are queued."""
        if self._queue:
            self._exchange()

    def step(self, now: int, samples: Sequence[float | None]) -> None:
        self._tell("step", now, list(samples))

    def receive(self, message: int, data: bytes | bytearray, now: int) -> int:
        verdict = self._tell("receive", message, data, now)
        return NOT_TESTED if verdict is None else int(verdict)

    def checkpoint(self, checkpoint: int, now: int, value: int = 0) -> None:
        self._tell("checkpoint", checkpoint, now, value)

    def advance(self, now: int) -> None:
        self._tell("advance", now)

    def expire(self, now: int) -> None:
        self._tell("expire", now)

    def resync(self, now: int, timers: bool = True) -> None:
        self._tell("resync", now, timers)

    def set_slack(self, ticks: int) -> None:
        self._tell("set_slack", ticks)

    def request(self, monitor: int) -> None:
        self._tell("request", monitor)

    def clear(self, event: int | None = None) -> None:
        self._tell("clear", event)

    def start_cycle(self) -> None:
        self._tell("start_cycle")

    def end_cycle(self) -> None:
        self._tell("end_cycle")

    def read(self, signal: int) -> float | None:
        value: float | None = self._ask(_CODES["read"], signal)
        return value

    def allowed(self, function: int) -> bool:
        return bool(self._ask(_CODES["allowed"], function))

    def watchdogs_well(self) -> bool:
        return bool(self._ask(_CODES["watchdogs_well"]))

    def latched(self) -> bool:
        return bool(self._ask(_CODES["latched"]))

    def healing(self) -> bool:
        return bool(self._ask(_CODES["healing"]))

    def counts(self, message: int) -> tuple[int, int, int, int, int]:
        frames, checksum, counter, length, timeouts = self._ask(_CODES["counts"], message)
        return frames, checksum, counter, length, timeouts

    @property
    def level(self) -> int:
        self.flush()
        self._link.check()
        return self._level

    @property
    def values(self) -> list[float | None]:
        return list(self._ask(wire.VALUES))

    @property
    def memory(self) -> FaultMemory:
        """A copy of the board's fault memory."""
        status, failed_cycles, good_cycles, overflow, in_cycle, slots = self._ask(wire.MEMORY)
        memory = copy.deepcopy(self._blank_memory)
        memory.status[:], memory.failed_cycles[:], memory.good_cycles[:] = status, failed_cycles, good_cycles
        memory.overflow, memory.in_cycle = bool(overflow), bool(in_cycle)
        for slot, fields in zip(memory.slots, slots, strict=True):
            slot.event, slot.first_tick, slot.reason, slot.occurrences, slot.aging, slot.snapshot = fields
        return memory

    def _tell(self, method: str, *arguments: object) -> Any:
        wire.pack(self._queue, (_CODES[method], *arguments))
        if not self._batched:
            return self._exchange()
        if len(self._queue) >= _BATCH_BYTES:
            self._exchange()
        return None

    def _ask(self, *call: object) -> Any:
        wire.pack(self._queue, call)
        return self._exchange()

    def _exchange(self) -> Any:
        body, self._queue = self._queue, bytearray()
        # All answers are in before a listener runs, so that it may ask the board something itself.
        *events, (_, self._level, result) = self._link.exchange(body)
        for _, event, reason, tick, snapshot in events:
            if self.listener is not None:
                self.listener(event, reason, tick, snapshot)
        return result
