"""One run of `watch`: its buses, its monitors, and what it keeps."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from limphome.errors import InputError, SetupError, unknown
from limphome.hil.bus.address import BusAddress
from limphome.hil.bus.link import Listener
from limphome.hil.bus.stamps import now_us
from limphome.hil.closing import Closing
from limphome.hil.diag.saved import MemoryFile
from limphome.hil.watch.capture import MAX_FILES, Capture
from limphome.hil.watch.intake import Intake
from limphome.replay.findings import Change, Findings
from limphome.replay.player import Replay
from limphome.spec import Plan

_POLL_S = 0.005
_SAVE_EVERY_US = 1_000_000
_UNNAMED_BUS = "can0"


@dataclass(frozen=True)
class Reception:
    """How well we listened. While blind, a wrong counter or a missing message could not be told from our own loss."""

    dropped: int
    damaged: int
    error_frames: int
    blind_s: float
    timeout_slack_s: float


@dataclass(frozen=True)
class WatchResult:
    """With an `error`, the findings are those so far, and their being empty says nothing."""

    findings: Findings
    reception: Reception
    captures: tuple[Path, ...]
    error: str | None

    def to_json(self) -> dict[str, Any]:
        more = {"captures": [str(path) for path in self.captures], "error": self.error}
        return self.findings.to_json() | asdict(self.reception) | more


def assign_channels(plan: Plan, written: Sequence[str]) -> dict[str, str]:
    """The adapter's channel for each bus of the plan, from CHANNEL or NAME=CHANNEL."""
    names = list(dict.fromkeys(bus.channel or _UNNAMED_BUS for bus in plan.buses))
    assigned: dict[str, str] = {}
    for text in written:
        name, equals, channel = text.partition("=")
        if not equals or (name not in names and not name.isidentifier()):  # a URL may hold an equals sign
            name, channel = names[0] if len(names) == 1 else text, text
        if name not in names:
            raise InputError(f"{unknown('bus', name, names)}; write -c NAME=CHANNEL", plan.path)
        if name in assigned:
            raise InputError(f'the bus "{name}" is given two channels; each needs a [[bus]] of its own', plan.path)
        if channel in assigned.values():
            raise InputError(f'the channel "{channel}" is given to two buses')
        assigned[name] = channel
    for message in plan.messages:
        if (name := plan.buses[message.bus].channel or _UNNAMED_BUS) not in assigned:
            raise InputError(f'the bus "{name}" has monitors but no adapter; add -c {name}=CHANNEL', plan.path)
    return assigned


