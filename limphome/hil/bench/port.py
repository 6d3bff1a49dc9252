"""The ECU as a bench sees it: frames, diagnostics, and for `limphome ecu` its steps and routines."""

import json
from dataclasses import asdict

from limphome.errors import SetupError
from limphome.experiment.target import ModelError
from limphome.faults.fault import Fault
from limphome.hil.bench import steps
from limphome.hil.bench.wiring import BenchWiring
from limphome.hil.bus.codecs import Payload
from limphome.hil.bus.link import BusLink
from limphome.hil.diag import uds
from limphome.hil.diag.tester import Tester, with_second_try
from limphome.hil.errors import LateRun, NotInjectable


class EcuPort:
    def __init__(self, link: BusLink, wiring: BenchWiring, timeout_s: float) -> None:
        self.link = link
        self.timeout_s = timeout_s
        ids = wiring.request_id, wiring.response_id
        self.tester = Tester(link, *ids, timeout_s, self.pump, session_setting="session = {} in [bench]")
        self.name = ""
        self.simulated = False
        self._wiring = wiring
        link.fd_ids |= wiring.fd_ids
        self.forget()

    def connect(self, session: int | None) -> None:
        """`session` is for a real ECU. The simulated one is told which it needs when it needs it."""
        self.name = with_second_try(self.tester.name)
        self.simulated = self.name.startswith(f"{steps.NAME} {self._wiring.digest} ")
        if self.name.startswith("limphome ecu") and not self.simulated:
            raise SetupError(
                f"{self.link.address}: `limphome ecu` runs another model, [bench] table or version; "
                "start it again with this campaign file"
            )
        self.tester.session = None if self.simulated else session

    def forget(self) -> None:
        """All that has come so far belongs to no run."""
        self.status: steps.Status | None = None
        self._frames: list[Payload] = []
        self._heard = self._sent = 0
        self._lost = False
        self._losses = self._count_losses()

    def pump(self, timeout_s: float) -> None:
        wiring = self._wiring
        for _, _, frame_id, data in self.link.receive(timeout_s).frames:
            if frame_id in wiring.carried:
                self._frames.append((frame_id, data))
                self._heard += 1
            elif frame_id == wiring.response_id:
                self.tester.endpoint.feed(data)
            elif frame_id == wiring.status_id and self.simulated and (status := steps.Status.unpack(data)):
                expected = self.status.number + 1 if self.status else 0
                self._lost |= (status.number, status.frames) != (expected, self._heard & 0xFF)
                self.status, self._heard = status, 0

    def take_frames(self) -> list[Payload]:
        """Raises LateRun if any were lost on the way, and ModelError if the simulated ECU has crashed."""
        flags = self.status.flags if self.status else 0
        if self._lost or flags & steps.LOST or self._count_losses() != self._losses:
            raise LateRun(f"{self.link.address}: frames were lost between the plant and the ECU")
        if flags & steps.CRASHED:
            raise ModelError(self._routine(steps.EXPLAIN, b""))
        frames, self._frames = self._frames, []
        return frames

    def send(self, frames: list[Payload], tick: int | None = None) -> None:
        """With a `tick`, the simulated ECU then runs the period of that number."""
        self._sent += sum(frame_id in self._wiring.carried for frame_id, _ in frames)
        if tick is not None:
            frames = [*frames, (self._wiring.tick_id, steps.Tick(tick, self._sent).pack())]
            self._sent = 0
        self.link.send(frames)

    def begin_steps(self) -> None:
        self._routine(steps.BEGIN, b"")

    def inject(self, fault: Fault) -> None:
        if refusal := self._routine(steps.INJECT, json.dumps(asdict(fault)).encode()):
            raise NotInjectable(f"the simulated ECU cannot make this fault: {refusal}")

    def _routine(self, identifier: int, argument: bytes) -> str:
        self.tester.change_session(uds.EXTENDED_SESSION)
        return self.tester.start_routine(identifier, argument).decode(errors="replace")

    def _count_losses(self) -> int:
        return self.link.losses.dropped + self.link.losses.damaged
