"""An ECU on a CAN bus, as a campaign's target."""

import contextlib
import time
from collections.abc import Iterator
from os import PathLike

from limphome.errors import InputError, LimphomeError, SetupError
from limphome.experiment.campaign_file import load_campaign
from limphome.experiment.target import Observation, Quantity, Standing
from limphome.faults.fault import Fault
from limphome.files.units import format_duration
from limphome.hil.bench.hook import Hook
from limphome.hil.bench.plant import is_outside_ecu
from limphome.hil.bench.port import EcuPort
from limphome.hil.bench.runs import LockStepRun, RealTimeRun
from limphome.hil.bench.wiring import BenchWiring
from limphome.hil.bus.address import BusAddress
from limphome.hil.bus.link import Announce, BusLink, to_stderr
from limphome.hil.closing import Closing
from limphome.hil.diag import uds
from limphome.hil.diag.tester import NoAnswerError, RefusedError, with_second_try
from limphome.hil.errors import NotInjectable
from limphome.sim.model import Model

_SILENT_RESET = bytes([uds.ECU_RESET, 0x81])


class CanBench(Closing):
    """Runs a campaign file's plant against the ECU at `address`. Raises LateRun for a run that is not valid.

    A real ECU runs in real time. `limphome ecu` runs in lock step, unless a `speed` is given: 1 is real time.
    """

    def __init__(
        self,
        campaign: str | PathLike[str],
        address: BusAddress,
        *,
        speed: float | None = None,
        announce: Announce = to_stderr,
    ) -> None:
        model = self.model = Model(load_campaign(campaign))
        self.worst_lateness_us = 0  # of the runs that were valid
        self._table = model.campaign.table.bench
        self._wiring = BenchWiring(model)
        self._run: LockStepRun | RealTimeRun | None = None
        self._stepped = False
        self._failure: LimphomeError | None = None
        with contextlib.ExitStack() as stack:
            link = stack.enter_context(
                BusLink(address, "the plant, injected faults, ECU resets and diagnostics", announce)
            )
            self._hook = stack.enter_context(contextlib.closing(Hook(model.campaign)))
            self._port = EcuPort(link, self._wiring, self._table.timeout_us / 1e6)
            if self._hook.powers:
                self._restart_ecu()
            self._port.connect(self._table.session)
            if not self._port.simulated and speed not in (None, 1):
                raise InputError(f"{address}: only `limphome ecu` can run at another speed than real time")
            self._speed = speed if self._port.simulated else 1.0
            self._open = stack.pop_all()

    @property
    def identity(self) -> str:
        identity = f"CAN, ECU {self._port.name!r}, wiring {self._wiring.digest}, speed {self._speed}"
        return identity if self._restarts else f"{identity}, no reset"

    @property
    def _restarts(self) -> bool:
        return self._table.reset or self._hook.powers or self._port.simulated

    @property
    def assumptions(self) -> list[str]:
        port, table = self._port, self._table
        ecu = "`limphome ecu`, which is simulated too" if port.simulated else f"the ECU {port.name}".rstrip()
        pace = "It ran in lock step with the plant, so this says nothing about real time."
        if self._speed is not None:
            pace = "The plant ran in real time" if self._speed == 1 else f"Both ran at {self._speed:g} times real time"
            pace += f", and a run in which it was over {format_duration(table.late_us)} late was repeated. The DTCs "
            pace += f"were read every {format_duration(table.poll_us)}, which adds to the detection times."
        if not port.simulated:
            pace += (
                " Each scenario began once the ECU had cleared its DTCs; until then the plant ran on its first inputs."
            )
        if not self._restarts:
            pace += " The ECU was not restarted between runs, so a run may depend on the one before it."
        return [
            f"The bench: {ecu}, on {port.link.address.interface}. {pace}",
            "Sensors and actuators were frames, not wires. A bus-off or a babbling node only held frames back."
            + (" The hook made the faults that it handles." if self._hook.switches else ""),
        ]

    def start(self, scenario: str, seed: int, reactions: bool = True) -> None:
        if not reactions:
            raise InputError("an ECU on a bench cannot switch its reactions off")
        self.stop()
        parts = (self.model, self._wiring, self._port, self._hook, scenario, seed)
        run = LockStepRun(*parts) if self._speed is None else RealTimeRun(*parts, self._speed)
        if self._port.simulated:
            self._restart_ecu()
            self._stepped = True
            self._port.begin_steps()
            self._port.tester.clear()
            self._port.forget()
        self._run = run

    def inject(self, fault: Fault) -> None:
        run = self._valid_run()
        inside = self.model.is_inside_ecu(fault)
        if fault.onset_us < run.now_us:
            raise InputError(f"the fault's onset is in the past: {fault}")
        if self._hook.arm(fault):
            return
        if inside and not self._port.simulated:
            raise NotInjectable("it lies inside the ECU, and no hook handles it")
        if inside:
            self._port.inject(fault)
        if is_outside_ecu(self.model, fault):
            run.plant.inject(fault)

    def advance(self, until_us: int) -> None:
        run = self._valid_run()
        with self._ending_on_failure():
            if not self._port.simulated and run.now_us == 0 < until_us:
                # Not before now, because a real ECU does not wait for the plant.
                self._restart_ecu()
                self._port.pump(0)
                self._port.forget()
            run.advance(until_us)

    def await_dtcs(self) -> None:
        """Go on until the DTCs are known up to now. That takes time only with an ECU that makes its reads wait."""
        if isinstance(run := self._valid_run(), RealTimeRun):
            with self._ending_on_failure():
                run.await_dtcs()

    def observe(self) -> Observation:
        return self._valid_run().observe()

    def standing(self) -> Standing:
        return self._valid_run().plant.standing()

    def quantities(self) -> dict[Quantity, float]:
        return self._valid_run().plant.quantities()

    def close(self) -> None:
        """Stop every fault, and let go of the bus."""
        with self._open:
            self.stop()
            if self._stepped:
                # The reset ends its faults and its wait for ticks. No response is asked for: it may be gone.
                self._port.tester.endpoint.send(_SILENT_RESET)
                with contextlib.suppress(SetupError):
                    self._port.link.send(self._port.tester.endpoint.poll())

    def stop(self) -> None:
        """End the run, and switch off what the hook has switched on."""
        if isinstance(self._run, RealTimeRun) and self._run.pacer and not self._failure:
            self.worst_lateness_us = max(self.worst_lateness_us, self._run.pacer.worst_us)
        self._run = self._failure = None
        self._hook.release()

    def _restart_ecu(self) -> None:
        if not self._restarts:
            self._port.tester.finish()
            return
        if self._hook.powers:
            self._hook.power_cycle()
            self._port.tester.forget()
        else:
            self._reset_by_uds()
        time.sleep(self._table.boot_us / 1e6)

    def _reset_by_uds(self) -> None:
        tester = self._port.tester
        with_second_try(tester.enter_session)
        try:
            with_second_try(tester.reset)
        except (NoAnswerError, RefusedError) as error:
            raise SetupError(
                f"{error}; if it lacks service 0x11, give reset = false in [bench], or a hook with power_cycle()"
            ) from error

    @contextlib.contextmanager
    def _ending_on_failure(self) -> Iterator[None]:
        try:
            yield
        except LimphomeError as error:
            self._failure = error
            self._hook.release()
            raise

    def _valid_run(self) -> LockStepRun | RealTimeRun:
        if self._failure:
            raise self._failure
        if self._run is None:
            raise LimphomeError("the bench has not been started")
        return self._run