class BusWatch(Closing):
    """Opens the buses, by name. Call `poll` until it returns False or you have seen enough, and then `finish`."""

    def __init__(
        self,
        plan: Plan,
        buses: dict[str, BusAddress],
        *,
        wait_us: int,
        listen_only: bool = False,
        memory: Path | None = None,
        capture: Capture | None = None,
        on_change: Callable[[Change], None] = lambda change: None,
    ) -> None:
        engine = plan.engine()
        self._memory = MemoryFile(memory, plan, engine) if memory else None
        self._capture = capture
        self._on_change = on_change
        self._error: str | None = None
        self.replay = Replay(plan, engine, self._changed)
        with ExitStack() as stack:
            self._listeners = [
                stack.enter_context(Listener(address, name=name, listen_only=listen_only))
                for name, address in buses.items()
            ]
            if self._memory:
                self._memory.save()
            self._open = stack.pop_all()
        self.began_us = self._saved_us = now_us()
        self._unsaved = False
        self._drained = True
        on_fed = capture.add if capture else lambda frames: None
        self._intake = Intake(self.replay, engine, self.began_us, wait_us, on_fed)

    def poll(self) -> bool:
        """Take what has come, after a short wait. False once an adapter or a file has failed."""
        if self._drained:
            time.sleep(_POLL_S)
        batches = []
        try:
            try:
                for listener in self._listeners:
                    batches.append(listener.receive(0))
            finally:
                if batches:
                    self._intake.take(batches, all_buses=len(batches) == len(self._listeners))
            self._drained = all(batch.drained for batch in batches)
            if self._capture and self.replay.origin_us is not None:
                self._capture.advance(self.replay.origin_us + self.replay.time_us)
            if self._memory and self._unsaved and now_us() - self._saved_us >= _SAVE_EVERY_US:
                self._unsaved, self._saved_us = False, now_us()
                self._memory.save()
        except SetupError as error:
            self._error = str(error)
        return self._error is None

    def reception(self) -> Reception:
        losses = [listener.losses for listener in self._listeners]
        return Reception(
            dropped=sum(each.dropped for each in losses),
            damaged=sum(each.damaged for each in losses),
            error_frames=sum(each.error_frames for each in losses),
            blind_s=self._intake.blind_us / 1e6,
            timeout_slack_s=self._intake.widest_slack_us / 1e6,
        )

    def finish(self) -> WatchResult:
        if self._error is None:
            self.poll()
        self._intake.finish(0 if self._drained or self._error else now_us())
        reception = self.reception()
        # The status bytes are read before the cycle ends, as they are for a recording.
        findings = self.replay.findings(skipped=reception.damaged)
        for kept in (self._memory, self._capture):
            try:
                if kept:
                    kept.finish()
            except SetupError as error:
                self._error = self._error or str(error)
        dropped = [f"at least {reception.dropped:,} frames were dropped by a full buffer"] * bool(reception.dropped)
        findings = findings.with_warnings(self._warnings(reception), unchecked=dropped)
        captures = tuple(self._capture.files) if self._capture else ()
        return WatchResult(findings, reception, captures, self._error or self._why_meaningless(findings))

    def close(self) -> None:
        self._open.close()

    def _why_meaningless(self, findings: Findings) -> str | None:
        if findings.dtcs:
            return None
        buses = ", ".join(str(listener.address) for listener in self._listeners)
        if not findings.frames:
            came = "only error frames came" if self.reception().error_frames else "no frame came"
            return f"{buses}: {came}, so nothing was checked; check the bit rate and the wiring"
        if not findings.monitored_frames:
            return f"{buses}: none of the {findings.frames:,} frames is monitored; is this the right bus?"
        if len(findings.not_tested) == len(self.replay.plan.monitors):
            return f"{buses}: no monitor was tested: an input never had a value, or an enable condition never held"
        if self._intake.unjudged:
            return (
                f"{buses}: {self._intake.unjudged[0]} stayed away, but this computer fell behind too often to time it"
            )
        if self._intake.stalled_us > (now_us() - self.began_us) / 2:
            return f"{buses}: this computer fell behind for most of the time, so little was checked"
        return None

    def _warnings(self, reception: Reception) -> list[str]:
        silent_s = ((self.replay.origin_us or 0) - self.began_us) / 1e6
        left_out = self._capture.left_out if self._capture else 0
        warnings = [
            (silent_s >= 1, f"the first frame came after {silent_s:.1f} s; the silence before it was not judged"),
            (reception.damaged, f"the serial line was noisy {reception.damaged:,} times, which may have cost frames"),
            (reception.error_frames, f"the bus had {reception.error_frames:,} error frames"),
            (
                reception.blind_s,
                f"this computer fell behind for {reception.blind_s:.2f} s, in which a wrong counter or a missing "
                "message may have gone unseen",
            ),
            (left_out, f"{left_out:,} failures were not recorded, past the limit of {MAX_FILES} files"),
        ]
        return [text for each in self._listeners for text in each.warnings] + [
            text for applies, text in warnings if applies
        ]

    def _changed(self, change: Change) -> None:
        self._unsaved = True
        if self._capture and change.failed:
            code = self.replay.plan.events[change.event].code
            self._capture.failed((self.replay.origin_us or 0) + change.time_us, code)
        self._on_change(change)
